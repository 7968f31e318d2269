"""What a fitted density has no closed form for, read from a fixed set of quasi-random draws."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula
from lancopula.errors import warn
from lancopula.estimation.maxent.fitting import fit_moments
from lancopula.estimation.multivariate.base import sobol, weighted_cdf
from lancopula.margins.tempered import TEMPERED
from lancopula.numerics import Array

_POWER = 16
_PAIR_SIZE = 10
# A count of this many draws has a relative error of up to a seventh.
_LEAST_DRAWS = 50


class ReferenceDraws:
    def __init__(self, from_uniforms: Callable[[Array], Array], dim: int) -> None:
        # Not the points that the tilts were found on, so the margins' error is measured fairly.
        self.draws = from_uniforms(sobol(dim, _POWER, seed=1))
        self._middles = (np.arange(2**_POWER) + 0.5) / 2**_POWER

    def cdf(self, points: Array) -> Array:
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

    def rho_s(self) -> Array:
        ranked = [self._ranked(variable) for variable in range(len(self.draws))]
        matrix = np.array(np.corrcoef(ranked))
        np.fill_diagonal(matrix, 1)
        return (matrix + matrix.T) / 2

    def tau(self) -> Array:
        matrix = np.eye(len(self.draws))
        for i, j in combinations(range(len(matrix)), 2):
            matrix[i, j] = matrix[j, i] = scipy.stats.kendalltau(*self.draws[[i, j]]).statistic
        return matrix

    def copula(self, first: int, second: int) -> GridCopula:
        """The maximum-entropy copula with this pair's moments."""
        left, right = (TEMPERED.scores(self._ranked(at), _PAIR_SIZE)[1:] for at in (first, second))
        return fit_moments(left @ right.T / 2**_POWER, 2**_POWER, _PAIR_SIZE).copula
