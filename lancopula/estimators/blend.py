"""Mixing a smooth fit with the sample's own table, as far as left-out rows favour that.

A few smooth terms cannot follow a ridge, a curve or a tight cluster, nor every cell of a large
table. Kernel estimates can. Each is S N Sᵀ, for the table of counts N and a smoother S that keeps a
uniform margin uniform, so each is a copula. Their shares maximise the leave-one-out likelihood:
stacking (Stone, 1974; Smyth and Wolpert, 1999). Where the smooth fit is right, they get none.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.copulas.repair import Target, repaired
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array, midpoints
from lancopula.core.stacking import stacking_shares
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.table import LEAST_TIE, ContingencyTable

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
# In a sample of up to so many rows, the kernels first have a trial on merged cells.
_SMALL_SAMPLE = 2000
# The cells are merged in threes, which is far quicker.
_MERGED = 3
# Kernels that gain less in the trial are not tried further. On the listed real tables that passed
# over 2 of 72 mixtures, which gained under 5 in log-likelihood.
_LEAST_TRIAL_GAIN = 0.1


@dataclass(frozen=True)
class Blend:
    """The share of the smooth fit that was replaced, and the parameters that this is worth."""

    share: float = 0.0
    degrees_of_freedom: float = 0.0

    def notes(self) -> list[Diagnostic]:
        if self.share <= 0:
            return []
        note = (
            f"{self.share:.0%} of the density is the sample's own table, smoothed. The rows have "
            "finer structure than the series can follow, and cross-validation chose the smoothing."
        )
        return [Diagnostic("explanation", note)]


def is_table(sample: Sample) -> bool:
    """Whether both columns take a few values, each many times."""
    return all(len(r.levels) <= min(_TABLE_LEVELS, r.total / LEAST_TIE) for r in sample.ranks)


def wide_ties(ranks: Ranks, share: float = _WIDE_SHARE) -> Array:
    """The ties that hold `share` of the rows or more, each as a row (low, high) within [0, 1]."""
    if ranks.edges is None:
        return np.zeros((0, 2))
    least = max(share * ranks.total, min(LEAST_TIE, ranks.total / 5), 2)
    wide = np.flatnonzero(ranks.counts >= least)
    return np.column_stack([ranks.edges[wide], ranks.edges[wide + 1]]) / ranks.total


def blended(
    smooth: Copula, edf: float, table: ContingencyTable, theta: Array, kernels: bool = True
) -> tuple[GridCopula | None, Blend]:
    """The mixture, which keeps the sample's θ̂_11; or None if `smooth` is best left alone.

    `edf` is the smooth fit's effective degrees of freedom. Without `kernels` only independence is
    mixed in, and only if the smooth fit does worse than that on its own rows.
    """
    if kernels:
        hopeless = _kernels_unpromising(smooth, edf, table)
    else:
        hopeless = _loglik(smooth, table) >= -_LEAST_GAIN
    if hopeless:
        return None, Blend()
    shares, smoothers, loglik, gain = _stacked(smooth, edf, table, kernels)
    if gain < _LEAST_GAIN:
        return None, Blend()
    local = np.full(table.counts.shape, shares[1])
    for share, (first, second) in zip(shares[2:], smoothers, strict=True):
        if share:
            local += share / table.total * first @ table.counts @ second
    grid = _mixed_grid(smooth, shares[0], local, table, theta)
    optimism = _loglik(grid, table) - loglik
    return grid, Blend(float(1 - shares[0]), max(optimism - edf, 0.0))


class _Stack(NamedTuple):
    """The shares of the smooth fit, independence and each pair of smoothers.

    `loglik` is the mixture's on left-out rows, and `gain` its excess over the smooth fit's.
    """

    shares: Array
    smoothers: list[list[Array]]
    loglik: float
    gain: float


def _stacked(
    smooth: Copula, edf: float, table: ContingencyTable, kernels: bool, one_step: bool = False
) -> _Stack:
    at = np.nonzero(table.counts)
    total = table.total
    counts = table.counts[at]
    own = np.minimum(table.left_out[at] / counts, counts)
    bandwidths = _bandwidth_pairs(table) if kernels else []
    edges = [cells.edges.tobytes() for cells in table.cells]
    smoothers = [list(map(_smoother, edges, pair)) for pair in bandwidths]
    left_out = [np.ones(len(counts))]
    for pair, (first, second) in zip(bandwidths, smoothers, strict=True):
        peaks = first.diagonal()[at[0]] * second.diagonal()[at[1]]
        whole = (first @ table.counts @ second)[at] if any(pair) else counts * peaks
        left_out.append((whole - own * peaks) / np.maximum(total - own, 1))
    # Leaving a row out of the smooth fit costs it about its parameters over m, as in AIC.
    fitted = _in_cells(smooth, table, at) * np.exp(-edf / total)
    candidates = np.maximum([fitted, *left_out], 1e-4 / total)
    shares = stacking_shares(candidates, counts, one_step)
    mixed = float(counts @ np.log(shares @ candidates))
    return _Stack(shares, smoothers, mixed, mixed - float(counts @ np.log(candidates[0])))


def _bandwidth_pairs(table: ContingencyTable) -> list[tuple[float, float]]:
    """One for each side. Neighbouring labels may be unlike, so they are also tried unsmoothed."""
    scale = (table.total / 1000) ** (-1 / 6) * _ARCSINE_SPREAD
    bandwidths = (scale * _BANDWIDTHS).tolist()
    pairs = [(h, h) for h in (0.0, *bandwidths)]
    if table.are_nominal[0]:
        pairs += [(0.0, h) for h in bandwidths]
    if table.are_nominal[1]:
        pairs += [(h, 0.0) for h in bandwidths]
    return pairs


def _kernels_unpromising(smooth: Copula, edf: float, table: ContingencyTable) -> bool:
    if table.total > _SMALL_SAMPLE or min(table.counts.shape) <= 2 * _TABLE_LEVELS:
        return False
    if any(table.are_nominal):
        return False
    trial = _stacked(smooth, edf, table.merged(_MERGED), kernels=True, one_step=True)
    return trial.gain < _LEAST_TRIAL_GAIN


def _loglik(copula: Copula, table: ContingencyTable) -> float:
    at = np.nonzero(table.counts)
    return float(table.counts[at] @ np.log(_in_cells(copula, table, at)))


def _in_cells(copula: Copula, table: ContingencyTable, at: tuple[np.ndarray, ...]) -> Array:
    """The copula's mean density in the cells `at`, kept above 0."""
    if isinstance(copula, GridCopula):
        first, second = (_cell_means(cells.edges.tobytes(), copula.knots) for cells in table.cells)
        density = (first @ copula.values @ second.T)[at]
    else:
        density = table.masses(copula)[at] / table.areas[at]
    return np.maximum(density, 1e-3 / table.total)


