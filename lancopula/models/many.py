"""What the fits to many columns share."""

from functools import cached_property
from typing import TypeVar

import numpy as np

from lancopula.copulas.copula import Copula, Tails
from lancopula.copulas.cube import MultivariateCopula
from lancopula.copulas.samplers import ImportanceSampler
from lancopula.core.numerics import Array
from lancopula.core.progress import shows_progress
from lancopula.data.codings import LabelCoding
from lancopula.estimators.estimate import Estimate
from lancopula.estimators.simulated import SimulatedCopula
from lancopula.formats.tables import TextTable
from lancopula.inference.concordance import sample_measures
from lancopula.models.fit import Fit
from lancopula.models.plotting import shown_rows
from lancopula.report import summary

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

    def _pair_table(self, most: int) -> TextTable:
        sample = self._sample
        is_ranked = not (sample.rows_omitted or sample.has_own_rectangles)
        measures = {}
        for pair in summary.strongest_pairs(self._spearman, most):
            rho_s, tau = sample_measures(sample.pair(*pair)) if is_ranked else (np.nan, np.nan)
            measures[pair] = self._spearman[pair], rho_s, self._kendall[pair], tau
        return summary.pairs(self.columns, measures, self._marginals.variables.unsigned)
