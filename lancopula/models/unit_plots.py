"""From a fit to its plots in the data's own units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers import densities, predictions, returns
from lancopula.answers.boxes import upper_orthants
from lancopula.answers.model import JointModel, table_of
from lancopula.answers.parsing import position_of
from lancopula.core.arguments import as_mapping, floats
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes, Label, MaybeAxes
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.location_scale import LocationScale
from lancopula.marginals.point_masses import smoothed
from lancopula.plots import canvas, units

_REGIONS = (0.5, 0.9, 0.99)
_MOST_POINTS = 5000
# The density is drawn on this many quantiles a side, out to this normal score.
_GRID = 160
_OUTER_SCORE = 3.7
# The density jumps a little at a threshold. A blur over this many cells keeps the lines whole.
_BLUR = 2.5
# Chances of exceeding are drawn on this many steps a side, as means over this many rows.
_STEPS = 25
_AVERAGED_ROWS = 300
# The steps end at this quantile, since the sample's chance of passing its largest value is 0.
_TOP = 0.995


@dataclass(frozen=True)
class UnitPlotter:
    model: JointModel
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
        marginals = self.model.marginals
        marginals.in_one_row(as_mapping("at", at))
        points = self._points()
        if points is None or not marginals.follow_covariates:
            return points
        if not all(marginal.has_residuals for marginal in marginals):
            return None
        row, _ = marginals.variables.training_covariates(as_mapping("at", at))
        matrix, _ = marginals.design_matrix(row)
        moved = (cast(LocationScale, one.with_baseline(one.baseline, matrix)) for one in marginals)
        return np.array([one.from_residuals(x) for one, x in zip(moved, points, strict=True)])

    def _exceedances(self, ax: MaybeAxes) -> Axes:
        """For columns that have no joint density: the chance of passing both values."""
        self.sample.require_rows("A plot of the data")
        part = self.sample.thinned(_MOST_POINTS)
        points = np.array([self.model.marginals.records(part, at).values for at in (0, 1)])
        levels = np.sin(np.linspace(0, np.pi / 2, _STEPS)) * _TOP
        x, y = (np.unique(np.quantile(values, levels, method="lower")) for values in points)
        conditional = self.model.conditional(None)
        count = len(conditional.shares)
        rng = np.random.default_rng(0)
        rows = rng.choice(count, min(count, _AVERAGED_ROWS), p=conditional.shares)
        first, second = (marginal.take(rows) for marginal in conditional.marginals)
        *own, numbers = np.broadcast_arrays(
            first.sf(x[:, None])[:, None], second.sf(y[:, None]), rows
        )
        boxes = upper_orthants(np.reshape(own, (2, -1)), numbers.ravel())
        chances = conditional.dependence.mass(boxes).reshape(len(x), len(y), -1).mean(axis=2)
        ax = units.recorded(ax, points, part.rows.counts, part.rows.censored)
        units.labelled_contours(ax, x, y, chances)
        across, up = map(str, self.model.names)
        return canvas.label(ax, across, up, "Fitted chance of exceeding both values")

    def contours(self, ax: MaybeAxes) -> Axes:
        """Each line bounds the smallest region that has a given probability."""
        names = self.model.names
        baselines = (marginal.baseline for marginal in self.model.marginals)
        each = tuple(
            smoothed(one.ranks) if isinstance(one, Empirical) else one for one in baselines
        )
        if self.sample.has_own_rectangles or any(one.values is not None for one in each):
            return self._exceedances(ax)
        plain = replace(self.model, marginals=Marginals(Variables(names), each))
        u = scipy.special.ndtr(np.linspace(-_OUTER_SCORE, _OUTER_SCORE, _GRID))
        axes = []
        for marginal in each:
            values = np.unique(marginal.ppf(u))
            axes.append(values[marginal.mass(values) == 0])
        x, y = axes
        grid = table_of(names, [np.repeat(x, len(y)), np.tile(y, len(x))])
        density = np.exp(densities.log_density(plain, grid).to_numpy()).reshape(len(x), -1)
        masses = (density * np.outer(np.gradient(x), np.gradient(y))).ravel()
        density = scipy.ndimage.gaussian_filter(density, _BLUR, mode="nearest").ravel()
        order = np.argsort(-density)
        inside = np.cumsum(masses[order])
        levels = {f"{p:.0%}": density[order][inside.searchsorted(p * inside[-1])] for p in _REGIONS}
        ax = units.scatter(ax, self._points())
        units.regions(ax, x, y, density.reshape(len(x), -1), levels)
        suffix = " (residual)" if self.model.marginals.follow_covariates else ""
        return canvas.label(
            ax, f"{names[0]}{suffix}", f"{names[1]}{suffix}", "Fitted joint density"
        )

    def return_curves(
        self, years: ArrayLike, per_year: float, kind: str, at: object, ax: MaybeAxes
    ) -> Axes:
        points = self._points_at(at)
        lines = {}
        for period in np.ravel(floats("years", years)).tolist():
            label = "1 year" if period == 1 else f"{period:,g} years"
            lines[label] = returns.return_curve(self.model, period, per_year, kind, at).to_numpy().T
        ax = self._draw_rows(ax, points, [0, 1])
        units.curves(ax, lines, "return period", low=kind == "and")
        across, up = map(str, self.model.names)
        passing = "both columns pass" if kind == "and" else "either column passes"
        return canvas.label(ax, across, up, f"Levels that {passing}")

    def predictions(self, q: ArrayLike, column: Label, at: object, ax: MaybeAxes) -> Axes:
        model = self.model
        points = self._points_at(at)
        target = 1 if column is None else position_of(model.variables, column, "column")
        across = model.names[1 - target]
        up = model.names[target]
        given = model.marginals.in_one_row(as_mapping("at", at))[1 - target]
        edge = -scipy.special.ndtri(max(1 / self.sample.total, 1e-4))
        x = given.ppf(scipy.special.ndtr(np.linspace(-edge, edge, 120)))
        x = np.unique(np.clip(x, *given.supported_range))
        # Categories are drawn at their numbers.
        variables = model.variables.declared({}, model.variables.censoring)
        numeric = replace(model, marginals=replace(model.marginals, variables=variables))
        found = pd.DataFrame(predictions.predict(numeric, pd.DataFrame({across: x}), q, up, at))
        is_mean = isinstance(q, str)
        labels = [str(q)] if is_mean else [f"{level:g}" for level in np.ravel(floats("q", q))]
        lines = {
            label: np.array([x, y]) for label, y in zip(labels, found.T.to_numpy(), strict=True)
        }
        ax = self._draw_rows(ax, points, [1 - target, target])
        units.curves(ax, lines, "" if is_mean else "quantile")
        return canvas.label(ax, str(across), str(up), f"{up} given {across}")
