"""A copula in many variables whose pairs have no closed form, and are read from its draws."""

from abc import abstractmethod
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy

from lancopula.bases.tempered import TEMPERED
from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import MultivariateCopula, sobol
from lancopula.core.numerics import Array, interior
from lancopula.estimators.maxent.fitting import fit_moments

# 2^16 quasi-random draws settle a maxent fit of this size to a pair. Past this many variables a
# quarter of them are used, since every pair needs a Kendall's τ.
_POWER, _PAIR_SIZE, _MANY_VARIABLES = 16, 10, 10


class SimulatedCopula(MultivariateCopula):
    @abstractmethod
    def from_uniforms(self, uniforms: Array) -> Array: ...

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self.from_uniforms(interior(rng.random((self.dim, size))))

    @cached_property
    def draws(self) -> Array:
        # Not the points that a series' tilts were found on, so its margins are measured fairly.
        return self.from_uniforms(
            sobol(self.dim, _POWER - 2 * (self.dim > _MANY_VARIABLES), seed=1)
        )

    @cached_property
    def middles(self) -> Array:
        return (np.arange(self.draws.shape[1]) + 0.5) / self.draws.shape[1]

    def _ranked(self, variable: int) -> Array:
        ranked = np.empty(self.draws.shape[1])
        ranked[np.argsort(self.draws[variable])] = self.middles
        return ranked

    def _matrix(self, measure: str) -> Array:
        return self._drawn_spearman() if measure == "rho_s" else self._drawn_kendall()

    def _drawn_spearman(self) -> Array:
        ranked = [self._ranked(variable) for variable in range(len(self.draws))]
        matrix = np.array(np.corrcoef(ranked))
        np.fill_diagonal(matrix, 1)
        return (matrix + matrix.T) / 2

    def _drawn_kendall(self) -> Array:
        matrix = np.eye(len(self.draws))
        for i, j in combinations(range(len(matrix)), 2):
            matrix[i, j] = matrix[j, i] = scipy.stats.kendalltau(*self.draws[[i, j]]).statistic
        return matrix

    def _bivariate(self, first: int, second: int) -> Copula:
        """The maximum-entropy copula with this pair's moments."""
        left, right = (TEMPERED.scores(self._ranked(at), _PAIR_SIZE)[1:] for at in (first, second))
        return fit_moments(
            left @ right.T / self.draws.shape[1], self.draws.shape[1], _PAIR_SIZE
        ).copula
