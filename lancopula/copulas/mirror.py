"""A copula seen from another corner."""

from abc import abstractmethod

import numpy as np

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.copula import FAINT, LOWER, Copula, Corner
from lancopula.core.numerics import Array, flip


class Mirror(Copula):
    """By differences from 1, which serve any copula, and are exact to about 1e-16 but no finer."""

    def __init__(self, original: Copula, corner: Corner) -> None:
        self.original, self.corner, self._block = original, corner, original._block

    def _mirrored(self, corner: Corner) -> Copula:
        return self.original._mirrored(self._seen(corner))

    def _tail_limit(self, corner: Corner) -> float:
        return self.original._tail_limit(self._seen(corner))

    def _seen(self, corner: Corner) -> Corner:
        """The original's corner that lies at this one."""
        return corner[0] != self.corner[0], corner[1] != self.corner[1]

    def _back(self, u: Array, v: Array) -> tuple[Array, Array]:
        return flip(u) if self.corner[0] else u, flip(v) if self.corner[1] else v

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.original._pdf(*self._back(u, v))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.original._logpdf(*self._back(u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        x, y = self._back(u, v)
        mass = self.original._cdf(x, y)
        mass = y - mass if self.corner[0] else mass
        return u - mass if self.corner[1] else mass

    def _hfunc1(self, u: Array, v: Array) -> Array:
        below = self.original._hfunc1(*self._back(u, v))
        return 1 - below if self.corner[1] else below

    def _hfunc2(self, u: Array, v: Array) -> Array:
        below = self.original._hfunc2(*self._back(u, v))
        return 1 - below if self.corner[0] else below

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._back(u, self.original._hinv1(*self._back(u, p)))[1]

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self._back(self.original._hinv2(*self._back(p, v)), v)[0]


class CorneredCopula(Copula):
    """A copula whose formulas can be read from any corner with no loss of precision."""

    @abstractmethod
    def _log_density(self, u: Array, v: Array, corner: Corner) -> Array:
        """With u and v measured from `corner`."""

    @abstractmethod
    def _given_first(self, u: Array, v: Array, corner: Corner) -> Array:
        """The chance that V is nearer to the corner than v, given U."""

    @abstractmethod
    def _given_second(self, u: Array, v: Array, corner: Corner) -> Array:
        """The chance that U is nearer to the corner than u, given V."""

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._log_density(u, v, LOWER)

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.exp(self._logpdf(u, v))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self._given_first(u, v, LOWER)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self._given_second(u, v, LOWER)

    def _mirrored(self, corner: Corner) -> Copula:
        return _PreciseMirror(self, corner) if any(corner) else self


class _PreciseMirror(Mirror):
    original: CorneredCopula

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.original._log_density(u, v, self.corner)

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.exp(self._logpdf(u, v))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.original._given_first(u, v, self.corner)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self.original._given_second(u, v, self.corner)

    def _cdf(self, u: Array, v: Array) -> Array:
        rough = super()._cdf(u, v)
        return self._refined_cdf(u, v, np.where(rough < FAINT, 0, rough))

    def _hinv1(self, u: Array, p: Array) -> Array:
        v = super()._hinv1(u, p)
        faint = np.minimum(np.minimum(u, v), p) < FAINT
        v[faint] = Copula._hinv1(self, u[faint], p[faint]) if faint.any() else 0
        return v

    def _hinv2(self, p: Array, v: Array) -> Array:
        u = super()._hinv2(p, v)
        faint = np.minimum(np.minimum(u, v), p) < FAINT
        u[faint] = Copula._hinv2(self, p[faint], v[faint]) if faint.any() else 0
        return u


def quantiles(
    first: PolynomialBasis, second: PolynomialBasis, u: Array, v: Array, corner: Corner
) -> tuple[Array, Array]:
    """The two margins' values at u and v, measured from `corner`."""
    return (first.isf if corner[0] else first.ppf)(u), (second.isf if corner[1] else second.ppf)(v)
