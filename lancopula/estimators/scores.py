"""The score of each level of a column: its basis functions, averaged over tied ranks."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.functions import Basis
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.core.numerics import (
    EDGE,
    Array,
    Indices,
    arcsine_points,
    block_rows,
    blocks,
    frozen,
    midpoints,
)
from lancopula.data.ranks import Ranks

# From levels to a table with one row for each order from 0.
Scorer: TypeAlias = Callable[[Indices], Array]

# These three bound memory. The most cells of ranks that a mean score is summed over:
_MOST_CELLS = 2**16
# The most tied levels whose mean scores are kept:
_MOST_TABULATED = 2**15
# The most entries in the kept tables of untied scores, all 16 together:
_MOST_ENTRIES = 2**21


def rank_cells(total: float, most: int = _MOST_CELLS) -> Array:
    """The edges of one cell for each rank; past `most` ranks, of cells that narrow at the ends."""
    if total <= most:
        return np.r_[np.arange(np.ceil(total)), total]
    inner = np.floor(total * arcsine_points(most))
    return np.unique(np.r_[inner, total])


def mean_scores(
    basis: Basis, order: int, low: Array, high: Array, total: float, most: int = _MOST_CELLS
) -> Array:
    """The mean of φ_n((r - 1/2) / total) over the ranks r in each (low, high].

    Cells are also cut at `low` and `high`, which gives fractional weights their meaning.
    """
    edges = rank_cells(total, most)
    if total <= most and not ((low % 1).any() or (high % 1).any()):
        first = low.astype(np.intp)
        last = high.astype(np.intp)
    else:
        edges = np.unique(np.concatenate([edges, low.ravel(), high.ravel()]))
        first = np.searchsorted(edges, low)
        last = np.searchsorted(edges, high)
    u = np.minimum(midpoints(edges) / total, 1 - EDGE)
    running = np.zeros((order + 1, len(edges)))
    widths = np.diff(edges)
    for part in blocks(len(u), 2 * block_rows(order)):
        running[:, 1:][:, part] = basis.scores(u[part], order) * widths[part]
    np.cumsum(running, axis=1, out=running)
    means = running.take(last, axis=1)
    means -= running.take(first, axis=1)
    means /= np.where(high > low, high - low, 1)
    return means


class RankScorer:
    """φ_n of the ranks. Its memory does not grow with rows times order."""

    def __init__(self, basis: Basis, order: int, ranks: Ranks) -> None:
        self._basis = basis
        self._order = order
        self._ranks = ranks
        self._table = None
        self._abscissae = None
        self._wide = None
        count = len(ranks.levels)
        if ranks.edges is None and count * order <= _MOST_ENTRIES // 16:
            self._table = _untied_scores(basis, order, count)
        elif ranks.edges is None and basis == LEGENDRE:
            pass  # Its abscissa is the rank itself, which is quicker to compute than to look up.
        elif ranks.edges is None:
            self._abscissae = np.empty(count)
            for part in blocks(count, 2**15):
                middles = ranks.middles(np.arange(part.start, part.stop))
                self._abscissae[part] = basis.abscissa(middles)
        elif count <= _MOST_TABULATED:
            self._table = mean_scores(basis, order, ranks.edges[:-1], ranks.edges[1:], ranks.total)
        else:
            self._wide = _widest_levels(ranks)
            low = ranks.below(self._wide)
            high = ranks.below(self._wide + 1)
            self._wide_means = mean_scores(basis, order, low, high, ranks.total)
            self._is_wide = np.zeros(count, bool)
            self._is_wide[self._wide] = True

    def __call__(self, codes: Indices) -> Array:
        if self._table is not None:
            return self._table.take(codes, axis=1)
        if self._abscissae is not None:
            return self._basis.expand(self._abscissae.take(codes), self._order)
        scores = self._basis.scores(self._ranks.middles(codes), self._order)
        if self._wide is not None:
            wide = np.flatnonzero(self._is_wide.take(codes))
            scores[:, wide] = self._wide_means[:, np.searchsorted(self._wide, codes[wide])]
        return scores


@lru_cache(maxsize=16)
def _untied_scores(basis: Basis, order: int, count: int) -> Array:
    """Every untied column of one length has the same, such as those in a vine's edges."""
    return frozen(basis.scores((np.arange(count) + 0.5) / count, order))


def _widest_levels(ranks: Ranks) -> Indices:
    """The tied levels that are widest for their distance from an end.

    Any other tied level covers under a thousandth of that distance, so its mean score and the
    score of its mean rank differ only in the second order of that share.
    """
    counts = ranks.counts
    tied = np.flatnonzero(counts != 1)
    if len(tied) <= _MOST_TABULATED:
        return tied
    u = ranks.middles(tied)
    width = counts[tied] / np.minimum(u, 1 - u)
    return np.sort(tied[np.argpartition(width, -_MOST_TABULATED)[-_MOST_TABULATED:]])


def _value_scores(basis: PolynomialBasis, order: int, levels: Array, codes: Indices) -> Array:
    """P_n of the values themselves, as the paper has it."""
    return basis.expand(basis.standardize(levels.take(codes)), order)


def make_scorer(basis: Basis, order: int, ranks: Ranks, on_values: bool = False) -> Scorer:
    if on_values:
        assert isinstance(basis, PolynomialBasis)
        return partial(_value_scores, basis, order, ranks.levels)
    return RankScorer(basis, order, ranks)


def gram(scorer: Scorer, ranks: Ranks) -> Array:
    """The sample mean of φ_n φ_k, from order 0."""
    counts = ranks.counts
    sums = []
    for part in blocks(len(counts), 4096):
        scores = scorer(np.arange(part.start, part.stop))
        sums.append((scores * counts[part]) @ scores.T)
    return np.sum(sums, axis=0) / ranks.total
