"""Values of a varying copula's covariates that are worth showing, and the plots along them."""

from collections.abc import Callable, Mapping
from typing import Any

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

_SHOWN_QUANTILES, _CURVE_POINTS, _MOST_LEVELS, _MOST_PANELS = (0.1, 0.5, 0.9), 60, 8, 12
_MEASURES = {"tau": "Kendall's tau", "rho_s": "Spearman's rho"}


class Covariates:
    def __init__(self, formula: Formula) -> None:
        design, self._frame = formula.design, formula.frame
        self._names, self._table, self._kinds = (
            design.sources(VARYING),
            design.training,
            design.kinds,
        )

    def _is_continuous(self, name: Label) -> bool:
        values = self._table[name]
        if self._kinds[name] in ("label", "level"):
            return False
        return values.nunique() > 2 or not set(values) <= {0, 1}

    def _values(self, name: Label, levels: ArrayLike = _SHOWN_QUANTILES) -> list[Any]:
        values = self._table[name]
        if self._is_continuous(name):
            return list(dict.fromkeys(values.quantile(levels, interpolation="lower")))
        distinct = values.drop_duplicates()
        return distinct.sort_values(
            key=lambda part: part.astype(str) if part.dtype == object else part
        ).tolist()

    def _typical(self) -> dict[Label, Any]:
        return {
            name: self._values(name, [0.5])[0]
            if self._is_continuous(name)
            else self._table[name].value_counts().index[0]
            for name in self._names
        }

    def _chosen(self, along: Label) -> Label:
        return (
            max(self._names, key=self._is_continuous)
            if along is None
            else option("along", along, self._names)
        )

    def examples(self, most: int) -> tuple[list[str], pd.DataFrame]:
        """Each covariate at a few of its values, with the others at typical ones."""
        typical, cases = (
            self._typical(),
            [(name, value) for name in self._names for value in self._values(name)][:most],
        )
        return [_setting(*case) for case in cases], pd.DataFrame(
            [{**typical, name: value} for name, value in cases]
        )

    def curves(
        self,
        dependence: Callable[[pd.DataFrame], pd.DataFrame],
        measure: str,
        along: Label,
        by: Label,
        at: Mapping[Label, object],
        ax: MaybeAxes,
    ) -> Axes:
        along, ax = self._chosen(along), canvas.axes(ax)
        x, numeric = self._values(along), self._is_continuous(along)
        if numeric:
            low, high = self._values(along, [0, 1])
            x = [min(low + (high - low) * step, high) for step in np.linspace(0, 1, _CURVE_POINTS)]
        groups = (
            [None]
            if by is None
            else self._values(option("by", by, [one for one in self._names if one != along]))[
                :_MOST_LEVELS
            ]
        )
        others = {
            **self._typical(),
            **{option("at", name, list(self._kinds)): value for name, value in at.items()},
        }
        for place, group in enumerate(groups):
            table = dependence(
                pd.DataFrame({**others, **({} if by is None else {by: group}), along: x})
            )
            bounds = table[[measure, f"{measure}_lower", f"{measure}_upper"]].to_numpy().T
            label = None if by is None else _setting(by, group)
            charts.band(ax, x if numeric else None, bounds, place, len(groups), label)
        if not numeric:
            canvas.ticks(ax.xaxis, list(map(str, x)))
        held = ", ".join(
            _setting(name, others[name]) for name in self._names if name not in (along, by)
        )
        return canvas.label(
            ax,
            str(along),
            _MEASURES[measure],
            "Dependence, with 95% bounds" + f"\nat {held}" * bool(held),
        )

    def panels(
        self,
        copula_at: Callable[[dict[Label, Any]], Copula],
        along: Label,
        at: object,
        scale: str,
        names: Names,
        levels: Levels,
    ) -> Figure:
        rows = (
            at
            if isinstance(at, list)
            else self._frame(at).to_dict("records")
            if at is not None
            else [{}]
        )
        if len(rows) == 1 and (along := self._chosen(along)) not in rows[0]:
            rows = [{**rows[0], along: value} for value in self._values(along)]
        if len(rows) > _MOST_PANELS:
            raise ArgumentError(f"at gives {len(rows):,} panels, and the most is {_MOST_PANELS}.")
        figure, axes = canvas.panels(len(rows), 4 if len(rows) in (4, 7, 8) else 3, (3.4, 3.3))
        copulas = [copula_at({**self._typical(), **row}) for row in rows]
        density.side_by_side([one._density_grid(scale, names) for one in copulas], axes, levels)
        for ax, row, copula in zip(axes, rows, copulas, strict=True):
            shown = ", ".join(
                _setting(name, value) for name, value in row.items() if name in self._names
            )
            canvas.label(ax, title=f"{shown}\ntau = {copula.tau:.2f}")
        return figure


def _setting(name: Label, value: object) -> str:
    return f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
