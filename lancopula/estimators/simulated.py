"""A copula in many variables whose pairs have no closed form, and are read from its draws."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.bases.tempered import TEMPERED
from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import MultivariateCopula, sobol
from lancopula.core.numerics import Array, interior
from lancopula.estimators.maxent.fitting import fit_moments

# The size of the maxent fit that stands for a pair's copula.
_PAIR_SIZE = 10
# 2^16 quasi-random draws settle a fit of that size.
_POWER = 16
# Past this many variables a quarter of the draws are used, since every pair needs a Kendall's τ.
_MANY_VARIABLES = 10


class SimulatedCopula(MultivariateCopula):
    """A copula that is defined by how it is sampled."""

    @abstractmethod
    def from_uniforms(self, uniforms: Array) -> Array:
        """Draws from independent uniforms; both have shape (dim, n)."""

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self.from_uniforms(interior(rng.random((self.dim, size))))

    @cached_property
    def draws(self) -> Array:
        # Not the points that a series' tilts were found on, so its margins are measured fairly.
        power = _POWER - 2 if self.dim > _MANY_VARIABLES else _POWER
        return self.from_uniforms(sobol(self.dim, power, seed=1))

    @cached_property
    def middles(self) -> Array:
        """The draws' pseudo-observations, in order."""
        count = self.draws.shape[1]
        return (np.arange(count) + 0.5) / count

    def _ranked(self, variable: int) -> Array:
        ranked = np.empty_like(self.middles)
        ranked[np.argsort(self.draws[variable])] = self.middles
        return ranked

    def _matrix(self, measure: str) -> Array:
        if measure == "tau":
            return pd.DataFrame(self.draws.T).corr("kendall").to_numpy(copy=True)
        # pandas' own Spearman's ρ is slower. One triangle is used, for exact symmetry.
        upper = np.triu(np.corrcoef([self._ranked(at) for at in range(self.dim)]), 1)
        return upper + upper.T + np.eye(self.dim)

    def _bivariate(self, first: int, second: int) -> Copula:
        """The maximum-entropy copula with this pair's moments."""
        count = self.draws.shape[1]
        left, right = (TEMPERED.scores(self._ranked(at), _PAIR_SIZE)[1:] for at in (first, second))
        return fit_moments(left @ right.T / count, count, _PAIR_SIZE).copula
