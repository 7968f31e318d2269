"""Copulas made from another: the same one under a richer interface, turned or transposed."""

from abc import abstractmethod

import numpy as np

from lancopula.copulas.base import Copula, Tails
from lancopula.numerics import Array, interior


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

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self._inner._rvs(size, rng)

    def _theta(self, degree: int) -> Array:
        return self._inner._theta(degree)

    def _kendall(self) -> float:
        return self._inner._kendall()

    @property
    def tail_dependence(self) -> Tails:
        """The limits of `tail_concentration` at 0."""
        return self._inner.tail_dependence


class QuarterTurn(Copula):
    """The density c(v, 1 - u): the square turned 90 degrees anticlockwise, as in vinecopulib."""

    def __init__(self, original: Copula) -> None:
        self.original = original
        self._block = original._block

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.original._pdf(v, _flip(u))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.original._logpdf(v, _flip(u))

    def _cdf(self, u: Array, v: Array) -> Array:
        return v - self.original._cdf(v, _flip(u))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.original._hfunc2(v, _flip(u))

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return 1 - self.original._hfunc1(v, _flip(u))

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self.original._hinv2(p, _flip(u))

    def _hinv2(self, p: Array, v: Array) -> Array:
        return 1 - self.original._hinv1(v, _flip(p))

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        first, second = self.original._rvs(size, rng).T
        return np.column_stack([1 - second, first])

    def _theta(self, degree: int) -> Array:
        return (self.original._theta(degree) * (-1.0) ** np.arange(degree + 1)).T

    def _kendall(self) -> float:
        return -self.original._kendall()


class Transposed(Copula):
    """The density c(v, u)."""

    def __init__(self, original: Copula) -> None:
        self.original = original

    def __repr__(self) -> str:
        return f"<{self.original!r} with u and v exchanged>"

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.original._pdf(v, u)

    def _cdf(self, u: Array, v: Array) -> Array:
        return self.original._cdf(v, u)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.original._hfunc2(v, u)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self.original._hfunc1(v, u)


def _flip(u: Array) -> Array:
    return interior(1 - u)
