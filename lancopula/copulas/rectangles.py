"""A copula where a variable is known only to lie in an interval, called a side.

The likelihood of a row is log(mass of its rectangle / the rectangle's area). Where a side has no
width the mass is a difference of h-functions, and where neither has, it is the density. This is
also vinecopulib's convention for discrete data.
"""

from functools import partial
from typing import Protocol

import numpy as np

from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices, gauss_rule, interior, invert_cdf
from lancopula.core.points import Kernel
from lancopula.core.types import Values

# A side under this share of its distance from an edge is read at its middle. The error is of the
# order of its square, and a difference across it would lose more than that to rounding.
_NARROW = 1e-3
# A difference of probabilities under this has too few digits left, and quadrature takes over.
_LEAST_DIFFERENCE = 1e-10
# Its Gauss rule has so many nodes on each side.
_QUADRATURE_NODES = 12


class PairFunctions(Protocol):
    """What this module needs of a bivariate copula."""

    def logpdf(self, u: Array, v: Array) -> Array: ...
    def cdf(self, u: Array, v: Array) -> Array: ...
    def hfunc1(self, u: Array, v: Array) -> Array: ...
    def hfunc2(self, u: Array, v: Array) -> Array: ...
    def hinv1(self, u: Array, p: Array) -> Values: ...


def relative_widths(low: Array, high: Array) -> Array:
    """The width of each side, as a share of its middle's distance from an edge."""
    middles = (low + high) / 2
    return (high - low) / np.maximum(np.minimum(middles, 1 - middles), 1e-300)


def log_mean_density(copula: PairFunctions, low: Array, high: Array) -> Array:
    """The log of the mean density over rectangles. The ends have shape (2, rows)."""
    if np.array_equal(low, high):
        return np.asarray(copula.logpdf(*low))
    wide = relative_widths(low, high) > _NARROW
    middles = (low + high) / 2
    ends = np.where(wide, [low, high], middles)
    mass = _mass(copula, ends, wide)
    # An area can underflow far in a corner. Its box is faint, and is done again below.
    area = np.maximum(np.where(wide, high - low, 1).prod(axis=0), 1e-300)
    result = np.log(np.maximum(mass, _LEAST_DIFFERENCE) / area)
    exact = ~wide.any(axis=0)
    if exact.any():
        result[exact] = copula.logpdf(*middles[:, exact])
    faint = ~exact & (mass < _LEAST_DIFFERENCE)
    if faint.any():
        result[faint] = _by_quadrature(copula, Boxes(*ends[..., faint]))
    return result


def _mass(copula: PairFunctions, ends: Array, wide: np.ndarray) -> Array:
    """Each box's mass, as a density along a side that is not `wide`; 0 if neither is.

    `ends` has the low and the high ends, with shape (2, columns, rows).
    """
    u, v = ends.swapaxes(0, 1)
    wide_u, wide_v = wide
    mass = np.zeros(len(wide_u))
    at = wide_u & wide_v
    if at.any():
        left, right = _cdf(copula, u[:, None, at], v[:, at])
        below, above = right - left
        mass[at] = above - below
    at = wide_u & ~wide_v
    if at.any():
        below, above = copula.hfunc2(u[:, at], v[0, at])
        mass[at] = above - below
    at = ~wide_u & wide_v
    if at.any():
        below, above = copula.hfunc1(u[0, at], v[:, at])
        mass[at] = above - below
    return mass


def _by_quadrature(copula: PairFunctions, boxes: Boxes) -> Array:
    """The log of the mean density over each box, which cannot cancel or underflow."""
    nodes, weights = gauss_rule(_QUADRATURE_NODES)
    u, v = boxes.low[..., None] + boxes.widths[..., None] * nodes
    logs = copula.logpdf(u[:, :, None], v[:, None]) + np.log(np.outer(weights, weights))
    return np.logaddexp.reduce(logs.reshape(len(u), -1), axis=1)


def _cdf(copula: PairFunctions, u: Array, v: Array) -> Array:
    """On an edge of the square every copula is min(u, v), which spares a discrete column much."""
    u, v = np.broadcast_arrays(u, v)
    inside = (u > 0) & (u < 1) & (v > 0) & (v < 1)
    result = np.minimum(u, v)
    result[inside] = copula.cdf(u[inside], v[inside])
    return result


def _difference_quotient(method: Kernel, low: Array, high: Array, v: Array) -> Array:
    """The mean over U's side of the derivative of `method` in u."""
    return (method(high, v) - method(low, v)) / (high - low)


def is_narrow(low: Array, high: Array) -> np.ndarray:
    return high - low <= _NARROW * (high + np.minimum(low, 1 - high))


def given_first(copula: PairFunctions, low: Array, high: Array, v: Array) -> Array:
    """P(V ≤ v given that U lies within its side)."""
    narrow = is_narrow(low, high)
    if narrow.all():
        return copula.hfunc1((low + high) / 2, v)
    result = np.empty(len(v))
    result[narrow] = copula.hfunc1((low + high)[narrow] / 2, v[narrow])
    wide = ~narrow
    result[wide] = _difference_quotient(partial(_cdf, copula), low[wide], high[wide], v[wide])
    return np.where(v >= 1, 1, np.clip(result, 0, 1))


def quantile_given_first(copula: PairFunctions, low: Array, high: Array, p: Array) -> Array:
    """The inverse of `given_first` in v."""
    narrow = is_narrow(low, high)
    result = p.copy()
    result[narrow] = copula.hinv1((low + high)[narrow] / 2, p[narrow])
    wide = np.flatnonzero(~narrow & ((low > 0) | (high < 1)) & (p > 0) & (p < 1))

    def cdf(at: Indices, v: Array) -> Array:
        return _difference_quotient(partial(_cdf, copula), low[wide[at]], high[wide[at]], v)

    def pdf(at: Indices, v: Array) -> Array:
        return _difference_quotient(copula.hfunc2, low[wide[at]], high[wide[at]], v)

    if wide.size:
        result[wide] = invert_cdf(cdf, pdf, interior(p[wide]))
    return result
