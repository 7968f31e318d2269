"""A fitted density in many columns. What has no closed form is read from quasi-random draws."""

import numpy as np

from lancopula.copulas.copula import Tails
from lancopula.copulas.cube import weighted_cdf
from lancopula.core.numerics import Array
from lancopula.core.types import Names
from lancopula.estimators.multivariate.coordinates import FittedBlocks
from lancopula.estimators.multivariate.repair import SeriesConditionals
from lancopula.estimators.simulated import SimulatedCopula

# A count of fewer draws than this could be out by more than a few percent.
_LEAST_DRAWS = 1000


class SeriesDensity(SimulatedCopula):
    """The repaired series, times any blocks' own copulas. Its variables are numbered from 0."""

    def __init__(self, conditionals: SeriesConditionals, blocks: FittedBlocks | None) -> None:
        self._conditionals = conditionals
        self._blocks = blocks

    @property
    def columns(self) -> Names:
        return tuple(range(len(self._conditionals.tilts)))

    @property
    def tail_dependence(self) -> Tails:
        """Both 0, since the series is held constant beyond the sample's extreme ranks."""
        return Tails(0.0, 0.0)

    def _logpdf(self, points: Array) -> Array:
        if self._blocks is None:
            return self._conditionals.logpdf(points)
        inner, within = self._blocks.forward(points)
        return within + self._conditionals.logpdf(inner)

    def from_uniforms(self, uniforms: Array) -> Array:
        points = self._conditionals.transform(uniforms)
        return points if self._blocks is None else self._blocks.backward(points)

    def _cdf(self, points: Array) -> Array:
        count = self.draws.shape[1]
        found = weighted_cdf(self.draws, np.full(count, 1 / count), points)
        rare = found < _LEAST_DRAWS / count
        found[rare] = super()._cdf(points[:, rare])
        return found

    def margin_error(self) -> float:
        """The largest gap between a margin's distribution function and the uniform one."""
        return float(np.abs(np.sort(self.draws, axis=1) - self.middles).max())
