"""Values of a varying copula's covariates that are worth showing, and the plots along them."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.copulas.copula import Copula
from lancopula.core.arguments import option
from lancopula.core.errors import ArgumentError
from lancopula.core.types import Axes, Figure, Label, Levels, MaybeAxes, Names
from lancopula.data.design import VARYING
from lancopula.data.formula import Formula
from lancopula.plots import canvas, charts, density

_SHOWN_QUANTILES = (0.1, 0.5, 0.9)
_CURVE_POINTS = 60
# A rug with more lines than this would be solid.
_MOST_IN_RUG = 300
# More curves or panels than these cannot be read.
_MOST_LEVELS = 8
_MOST_PANELS = 12
_MEASURES = {"tau": "Kendall's tau", "rho_s": "Spearman's rho"}


class Covariates:
    """Without `has_rows`, the formula holds only stand-ins for the training rows."""

    def __init__(self, formula: Formula, has_rows: bool) -> None:
        self._has_rows = has_rows
        self._frame = formula.frame
        self.names = formula.design.sources(VARYING)
        self._table = formula.design.training[formula.training.known]
        self._kinds = formula.design.kinds

    def _is_continuous(self, name: Label) -> bool:
        values = self._table[name]
        if self._kinds[name] in ("label", "level"):
            return False
        return values.nunique() > 2 or not set(values) <= {0, 1}

    def _values(self, name: Label, levels: ArrayLike = _SHOWN_QUANTILES) -> list[object]:
        values = self._table[name]
        if self._is_continuous(name):
            return list(dict.fromkeys(values.quantile(levels, interpolation="lower")))
        distinct = values.drop_duplicates()
        return distinct.sort_values(
            key=lambda part: part.astype(str) if part.dtype == object else part
        ).tolist()

    def _typical(self) -> dict[Label, object]:
        """The median of each number, and the commonest of each label."""
        typical = {}
        for name in self.names:
            if self._is_continuous(name):
                typical[name] = self._values(name, [0.5])[0]
            else:
                typical[name] = self._table[name].value_counts().index[0]
        return typical

    def _chosen(self, along: Label) -> Label:
        if along is None:
            return max(self.names, key=self._is_continuous)
        return option("along", along, self.names)

    def _grid(self, name: Label) -> list[object]:
        """Even steps across a number or a date; or all of a label's values."""
        if not self._is_continuous(name):
            return self._values(name)
        low = self._table[name].min()
        high = self._table[name].max()
        return [min(low + (high - low) * step, high) for step in np.linspace(0, 1, _CURVE_POINTS)]

    @property
    def held(self) -> str:
        """The typical values, if there are several covariates."""
        typical = self._typical().items() if len(self.names) > 1 else ()
        return ", ".join(_equation(name, value) for name, value in typical)

    def examples(self, most: int) -> tuple[list[str], pd.DataFrame]:
        """Each covariate at a few of its values, with the others at typical ones."""
        typical = self._typical()
        cases = [(name, value) for name in self.names for value in self._values(name)][:most]
        rows = pd.DataFrame([{**typical, name: value} for name, value in cases])
        return [_equation(*case) for case in cases], rows

    def curves(
        self,
        dependence: Callable[[pd.DataFrame], pd.DataFrame],
        measure: str,
        along: Label,
        by: Label,
        at: Mapping[Label, object],
        ax: MaybeAxes,
    ) -> Axes:
        along = self._chosen(along)
        ax = canvas.axes(ax)
        x = self._grid(along)
        is_numeric = self._is_continuous(along)
        groups: dict[str | None, dict[Label, object]] = {None: {}}
        if by is not None:
            option("by", by, [name for name in self.names if name != along])
            groups = {
                _equation(by, value): {by: value} for value in self._values(by)[:_MOST_LEVELS]
            }
        others = self._typical()
        for name, value in at.items():
            others[option("at", name, list(self._kinds))] = value
        for index, (label, group) in enumerate(groups.items()):
            table = dependence(pd.DataFrame({**others, **group, along: x}))
            bounds = table[[measure, f"{measure}_lower", f"{measure}_upper"]].to_numpy().T
            charts.band(ax, x if is_numeric else None, bounds, index, len(groups), label)
            if is_numeric and self._has_rows:
                self._rug(ax, along, group, index)
        if not is_numeric:
            canvas.ticks(ax.xaxis, list(map(str, x)))
        title = "Dependence, with 95% bounds"
        held = [_equation(name, others[name]) for name in self.names if name not in (along, by)]
        if held:
            title += f"\nat {', '.join(held)}"
        return canvas.label(ax, str(along), _MEASURES[measure], title)

    def _rug(self, ax: Axes, along: Label, group: Mapping[Label, object], index: int) -> None:
        """A label's curve has its own rows. The curves of a number share one rug."""
        values = self._table[along]
        colour = canvas.GREY
        for name, value in group.items():
            if not self._is_continuous(name):
                values = values[self._table[name] == value]
                colour = canvas.LINES[index % len(canvas.LINES)]
            elif index:
                return
        levels = np.linspace(0, 1, min(len(values), _MOST_IN_RUG))
        canvas.rug(ax, values.quantile(levels, interpolation="nearest").tolist(), colour)

    def panels(
        self,
        copula_at: Callable[[dict[Label, object]], Copula],
        along: Label,
        at: object,
        scale: str,
        names: Names,
        levels: Levels,
    ) -> Figure:
        rows: list[dict[Label, object]] = [{}]
        if at is not None:
            rows = at if isinstance(at, list) else self._frame(at).to_dict("records")
        if len(rows) == 1 and self._chosen(along) not in rows[0]:
            along = self._chosen(along)
            rows = [{**rows[0], along: value} for value in self._values(along)]
        if len(rows) > _MOST_PANELS:
            raise ArgumentError(f"at gives {len(rows):,} panels, and the most is {_MOST_PANELS}.")
        figure, axes = canvas.panels(len(rows), 4 if len(rows) in (4, 7, 8) else 3, (3.4, 3.3))
        copulas = [copula_at({**self._typical(), **row}) for row in rows]
        density.side_by_side([one._density_grid(scale, names) for one in copulas], axes, levels)
        for ax, row, copula in zip(axes, rows, copulas, strict=True):
            shown = ", ".join(
                _equation(name, value) for name, value in row.items() if name in self.names
            )
            canvas.label(ax, title=f"{shown}\ntau = {copula.tau:.2f}")
        return figure


def _equation(name: Label, value: object) -> str:
    return f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
