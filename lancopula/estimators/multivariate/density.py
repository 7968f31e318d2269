"""A fitted density in many columns. What has no closed form is read from quasi-random draws."""

from functools import cached_property
from itertools import combinations

import numpy as np
import scipy

from lancopula.bases.tempered import TEMPERED
from lancopula.copulas.copula import Tails
from lancopula.copulas.cube import MultivariateCopula, sobol, weighted_cdf
from lancopula.copulas.grid import GridCopula
from lancopula.core.errors import warn
from lancopula.core.numerics import Array, interior
from lancopula.core.types import Names
from lancopula.estimators.maxent.fitting import fit_moments
from lancopula.estimators.multivariate.coordinates import FittedBlocks
from lancopula.estimators.multivariate.repair import Conditionals

# 2^16 draws take under a second, and settle a maxent fit of this size to a pair.
_POWER, _PAIR_SIZE = 16, 10
# A count of this many draws has a relative error of up to a seventh.
_LEAST_DRAWS = 50


class SeriesDensity(MultivariateCopula):
    """Its variables are numbered from 0."""

    def __init__(self, conditionals: Conditionals, blocks: FittedBlocks | None) -> None:
        self._conditionals, self._blocks = conditionals, blocks
        self._middles = (np.arange(2**_POWER) + 0.5) / 2**_POWER

    @property
    def columns(self) -> Names:
        return tuple(range(len(self._conditionals.tilts)))

    @property
    def tail_dependence(self) -> Tails:
        """Both 0, since the series is held constant beyond the sample's extreme ranks."""
        return Tails(0.0, 0.0)

    def _logpdf(self, points: Array) -> Array:
        points, within = (points, 0) if self._blocks is None else self._blocks.forward(points)
        return within + self._conditionals.logpdf(points)

    def from_uniforms(self, uniforms: Array) -> Array:
        points = self._conditionals.transform(uniforms)
        return points if self._blocks is None else self._blocks.backward(points)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self.from_uniforms(interior(rng.random((self.dim, size))))

    @cached_property
    def draws(self) -> Array:
        # Not the points that the tilts were found on, so the margins' error is measured fairly.
        return self.from_uniforms(sobol(self.dim, _POWER, seed=1))

    def _cdf(self, points: Array) -> Array:
        found = weighted_cdf(self.draws, np.full(2**_POWER, 2.0**-_POWER), points)
        if (faint := (found < _LEAST_DRAWS / 2**_POWER) & (points > 0).all(axis=0)).any():
            warn(
                f"{faint.sum():,} value(s) of cdf are under {_LEAST_DRAWS / 2**_POWER:.1g}, and so "
                f"rest on fewer than {_LEAST_DRAWS} of the model's {2**_POWER:,} draws. They can "
                "be wrong by a large factor. Count many more draws from rvs instead."
            )
        return found

    def margin_error(self) -> float:
        return float(np.abs(np.sort(self.draws, axis=1) - self._middles).max())

    def _ranked(self, variable: int) -> Array:
        ranked = np.empty(2**_POWER)
        ranked[np.argsort(self.draws[variable])] = self._middles
        return ranked

    @cached_property
    def _spearman(self) -> Array:
        ranked = [self._ranked(variable) for variable in range(len(self.draws))]
        matrix = np.array(np.corrcoef(ranked))
        np.fill_diagonal(matrix, 1)
        return (matrix + matrix.T) / 2

    @cached_property
    def _kendall(self) -> Array:
        matrix = np.eye(len(self.draws))
        for i, j in combinations(range(len(matrix)), 2):
            matrix[i, j] = matrix[j, i] = scipy.stats.kendalltau(*self.draws[[i, j]]).statistic
        return matrix

    def _bivariate(self, first: int, second: int) -> GridCopula:
        """The maximum-entropy copula with this pair's moments."""
        left, right = (TEMPERED.scores(self._ranked(at), _PAIR_SIZE)[1:] for at in (first, second))
        return fit_moments(left @ right.T / 2**_POWER, 2**_POWER, _PAIR_SIZE).copula
