"""Copulas made from another: the same one under a richer interface, or rotated."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lancopula.copulas.canonical_pairs import CanonicalPairs
from lancopula.copulas.copula import Copula, Corner, Transposed
from lancopula.core.numerics import Array, Deferred


class Wrapper(Copula):
    """A copula that hands every kernel to the one it holds."""

    @property
    @abstractmethod
    def _inner(self) -> Copula: ...

    @property
    def _block(self) -> int:  # type: ignore[override]
        return self._inner._block

    def _pdf(self, u: Array, v: Array) -> Array:
        return self._inner._pdf(u, v)

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        return self._inner._pdf_grid(u, v)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._inner._logpdf(u, v)

    def _cdf(self, u: Array, v: Array) -> Array:
        return self._inner._cdf(u, v)

    def _cdf_grid(self, u: Array, v: Array) -> Array:
        return self._inner._cdf_grid(u, v)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self._inner._hfunc1(u, v)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self._inner._hfunc2(u, v)

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._inner._hinv1(u, p)

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self._inner._hinv2(p, v)

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        return self._inner._deferred_rvs(size, rng)

    def _theta(self, degree: int) -> Array:
        return self._inner._theta(degree)

    def _kendall(self) -> float:
        return self._inner._kendall()

    def _mirrored(self, corner: Corner) -> Copula:
        return self._inner._mirrored(corner)

    def _tail_limit(self, corner: Corner) -> float:
        return self._inner._tail_limit(corner)

    def _stated_pairs(self) -> CanonicalPairs | None:
        return self._inner._stated_pairs()


class Rotated(Wrapper):
    """A copula rotated anticlockwise, as in vinecopulib: a quarter turn gives c(v, 1 - u)."""

    def __init__(self, original: Copula, quarters: int) -> None:
        self.original = original
        self.quarters = quarters

    @cached_property
    def _inner(self) -> Copula:
        mirrored = self.original._mirrored((self.quarters >= 2, self.quarters <= 2))
        return Transposed(mirrored) if self.quarters % 2 else mirrored

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        unrotated = self.original._deferred_rvs(size, rng)

        def rotated() -> Array:
            draws = unrotated()
            for _ in range(self.quarters):
                draws = np.column_stack([1 - draws[:, 1], draws[:, 0]])
            return draws

        return rotated

    def _theta(self, degree: int) -> Array:
        return rotated_theta(self.original._theta(degree), self.quarters)

    def _kendall(self) -> float:
        return (-1) ** self.quarters * self.original._kendall()


def rotated_theta(theta: Array, quarters: int) -> Array:
    """The Legendre coefficients from order 0, after so many quarter turns."""
    for _ in range(quarters):
        theta = (theta * (-1.0) ** np.arange(len(theta))).T
    return theta
