"""A copula where a variable is known only to lie in an interval, called a side.

The likelihood of a row is log(mass of its rectangle / the rectangle's area). Where a side has no
width the mass is a difference of h-functions, and where neither has, it is the density. This is
also vinecopulib's convention for discrete data.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lancopula.copulas.points import Kernel
from lancopula.core.numerics import Array, Indices, gauss_rule, interior, invert_cdf

if TYPE_CHECKING:
    from lancopula.copulas.copula import Copula

# A side under this share of its distance from an edge is read at its middle. The error is of the
# order of its square, and a difference across it would lose more than that to rounding.
_NARROW = 1e-3
# A difference of probabilities under this has too few digits left, and quadrature takes over.
_LEAST_DIFFERENCE = 1e-10
_RESCUE_NODES = 12


def relative_widths(low: Array, high: Array) -> Array:
    middles = (low + high) / 2
    return (high - low) / np.maximum(np.minimum(middles, 1 - middles), 1e-300)


def log_mean_density(copula: "Copula", low: Array, high: Array) -> Array:
    """The log of the mean density over rectangles. The ends have shape (2, rows)."""
    if np.array_equal(low, high):
        return np.asarray(copula.logpdf(*low))
    wide, middles = relative_widths(low, high) > _NARROW, (low + high) / 2
    low, high = np.where(wide, low, middles), np.where(wide, high, middles)
    mass = np.zeros(low.shape[1])
    if (at := wide[0] & wide[1]).any():
        u, v = (np.array([low[side, at], high[side, at]]) for side in (0, 1))
        mass[at] = np.diff(np.diff(_cdf(copula, u[:, None], v), axis=0), axis=1).ravel()
    if (at := wide[0] & ~wide[1]).any():
        mass[at] = np.diff(copula.hfunc2([low[0, at], high[0, at]], low[1, at]), axis=0)[0]
    if (at := ~wide[0] & wide[1]).any():
        mass[at] = np.diff(copula.hfunc1(low[0, at], [low[1, at], high[1, at]]), axis=0)[0]
    area = np.where(wide, high - low, 1).prod(axis=0)
    result = np.log(np.maximum(mass, _LEAST_DIFFERENCE) / area)
    exact = ~wide.any(axis=0)
    result[exact] = copula.logpdf(*middles[:, exact])
    if (faint := ~exact & (mass < _LEAST_DIFFERENCE)).any():
        nodes, weights = gauss_rule(_RESCUE_NODES)
        u, v = low[:, faint, None] + (high - low)[:, faint, None] * nodes
        logs = copula.logpdf(u[:, :, None], v[:, None]) + np.log(np.outer(weights, weights))
        result[faint] = np.logaddexp.reduce(logs.reshape(len(u), -1), axis=1)
    return result


def _cdf(copula: "Copula", u: Array, v: Array) -> Array:
    """On an edge of the square every copula is min(u, v), which spares a discrete column much."""
    u, v = np.broadcast_arrays(u, v)
    inside = (u > 0) & (u < 1) & (v > 0) & (v < 1)
    result = np.minimum(u, v)
    result[inside] = copula.cdf(u[inside], v[inside])
    return result


def _across(method: Kernel, low: Array, high: Array, v: Array) -> Array:
    """The mean over U's side of the derivative of `method` in u."""
    return (method(high, v) - method(low, v)) / (high - low)


def _is_narrow(low: Array, high: Array) -> np.ndarray:
    return high - low <= _NARROW * (high + np.minimum(low, 1 - high))


def given_first(copula: "Copula", low: Array, high: Array, v: Array) -> Array:
    """P(V ≤ v given that U lies within its side)."""
    if low is high or (narrow := _is_narrow(low, high)).all():
        return copula.hfunc1((low + high) / 2, v)
    result = np.empty(len(v))
    result[narrow] = copula.hfunc1((low + high)[narrow] / 2, v[narrow])
    result[~narrow] = _across(partial(_cdf, copula), low[~narrow], high[~narrow], v[~narrow])
    return np.where(v >= 1, 1, np.clip(result, 0, 1))


def quantile_given_first(copula: "Copula", low: Array, high: Array, p: Array) -> Array:
    """Its inverse in v."""
    narrow, result = _is_narrow(low, high), p.copy()
    result[narrow] = copula.hinv1((low + high)[narrow] / 2, p[narrow])
    wide = np.flatnonzero(~narrow & ((low > 0) | (high < 1)) & (p > 0) & (p < 1))

    def mean_of(method: Kernel) -> Callable[[Indices, Array], Array]:
        return lambda at, v: _across(method, low[wide[at]], high[wide[at]], v)

    if wide.size:
        result[wide] = invert_cdf(
            mean_of(partial(_cdf, copula)), mean_of(copula.hfunc2), interior(p[wide])
        )
    return result
