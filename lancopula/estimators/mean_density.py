"""The likelihood of a row: log(mass of its rectangle / the rectangle's area).

Where a side has no width the mass is a difference of h-functions, and where neither has, it is the
density. This is also vinecopulib's convention for discrete data.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from lancopula.copulas.copula import Copula
from lancopula.core.numerics import Array, blocks, gauss_rule, interior
from lancopula.core.types import Values
from lancopula.data.observations import Observations

# A side under this share of its distance from an edge is read at its middle. The error is of the
# order of its square, and a difference across it would lose more than that to rounding.
_NARROW = 1e-3
# A difference of probabilities under this has too few digits left, and quadrature takes over.
_LEAST_DIFFERENCE = 1e-10
_RESCUE_NODES = 12
# About the log of the smallest float.
LEAST_LOG = -700
# In many columns no mass has a closed form. Boxes up to each relative width get this many points.
_BOX_POINTS = {0.05: 1, 0.3: 16, np.inf: 512}


def _relative_widths(rows: Observations) -> Array:
    middles = (rows.low + rows.high) / 2
    return (rows.high - rows.low) / np.maximum(np.minimum(middles, 1 - middles), 1e-300)


def log_mean_density(copula: Copula, rows: Observations) -> Array:
    if np.array_equal(rows.low, rows.high):
        return np.asarray(copula.logpdf(*rows.low))
    wide, middles = _relative_widths(rows) > _NARROW, (rows.low + rows.high) / 2
    low, high = np.where(wide, rows.low, middles), np.where(wide, rows.high, middles)
    mass = np.zeros(len(rows))
    if (at := wide[0] & wide[1]).any():
        u, v = (np.array([low[side, at], high[side, at]]) for side in (0, 1))
        mass[at] = np.diff(np.diff(copula.cdf(u[:, None], v), axis=0), axis=1).ravel()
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


def finite_logs(copula: Copula, rows: Observations) -> Array:
    """The same, kept finite for an optimiser."""
    return np.maximum(log_mean_density(copula, rows), LEAST_LOG)


def mean_loss(copula: Copula, rows: Observations) -> float:
    return -float(np.average(finite_logs(copula, rows), weights=rows.weights))


def log_mean_over_boxes(logpdf: Callable[[Array], Values], rows: Observations) -> Array:
    """The same in any number of columns, by a quasi-random mean over each box."""
    result = np.empty(len(rows))
    grades = np.searchsorted(list(_BOX_POINTS), _relative_widths(rows).max(axis=0))
    for grade, count in enumerate(_BOX_POINTS.values()):
        members = np.flatnonzero(grades == grade)
        for part in blocks(len(members), 2**17 // count):
            boxes = rows.take(members[part])
            spans = (boxes.high - boxes.low).T[:, None]
            points = boxes.low.T[:, None] + spans * _even_points(len(rows.low), count)
            logs = np.logaddexp.reduce(logpdf(interior(points)), axis=1)
            result[members[part]] = logs - np.log(count)
    return result


@cache
def _even_points(dim: int, count: int) -> Array:
    """Sobol points, each coordinate of which is the midpoint rule."""
    if count == 1:
        return np.full((1, dim), 0.5)
    return (np.floor(scipy.stats.qmc.Sobol(dim, seed=0).random(count) * count) + 0.5) / count
