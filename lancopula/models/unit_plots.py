"""From a fit to its plots in the data's own units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers import predictions, probabilities, returns
from lancopula.answers.boxes import Boxes
from lancopula.answers.setting import Setting, as_mapping, table_of
from lancopula.core.arguments import floats
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes, Label, MaybeAxes
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.marginals.point_masses import smooth_law
from lancopula.marginals.column import Shifted
from lancopula.marginals.collection import Marginals
from lancopula.marginals.marginal import Empirical
from lancopula.plots import canvas, units

_REGIONS = (0.5, 0.9, 0.99)
_MOST_POINTS, _GRID, _OUTER_SCORE = 5000, 160, 3.7
# The density jumps a little at a threshold. A blur over this many cells keeps the lines whole.
_BLUR = 2.5
# Chances of exceeding are drawn on this many steps a side, as means over this many rows.
_STEPS, _AVERAGED_ROWS = 25, 300
# The steps end at this quantile, since the sample's chance of passing its largest value is 0.
_TOP = 0.995


@dataclass(frozen=True)
class UnitPlotter:
    setting: Setting
    sample: Sample

    @cached_property
    def _shown(self) -> Indices:
        """Which rows to draw. If they are many: the outermost, and a part of the rest."""
        order = self.sample.canonical_order
        if len(order) <= _MOST_POINTS:
            return order
        points = np.array([self.sample.values(at)[order] for at in (0, 1)])
        outer = np.argsort(points, axis=1)[:, np.r_[:100, -100:0]].ravel()
        return order[np.r_[outer, np.random.default_rng(0).choice(len(order), _MOST_POINTS, False)]]

    def _points(self) -> Array | None:
        """The rows that are drawn, or their residuals."""
        if self.sample.rows_omitted:
            return None
        return np.array([self.sample.values(at)[self._shown] for at in (0, 1)])

    def _draw_rows(self, ax: MaybeAxes, points: Array | None, order: list[int]) -> Axes:
        """With the columns in `order` across and up. A censored row is drawn as an arrow."""
        censored = self.sample.rows.censored
        if points is None or censored is None:
            return units.scatter(ax, None if points is None else points[order])
        flags = censored[order][:, self._shown]
        return units.recorded(ax, points[order], np.ones(len(self._shown)), flags)

    def _points_at(self, at: object) -> Array | None:
        """Under covariates, the residuals moved to `at`. Other rows cannot be moved, or shown."""
        columns, points = self.setting.columns, self._points()
        distributions = columns.in_one_row(as_mapping("at", at))
        if points is None or not all(isinstance(one, Shifted) for one in distributions):
            return None
        return np.array(
            [cast(Shifted, one).placed(x) for one, x in zip(distributions, points, strict=True)]
        )

    def _exceedances(self, ax: MaybeAxes) -> Axes:
        """For columns that have no joint density: the chance of passing both values."""
        columns, names = self.setting.columns, self.setting.names
        self.sample.require_rows("A plot of the data")
        part = self.sample.thinned(_MOST_POINTS)
        points = np.array([columns.records(part, at).values for at in (0, 1)])
        x, y = (
            np.unique(
                np.quantile(one, np.sin(np.linspace(0, np.pi / 2, _STEPS)) * _TOP, method="lower")
            )
            for one in points
        )
        situation = self.setting.situation(None)
        rows = np.random.default_rng(0).choice(
            len(situation.shares), min(len(situation.shares), _AVERAGED_ROWS), p=situation.shares
        )
        first, second = (
            one.take(rows).sf(at[:, None])
            for one, at in zip(situation.distributions, (x, y), strict=True)
        )
        far = np.array(np.broadcast_arrays(first[:, None], second, rows)[:2]).reshape(2, -1)
        boxes = Boxes.beyond(far, np.resize(rows, far.shape[1]))
        chances = situation.dependence.mass(boxes).reshape(len(x), len(y), -1).mean(axis=2)
        ax = units.recorded(ax, points, part.rows.counts, part.rows.censored)
        units.labelled_contours(ax, x, y, chances)
        return canvas.label(
            ax, str(names[0]), str(names[1]), "Fitted chance of exceeding both values"
        )

    def contours(self, ax: MaybeAxes) -> Axes:
        """Each line bounds the smallest region that has a given probability."""
        laws = tuple(
            smooth_law(law.ranks) if isinstance(law, Empirical) else law
            for law in self.setting.columns.laws
        )
        if self.sample.has_own_rectangles or any(law.steps is not None for law in laws):
            return self._exceedances(ax)
        plain = replace(self.setting, columns=Columns(Variables(self.setting.names), laws))
        u = scipy.special.ndtr(np.linspace(-_OUTER_SCORE, _OUTER_SCORE, _GRID))
        x, y = (values[law.mass(values) == 0] for law in laws for values in [np.unique(law.ppf(u))])
        grid = table_of(plain.names, [np.repeat(x, len(y)), np.tile(y, len(x))])
        density = np.exp(probabilities.log_density(plain, grid).to_numpy()).reshape(len(x), -1)
        masses = (density * np.outer(np.gradient(x), np.gradient(y))).ravel()
        density = scipy.ndimage.gaussian_filter(density, _BLUR, mode="nearest").ravel()
        order = np.argsort(-density)
        inside = np.cumsum(masses[order])
        levels = {f"{p:.0%}": density[order][inside.searchsorted(p * inside[-1])] for p in _REGIONS}
        ax = units.scatter(ax, self._points())
        units.regions(ax, x, y, density.reshape(len(x), -1), levels)
        first, second = (
            f"{name}{' (residual)' * self.setting.columns.adjusted}" for name in plain.names
        )
        return canvas.label(ax, first, second, "Fitted joint density")

    def return_curves(
        self, years: ArrayLike, per_year: float, kind: str, at: object, ax: MaybeAxes
    ) -> Axes:
        points = self._points_at(at)
        lines = {
            f"{period:,g} year{'s' * (period != 1)}": returns.return_curve(
                self.setting, period, per_year, kind, at
            )
            .to_numpy()
            .T
            for period in np.ravel(floats("years", years)).tolist()
        }
        ax = self._draw_rows(ax, points, [0, 1])
        units.curves(ax, lines, "return period", low=kind == "and")
        first, second = map(str, self.setting.names)
        return canvas.label(
            ax,
            first,
            second,
            f"Levels that {'both columns pass' if kind == 'and' else 'either column passes'}",
        )

    def predictions(self, q: ArrayLike, column: Label, at: object, ax: MaybeAxes) -> Axes:
        names, points, covariates = self.setting.names, self._points_at(at), as_mapping("at", at)
        target = 1 if column is None else self.setting.variable(column, "column")
        edge = -scipy.special.ndtri(max(1 / self.sample.total, 1e-4))
        given = self.setting.columns.in_one_row(covariates)[1 - target]
        x = given.ppf(scipy.special.ndtr(np.linspace(-edge, edge, 120)))
        x = np.unique(np.clip(x, *given.reach))
        columns = self.setting.columns
        # Categories are drawn at their numbers.
        numeric = replace(
            columns, variables=columns.variables.declared({}, columns.variables.censoring)
        )
        table = pd.DataFrame({names[1 - target]: x, **covariates})
        found = pd.DataFrame(
            predictions.predict(replace(self.setting, columns=numeric), table, q, names[target])
        )
        labels = [q] if isinstance(q, str) else [f"{level:g}" for level in np.ravel(floats("q", q))]
        lines = {
            label: np.array([x, y]) for label, y in zip(labels, found.to_numpy().T, strict=True)
        }
        ax = self._draw_rows(ax, points, [1 - target, target])
        units.curves(ax, lines, "quantile" * (not isinstance(q, str)))
        first, second = str(names[1 - target]), str(names[target])
        return canvas.label(ax, first, second, f"{second} given {first}")
