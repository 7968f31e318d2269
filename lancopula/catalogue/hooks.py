"""The closed forms that a user's family may supply, and what stands in for those it does not."""

from __future__ import annotations

import numpy as np

from lancopula.copulas.copula import LOWER, UPPER, Copula, Corner
from lancopula.core.numerics import Array, integrate_pieces, interior
from lancopula.core.points import Kernel, Points


class ClosedForms:
    """Each method takes 1-D arrays of points strictly inside the square. None means "unknown"."""

    def closed_logpdf(self, u: Array, v: Array) -> Array | None:
        """The log density.

        Examples
        --------
        >>> import numpy as np
        >>> import lancopula as lc
        >>> class FGM(lc.ParametricCopula):
        ...     name = "fgm"
        ...     parameters = {"t": lc.Interval(-1, 1)}
        ...     def closed_logpdf(self, u, v):
        ...         return np.log1p(self.t * (1 - 2 * u) * (1 - 2 * v))
        >>> round(FGM(0.5).pdf(0.1, 0.1), 2)
        1.32
        """
        return None

    def closed_cdf(self, u: Array, v: Array) -> Array | None:
        """P(U ≤ u, V ≤ v)."""
        return None

    def closed_hfunc1(self, u: Array, v: Array) -> Array | None:
        """P(V ≤ v given U = u)."""
        return None

    def closed_hfunc2(self, u: Array, v: Array) -> Array | None:
        """P(U ≤ u given V = v)."""
        return None

    def closed_hinv1(self, u: Array, p: Array) -> Array | None:
        """The v at which ``hfunc1(u, v)`` equals `p`. Draws use it."""
        return None

    def closed_tail_dependence(self) -> tuple[float, float] | None:
        """The lower and upper coefficients. Otherwise they are extrapolated from the cdf."""
        return None

    def _supplies(self, hook: str) -> bool:
        """Whether a subclass has written this method."""
        return getattr(type(self), hook) is not getattr(ClosedForms, hook)


class FromHooks(Copula):
    """Each closed form if there is one, and otherwise that of `fallback`."""

    def __init__(self, forms: ClosedForms, fallback: Copula) -> None:
        self.forms = forms
        self.fallback = fallback
        self._block = fallback._block

    def _closed_or(self, name: str, otherwise: Kernel, u: Array, v: Array) -> Array:
        found = getattr(self.forms, f"closed_{name}")(u, v)
        return otherwise(u, v) if found is None else np.broadcast_to(found, u.shape).astype(float)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self._closed_or("logpdf", self.fallback._logpdf, u, v)

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.exp(self._logpdf(u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        return self._closed_or("cdf", self.fallback._cdf, u, v)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self._closed_or("hfunc1", self.fallback._hfunc1, u, v)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self._closed_or("hfunc2", self.fallback._hfunc2, u, v)

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._closed_or("hinv1", super()._hinv1, u, p)

    def _tail_limit(self, corner: Corner) -> float:
        stated = self.forms.closed_tail_dependence()
        if stated is not None and corner in (LOWER, UPPER):
            return float(stated[corner == UPPER])
        by_quadrature = isinstance(self.fallback, ByQuadrature)
        return super()._tail_limit(corner) if by_quadrature else self.fallback._tail_limit(corner)


class ByQuadrature(Copula):
    """The h-functions as integrals of the density, and the cdf as an integral of one of them."""

    _block = 64

    def __init__(self, copula: Copula) -> None:
        self.copula = copula

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.copula._pdf(u, v)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return _integral_up_to(v, u, lambda t, held: self.copula._pdf(held, t))

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return _integral_up_to(u, v, self.copula._pdf)

    def _cdf(self, u: Array, v: Array) -> Array:
        return _integral_up_to(u, v, self.copula._hfunc1)


def _integral_up_to(end: Array, held: Array, kernel: Kernel) -> Array:
    """∫ kernel(t, held) dt from 0 to `end`, in pieces that meet on the two diagonals."""
    ridges = np.minimum(np.sort([held, 1 - held], axis=0), end)
    return integrate_pieces(
        lambda t: Points(interior(t), held[:, None]).in_blocks(kernel, 2**12),
        [np.zeros(len(end)), *ridges, end],
    )
