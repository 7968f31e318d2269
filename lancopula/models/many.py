"""What the fits to many columns share."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from lancopula.copulas.copula import Copula, Tails
from lancopula.copulas.cube import MultivariateCopula
from lancopula.copulas.samplers import ImportanceSampler
from lancopula.core.numerics import Array
from lancopula.core.progress import shows_progress
from lancopula.core.types import Axes
from lancopula.core.wald import critical_value
from lancopula.data.codings import LabelCoding
from lancopula.estimators.estimate import Estimate
from lancopula.estimators.simulated import SimulatedCopula
from lancopula.formats.tables import TextTable
from lancopula.inference import concordance, influence
from lancopula.models.fit import Fit
from lancopula.models.fit_checks import Panel, pair_panels
from lancopula.models.plotting import overlay_rows, shown_rows
from lancopula.plots import canvas, density
from lancopula.report import dependence
from lancopula.report.records import PairMeasures

# A label of fewer rows than this would overlap its neighbour's on an axis.
_LEAST_TICKED = 0.06
Simulated = TypeVar("Simulated", bound=Estimate[SimulatedCopula])


@shows_progress
class ManyColumns(Fit[Simulated], MultivariateCopula):
    @property
    def _copula(self) -> SimulatedCopula:
        return self._estimate.copula

    def _logpdf(self, points: Array) -> Array:
        return self._copula._logpdf(points)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self._copula._rvs(size, rng)

    @cached_property
    def _sampler(self) -> ImportanceSampler:
        return self._copula._sampler

    def _bivariate(self, first: int, second: int) -> Copula:
        return self._copula._bivariate(first, second)

    def _matrix(self, measure: str) -> Array:
        return getattr(self._copula, measure).to_numpy()

    def _scatter(self) -> tuple[Array, Array] | None:
        return None if self._sample.rows_omitted else shown_rows(self._sample)

    def _ticks(self, column: int) -> dict[str, float]:
        coding = self._marginals.variables.codings.get(self.columns[column])
        if not isinstance(coding, LabelCoding):
            return {}
        marginal = self._marginals[column]
        if marginal.regressor_labels:
            return {}
        masses = marginal.mass(coding.codes)
        middles = marginal.cdf(coding.codes) - masses / 2
        shown = np.flatnonzero(masses >= _LEAST_TICKED)
        return {str(coding.labels[at]): float(middles[at]) for at in shown}

    @property
    def tail_dependence(self) -> Tails:
        """The limit of C(q, ..., q) / q, and its mirror."""
        return self._copula.tail_dependence

    def _copula_panels(self) -> list[Panel]:
        overall = pair_panels(self._model, self._sample)
        strongest = dependence.strongest_pairs(self._spearman, 3 - len(overall))
        return [*overall, *(partial(self._draw_pair, list(pair)) for pair in strongest)]

    def _draw_pair(self, pair: list[int], ax: Axes) -> None:
        names = tuple(self.columns[at] for at in pair)
        density.contour(self._bivariate(*pair)._density_grid(names=names), ax)
        part = self._sample.pair(*pair)
        if self._sample.rows.missing is not None:
            known = ~self._sample.rows.missing[pair].any(axis=0)
            part = replace(part, rows=part.rows.take(np.flatnonzero(known)))
        if len(part.rows) > 1:
            overlay_rows(ax, part)
        canvas.label(ax, title="A strong pair, with its data")

    def _pair_table(self, alpha: float, most: int) -> TextTable:
        measures = {}
        for pair in dependence.strongest_pairs(self._spearman, most):
            model = self._kendall[pair], self._spearman[pair]
            measures[pair] = PairMeasures(model, *self._sample_measures(pair, alpha))
        unordered = self._marginals.variables.unsigned
        return dependence.of_pairs(self.columns, measures, unordered, alpha)

    def _sample_measures(self, pair: tuple[int, int], alpha: float) -> tuple[Array, Array]:
        """The sample's τ and ρ_S with their margins of error, where its rows are ranks."""
        sample = self._sample
        values = np.full(2, np.nan)
        errors = np.full(2, np.nan)
        if not (sample.rows_omitted or sample.has_own_rectangles):
            part = sample.pair(*pair)
            values = concordance.sample_measures(part)[::-1]
            factors = influence.error_factors(part, concordance.measure_terms, 2)
            errors = influence.standard_errors(factors)[::-1]
        return values, critical_value(alpha) * errors
