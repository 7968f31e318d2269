"""Array types, blocks, quadrature rules and root finding."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from lancopula.core.progress import progress_bar, pulse

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
# Draws whose random numbers have been taken. The rest of the work can be done on any worker.
Deferred: TypeAlias = Callable[[], Array]

# The gap between 1 and the float below it. An unbounded function is read this far from an edge.
EDGE = 2.0**-53
# No point of the unit interval is read nearer to 0 than this.
SMALLEST = 1e-100
# Past this, every float is whole.
LARGEST_WHOLE = 2.0**52
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
# Not a power of 2, at which the rows of a table would compete for the same lines of the cache.
_STRIP = 264
# In normal scores, a root search ends at this step of Newton's, whose error is about its square,
_LAST_STEP = 1e-9
# or at a bracket of this width, which is some hundred times the rounding error.
_NARROWEST = 1e-13
# A cdf that is found through logarithms has about this relative error.
_ROUNDING = 32 * EDGE


def blocks(count: int, size: int) -> Iterator[slice]:
    """Slices that cover range(count), each at most `size` long."""
    size = max(size, 1)
    for start in range(0, count, size):
        pulse()
        yield slice(start, min(start + size, count))


def counted_blocks(count: int, size: int, what: str) -> Iterator[slice]:
    """The same, under a progress bar that moves on as each block is finished."""
    with progress_bar(count if count > size else 1, what) as advance:
        for part in blocks(count, size):
            yield part
            advance(part.stop - part.start)


def block_rows(width: int) -> int:
    """How many rows of `width` floats stay in cache, yet outweigh numpy's cost for a call."""
    return _STRIP * int(np.clip(3 * 2**16 // (width + 1) // _STRIP, 4, 47))


def in_strips(table: Array) -> Array:
    """A view of a table as a stack of narrow ones, if its width allows.

    Products of strips are too small for BLAS to use threads, which would cost more than they gain.
    """
    count = 1 if table.shape[1] % _STRIP else table.shape[1] // _STRIP
    return table.reshape(len(table), count, table.shape[1] // max(count, 1)).transpose(1, 0, 2)


def inner_products(left: Array, right: Array) -> Array:
    """left @ right.T, for two tables with many columns."""
    if max(len(left), len(right)) > 40:
        return left @ right.T
    return (in_strips(left) @ in_strips(right).transpose(0, 2, 1)).sum(axis=0)


def interior(u: Array) -> Array:
    """Points of [0, 1], with the two ends moved just inside."""
    return np.clip(np.where(u <= 0, EDGE, u), SMALLEST, 1 - EDGE)


def ordered_bits(values: Array) -> NDArray[np.int64]:
    """Integers in the same order as the floats: a negative one has all but its sign flipped."""
    bits = np.ascontiguousarray(values).view(np.int64)
    return bits ^ ((bits >> 63) & np.iinfo(np.int64).max)


def first_float(holds: Callable[[Array], np.ndarray], low: Array, high: Array) -> Array:
    """The least float from `low` to `high` at which a rising condition holds, to the last bit."""

    def as_floats(keys: NDArray[np.int64]) -> Array:
        return ordered_bits(keys.view(np.float64)).view(np.float64)

    fails = ordered_bits(low) - 1
    passes = ordered_bits(high)
    while (fails + 1 < passes).any():
        middle = (fails >> 1) + (passes >> 1) + ((fails | passes) & 1)
        reached = holds(as_floats(middle))
        fails = np.where(reached, fails, middle)
        passes = np.where(reached, middle, passes)
        fails = np.minimum(fails, passes - 1)
    return as_floats(passes) + 0.0


def last_under(cdf_at: Callable[[Indices], Array], p: Array, n_cells: int) -> Indices:
    """By bisection, the cell in which each row's cdf, given at the cells' starts, reaches `p`."""
    cells = np.zeros(len(p), np.intp)
    span = n_cells
    while span > 1:
        half = span // 2
        cells += half * (cdf_at(cells + half) <= p)
        span -= half
    return cells


def complete(table: Array) -> np.ndarray:
    """Marks the columns of an array that hold no NaN."""
    return np.asarray(~np.isnan(table).any(axis=0))


def equal_columns(table: np.ndarray) -> list[Indices]:
    """The positions of a table's columns, in groups of equal ones."""
    rows = np.ascontiguousarray(table.T)
    as_bytes = rows.view(f"V{len(table) * table.itemsize}").ravel()
    _, groups, counts = np.unique(as_bytes, return_inverse=True, return_counts=True)
    return list(np.split(np.argsort(groups, kind="stable"), np.cumsum(counts))[:-1])


def effective_size(weights: Array) -> Array:
    """The effective sample size (Σw)² / Σw², along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.maximum(np.sum(weights**2, axis=-1), 1e-300)


def midpoints(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def sums_from_end(values: np.ndarray) -> Array:
    """The sum of each value and all that follow it, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def flip(u: Array) -> Array:
    """1 - u, kept inside the unit interval."""
    return interior(1 - u)


def normal_pdf(z: Array) -> Array:
    return np.exp(-0.5 * z * z - LOG_ROOT_2PI)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only so that a shared result cannot be edited."""
    array.flags.writeable = False
    return array


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return frozen((nodes + 1) / 2), frozen(weights / 2)


def arcsine_points(count: int) -> Array:
    """Points from 0 to 1 that are even in arcsin √u, and so crowd toward both ends."""
    return np.sin(np.linspace(0, np.pi / 2, count)) ** 2


@cache
def arcsine_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre in arcsin √u, whose nodes crowd toward both ends."""
    nodes, weights = gauss_rule(count)
    jacobian = np.pi / 2 * np.sin(np.pi * nodes)
    return frozen(np.sin(np.pi / 2 * nodes) ** 2), frozen(jacobian * weights)


def panel_rule(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    """A Gauss rule on each panel [low, high]; both results have shape (panels, count)."""
    nodes, weights = gauss_rule(count)
    width = (high - low)[:, None]
    return low[:, None] + width * nodes, width * weights


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """A rule on (0, 1) for products of basis functions up to `order`.

    Its panels are even in normal scores, where the unbounded bases are smooth.
    """
    edges = np.linspace(-8, 8, 41 + 2 * (3 * order // 4))
    z, weights = panel_rule(edges[:-1], edges[1:], 16)
    return frozen(scipy.special.ndtr(z).ravel()), frozen(np.ravel(weights * normal_pdf(z)))


@cache
def tanh_sinh_rule(count: int, reach: float = 3.0) -> tuple[Array, Array]:
    """A rule on (0, 1) that is not slowed by singularities at the two ends."""
    steps = np.linspace(-reach, reach, count)
    stretched = np.pi * np.sinh(steps)
    nodes = scipy.special.expit(stretched)
    weights = np.cosh(steps) * nodes * scipy.special.expit(-stretched)
    return frozen(nodes), frozen(weights / weights.sum())


def invert_cdf(
    cdf: Callable[[Indices, Array], Array],
    pdf: Callable[[Indices, Array], Array],
    p: Array,
    guess: Array | None = None,
) -> Array:
    """Solve cdf(rows, v) = p[rows] for v in (0, 1), one distribution to each row.

    Newton's method runs with normal scores on both axes, where a conditional cdf is close to a
    line. It falls back on bisection when a step leaves the bracket or fails to shrink.
    """
    ndtr = scipy.special.ndtr
    ndtri = scipy.special.ndtri
    target = ndtri(p)
    low = np.full(p.shape, ndtri(SMALLEST))
    high = np.full(p.shape, -ndtri(EDGE))
    z = np.clip(target, -5, 5) if guess is None else ndtri(interior(guess))
    last_step = high - low
    rows: Indices = np.arange(p.size)
    for _ in range(120):
        pulse()
        here = z[rows]
        v = interior(ndtr(here))
        density = normal_pdf(here)
        reached = np.clip(cdf(rows, v), 0, 1)
        above = reached > p[rows]
        high[rows[above]] = here[above]
        low[rows[~above]] = here[~above]
        with np.errstate(all="ignore"):
            score = ndtri(reached)
            step = (target[rows] - score) * normal_pdf(score) / (pdf(rows, v) * density)
        # A root on an end of its bracket is overshot by rounding, and must not cost a bisection.
        usable = (here + step >= low[rows] - _NARROWEST) & (here + step <= high[rows] + _NARROWEST)
        usable &= np.abs(step) <= 0.7 * last_step[rows]
        # Far out in a tail, a cdf with no relative accuracy can suggest a step of nearly 0.
        usable &= (np.abs(step) > 1e-6) | (np.abs(target[rows] - score) < 1e-3)
        step = np.where(usable, step, (low[rows] + high[rows]) / 2 - here)
        step[np.abs(reached - p[rows]) <= _ROUNDING * p[rows]] = 0
        z[rows] = here + step
        last_step[rows] = np.abs(step)
        unsolved = np.abs(step) > np.where(usable, _LAST_STEP, _NARROWEST)
        # Near 1, a step may be too small to move v to another float.
        unsolved &= (np.abs(step) > 0.01) | (np.abs(step) * density > EDGE * v)
        rows = rows[unsolved]
        if not rows.size:
            break
    return interior(ndtr(z))


def integrate_pieces(function: Callable[[Array], Array], breaks: list[Array]) -> Array:
    """One integral to each row, in pieces between breaks that sit on its peaks and kinks."""
    nodes, weights = tanh_sinh_rule(121, 3.1)
    total = np.zeros(len(breaks[0]))
    for low, high in pairwise(breaks):
        width = high - low
        total += function(low[:, None] + width[:, None] * nodes) @ weights * width
    return total