@lru_cache(maxsize=16)
def _cell_means(packed_edges: bytes, knots: Knots) -> Array:
    """The mean of each knot's hat function over each cell."""
    edges = np.frombuffer(packed_edges)
    integrals = knots.hat_integrals(edges).T
    return np.diff(integrals, axis=0) / np.maximum(np.diff(edges), 1e-16)[:, None]


@lru_cache(maxsize=16)
def _smoother(packed_edges: bytes, bandwidth: float) -> Array:
    """A Gaussian kernel between cells, scaled so that each row and column has a mean of 1."""
    edges = np.frombuffer(packed_edges)
    widths = np.maximum(np.diff(edges), 1e-16)
    if not bandwidth:
        return np.diag(1 / widths)
    x = np.arcsin(np.clip(2 * midpoints(edges) - 1, -1, 1)) / bandwidth
    # Subnormal numbers would slow the products several times over.
    kernel = np.exp(-np.minimum(np.subtract.outer(x, x) ** 2 / 2, 60))
    scales = np.ones(len(x))
    for _ in range(30):
        scales = np.sqrt(scales / (kernel @ (scales * widths)))
    return scales[:, None] * kernel * scales


def _mixed_grid(
    smooth: Copula, share: float, local: Array, table: ContingencyTable, theta: Array
) -> GridCopula:
    """`share` of the smooth fit plus the `local` density by cell, repaired to a copula."""
    few = all(len(cells) <= _TABLE_LEVELS for cells in table.cells)
    first, second = (
        np.column_stack([cells.edges[:-1], cells.edges[1:]])
        if is_nominal
        else wide_ties(cells.ranks, 0 if few else _WIDE_SHARE)
        for cells, is_nominal in zip(table.cells, table.are_nominal, strict=True)
    )
    target = Target(theta[:1, :1], table.total, (first, second))
    knots = crowded_knots(129 if few else 257)
    if isinstance(smooth, GridCopula) and len(smooth.knots) > len(knots):
        knots = smooth.knots
    knots = knots.with_steps(target.steps)
    across = _cells_to_knots(knots, table.cells[0], first)
    up = _cells_to_knots(knots, table.cells[1], second)
    values = share * smooth.pdf(knots.points[:, None], knots.points) + across @ local @ up.T
    return repaired(knots, np.maximum(values, 1e-12), target)


def _cells_to_knots(knots: Knots, cells: Cells, ties: Array) -> Array:
    """From values in cells to values at knots: flat across a wide tie, and linear elsewhere."""
    positions = np.interp(knots.points, cells.middles, np.arange(len(cells)))
    for low, high in ties:
        positions[(low <= knots.points) & (knots.points <= high)] = cells.edges.searchsorted(low)
    return np.maximum(1 - np.abs(positions[:, None] - np.arange(len(cells))), 0)
