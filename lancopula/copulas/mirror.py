"""Copulas that can be read from any corner of the square with no loss of precision."""

from abc import abstractmethod

import numpy as np

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.copula import FAINT, LOWER, Copula, Corner, Mirror
from lancopula.core.numerics import Array


class CorneredCopula(Copula):
    """A copula whose formulas can be read from any corner with no loss of precision."""

    @abstractmethod
    def _log_density(self, u: Array, v: Array, corner: Corner) -> Array:
        """With u and v measured from `corner`."""

    @abstractmethod
    def _given_first(self, u: Array, v: Array, corner: Corner) -> Array:
        """The probability that V is nearer to the corner than v, given U."""

    @abstractmethod
    def _given_second(self, u: Array, v: Array, corner: Corner) -> Array:
        """The probability that U is nearer to the corner than u, given V."""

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
    """By the original's own formulas for the corner."""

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
        if faint.any():
            v[faint] = Copula._hinv1(self, u[faint], p[faint])
        return v

    def _hinv2(self, p: Array, v: Array) -> Array:
        u = super()._hinv2(p, v)
        faint = np.minimum(np.minimum(u, v), p) < FAINT
        if faint.any():
            u[faint] = Copula._hinv2(self, p[faint], v[faint])
        return u


def quantiles(
    first: PolynomialBasis, second: PolynomialBasis, u: Array, v: Array, corner: Corner
) -> tuple[Array, Array]:
    """The two margins' values at u and v, measured from `corner`."""
    x = first.isf(u) if corner[0] else first.ppf(u)
    y = second.isf(v) if corner[1] else second.ppf(v)
    return x, y
