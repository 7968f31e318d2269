"""What every marginal that can follow covariates has in common."""

from abc import abstractmethod

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.core.numerics import Array
from lancopula.marginals.marginal import Bounds, Marginal

# The mean of a covariate, given a residual's rank, is taken to be a polynomial of this degree.
_DEGREE_IN_RANK = 3


class Regression(Marginal):
    """A marginal whose parameters are linear in a design. Before `at`, it is its `baseline`."""

    @property
    @abstractmethod
    def baseline(self) -> Marginal: ...

    def cdf(self, x: Array) -> Array:
        return self.baseline.cdf(x)

    def sf(self, x: Array) -> Array:
        return self.baseline.sf(x)

    def ppf(self, u: Array) -> Array:
        return self.baseline.ppf(u)

    def isf(self, q: Array) -> Array:
        return self.baseline.isf(q)

    def logpdf(self, x: Array) -> Array:
        return self.baseline.logpdf(x)

    def mass(self, x: Array) -> Array:
        return self.baseline.mass(x)

    def bounds(self, x: Array) -> Bounds:
        return self.baseline.bounds(x)

    @property
    def supported_range(self) -> tuple[Array, Array]:
        return self.baseline.supported_range

    @property
    def values(self) -> Array | None:
        return self.baseline.values

    @property
    def is_empirical(self) -> bool:
        return self.baseline.is_empirical


def unexplained_by_rank(matrix: Array, u: Array, weights: Array) -> Array:
    """Each column of `matrix`, less its mean among the rows of about the same rank `u`.

    A residual's rank changes only as far as it moves differently from the others of its size.
    """
    basis = LEGENDRE.scores(u, _DEGREE_IN_RANK).T
    weighted = basis.T * weights
    return matrix - basis @ np.linalg.lstsq(weighted @ basis, weighted @ matrix, rcond=1e-9)[0]
