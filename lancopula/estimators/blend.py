"""Mixing a smooth fit with the sample's own table, as far as left-out rows favour that.

A few smooth terms cannot follow a ridge, a curve or a tight cluster, nor every cell of a large
table. Kernel estimates can. Each is S N Sᵀ, for the table of counts N and a smoother S that keeps a
uniform margin uniform, so each is a copula. Their shares maximise the leave-one-out likelihood:
stacking (Stone, 1974; Smyth and Wolpert, 1999). Where the smooth fit is right, they get none.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.copulas.repair import Target, repaired
from lancopula.core.numerics import Array, blocks
from lancopula.core.stacking import stacking_shares
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.table import LEAST_TIE, Table

# Enough for a ridge a hundredth of the square wide; the cost grows as its cube.
CELLS = 192
# A column with no more values than this is one side of a table.
_TABLE_LEVELS = 64
# Bandwidths at 1,000 rows, in standard deviations of arcsin(2u - 1); they shrink as m^(-1/6). On
# the listed real tables that scale did a little better than u itself or its normal score.
_BANDWIDTHS = np.array([0.03, 0.07, 0.15, 0.3])
_ARCSINE_SPREAD = np.sqrt(np.pi**2 / 4 - 2)
# The kernels must gain this much log-likelihood to be used at all. With no such bar, the error on
# the development copulas at 1,000 rows rises by a third.
_LEAST_GAIN = 1.5
# A tie that holds this share of the rows gets a jump in the density at each end.
_WIDE_SHARE = 0.02
# With fewer occupied cells than this, sparse products are the quicker, so many cells at a time.
_FEW_CELLS, _GATHERED = 1200, 128


@dataclass(frozen=True)
class Blend:
    """The share of the smooth fit that was replaced, and the parameters that this is worth."""

    share: float = 0.0
    degrees_of_freedom: float = 0.0

    def notes(self) -> list[str]:
        note = (
            f"The rows have finer structure than the series can follow, so {self.share:.0%} of the "
            "density is the sample's own table, smoothed as far as cross-validation prefers."
        )
        return [note] * (self.share > 0)


def is_table(sample: Sample) -> bool:
    """Whether both columns take a few values, each many times."""
    return all(len(r.levels) <= min(_TABLE_LEVELS, r.total / LEAST_TIE) for r in sample.ranks)


def wide_ties(ranks: Ranks, share: float = _WIDE_SHARE) -> Array:
    """Each as a row (low, high) on the unit interval."""
    if ranks.edges is None:
        return np.zeros((0, 2))
    least = max(share * ranks.total, min(LEAST_TIE, ranks.total / 5), 2)
    wide = np.flatnonzero(ranks.counts >= least)
    return np.column_stack([ranks.edges[wide], ranks.edges[wide + 1]]) / ranks.total


def blended(
    smooth: Copula, parameters: float, table: Table, theta: Array, kernels: bool = True
) -> tuple[GridCopula | None, Blend]:
    """The mixture, which keeps the sample's θ̂_11; or None if `smooth` is best left alone.

    `parameters` is the smooth fit's effective number. Without `kernels` only independence is
    mixed in, and only if the smooth fit does worse than that on its own rows.
    """
    at, total = np.nonzero(table.counts), table.total
    counts = table.counts[at]
    own = np.minimum(table.own[at] / counts, counts)

    def in_cells(copula: Copula) -> Array:
        if not isinstance(copula, GridCopula):
            return np.maximum(table.masses(copula)[at] / table.areas[at], 1e-3 / total)
        first, second = (_cell_means(cells.edges.tobytes(), copula.knots) for cells in table.cells)
        return np.maximum(_entries(first @ copula.values, second, at), 1e-3 / total)

    fitted = in_cells(smooth)
    if not kernels and counts @ np.log(fitted) >= -_LEAST_GAIN:
        return None, Blend()
    scale = (total / 1000) ** (-1 / 6) * _ARCSINE_SPREAD
    smoothers = [
        [_smoother(cells.edges.tobytes(), bandwidth) for cells in table.cells]
        for bandwidth in [0.0, *(scale * _BANDWIDTHS)] * kernels
    ]
    sparse = (
        scipy.sparse.csr_array((counts, at), table.counts.shape)
        if len(counts) < _FEW_CELLS
        else table.counts
    )
    left_out = [np.ones(len(counts))]
    for place, (first, second) in enumerate(smoothers):
        peaks = first.diagonal()[at[0]] * second.diagonal()[at[1]]
        whole = _entries(first, (sparse @ second).T, at) if place else counts * peaks
        left_out.append((whole - own * peaks) / np.maximum(total - own, 1))
    # Leaving a row out of the smooth fit costs it about its parameters over m, as in AIC.
    candidates = np.maximum([fitted * np.exp(-parameters / total), *left_out], 1e-4 / total)
    shares = stacking_shares(candidates, counts)
    mixed = np.log(shares @ candidates)
    if counts @ (mixed - np.log(candidates[0])) < _LEAST_GAIN:
        return None, Blend()
    local = np.full(table.counts.shape, shares[1])
    for share, (first, second) in zip(shares[2:], smoothers, strict=True):
        local += share / total * first @ table.counts @ second if share else 0
    grid = _mixed_grid(smooth, shares[0], local, table, theta)
    optimism = float(counts @ (np.log(in_cells(grid)) - mixed))
    return grid, Blend(float(1 - shares[0]), max(optimism - parameters, 0.0))


def _entries(left: Array, right: Array, at: tuple[np.ndarray, ...]) -> Array:
    """(left @ right.T)[at], without the whole product if few entries are wanted."""
    if len(at[0]) >= _FEW_CELLS:
        return (left @ right.T)[at]
    right = np.ascontiguousarray(right)
    return np.concatenate(
        [
            np.einsum("rk,rk->r", left[at[0][part]], right[at[1][part]])
            for part in blocks(len(at[0]), _GATHERED)
        ]
    )


@lru_cache(maxsize=16)
def _cell_means(packed_edges: bytes, knots: Knots) -> Array:
    """The mean of each knot's hat function over each cell."""
    edges = np.frombuffer(packed_edges)
    return (
        np.diff(knots.integrate(np.eye(len(knots)), edges).T, axis=0)
        / np.maximum(np.diff(edges), 1e-16)[:, None]
    )


