"""A copula in the form that statsmodels takes."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from lancopula.core.arguments import Seed, refuse_unused
from lancopula.core.numerics import Array


class _Adapted(Protocol):
    def pdf(self, u: Array) -> Array: ...
    def logpdf(self, u: Array) -> Array: ...
    def cdf(self, u: Array) -> Array: ...
    def rvs(self, size: int, rng: Seed) -> Array: ...


class StatsmodelsCopula:
    """A copula behind the signatures of ``statsmodels.distributions.copula``."""

    k_dim = 2

    def __init__(self, copula: _Adapted) -> None:
        self.copula = copula

    def pdf(self, u: Array, args: ArrayLike = ()) -> Array:
        """The density at points of shape (k, 2)."""
        return self._without(args).pdf(u)

    def logpdf(self, u: Array, args: ArrayLike = ()) -> Array:
        """The log density at points of shape (k, 2)."""
        return self._without(args).logpdf(u)

    def cdf(self, u: Array, args: ArrayLike = ()) -> Array:
        """The distribution function at points of shape (k, 2)."""
        return self._without(args).cdf(u)

    def rvs(
        self, nobs: int = 1, args: ArrayLike = (), rng: Seed = None, random_state: Seed = None
    ) -> Array:
        """Draws of shape (nobs, 2). statsmodels before 0.15 calls the seed `random_state`."""
        return self._without(args).rvs(nobs, random_state if rng is None else rng)

    def _without(self, args: ArrayLike) -> _Adapted:
        given = args is not None and np.size(args) > 0
        refuse_unused("here: the copula already holds its parameters", cop_args=given)
        return self.copula
