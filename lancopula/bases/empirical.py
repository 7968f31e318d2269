"""A margin's polynomials read at a sample's own quantiles, as in the paper's estimator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lancopula.bases.functions import SeriesBasis
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.core.numerics import Array


@dataclass(frozen=True, eq=False)
class EmpiricalBasis(SeriesBasis):
    """P_n(quantile(u)): step functions that are only roughly orthonormal."""

    basis: PolynomialBasis
    quantile: Callable[[Array], Array]

    @property
    def reference(self) -> PolynomialBasis:
        return self.basis

    @property
    def bounded(self) -> bool:
        return True

    def abscissa(self, u: Array) -> Array:
        return self.basis.standardize(self.quantile(u))

    def expand(self, x: Array, order: int) -> Array:
        return self.basis.expand(x, order)

    def integrals(self, u: Array, order: int) -> Array:
        # The paper integrates against the reference margin, up to the empirical quantile.
        reached = np.where(u > 0, self.basis.cdf(self.abscissa(u)), 0)
        return self.basis.integrals(reached, order)

    def sup_norms(self, order: int) -> Array:
        low, high = self.abscissa(np.array([0.0, 1.0]))
        return np.abs(self.expand(np.linspace(low, high, 2001 + 20 * order), order)).max(axis=1)