@lru_cache(maxsize=16)
def _smoother(packed_edges: bytes, bandwidth: float) -> Array:
    """A Gaussian kernel between cells, scaled so that each row and column has a mean of 1."""
    edges = np.frombuffer(packed_edges)
    widths = np.maximum(np.diff(edges), 1e-16)
    if not bandwidth:
        return np.diag(1 / widths)
    x = np.arcsin(np.clip(edges[1:] + edges[:-1] - 1, -1, 1)) / bandwidth
    # Subnormal numbers would slow the products several times over.
    kernel, scales = np.exp(-np.minimum(np.subtract.outer(x, x) ** 2 / 2, 60)), np.ones(len(x))
    for _ in range(30):
        scales = np.sqrt(scales / (kernel @ (scales * widths)))
    return scales[:, None] * kernel * scales


def _mixed_grid(
    smooth: Copula, share: float, local: Array, table: Table, theta: Array
) -> GridCopula:
    few = all(len(cells) <= _TABLE_LEVELS for cells in table.cells)
    first, second = (wide_ties(cells.ranks, 0 if few else _WIDE_SHARE) for cells in table.cells)
    target = Target(theta[:1, :1], table.total, (first, second))
    knots = crowded_knots(129 if few else 257)
    if isinstance(smooth, GridCopula) and len(smooth.knots) > len(knots):
        knots = smooth.knots
    knots = knots.with_steps(target.steps)
    across, up = (_spread(knots, *pair) for pair in zip(table.cells, target.ties, strict=True))
    values = share * smooth.pdf(knots.points[:, None], knots.points) + across @ local @ up.T
    return repaired(knots, np.maximum(values, 1e-12), target)


def _spread(knots: Knots, cells: Cells, ties: Array) -> Array:
    """From values in cells to values at knots: flat across a wide tie, and linear elsewhere."""
    places = np.interp(knots.points, cells.middles, np.arange(len(cells)))
    for low, high in ties:
        places[(low <= knots.points) & (knots.points <= high)] = cells.edges.searchsorted(low)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(len(cells))), 0)
