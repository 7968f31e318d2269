"""The sample's Spearman and Kendall coefficients, with ties and weights, and their errors."""

import math

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.data.ranks import level_sums
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import RowTerms
from lancopula.estimators.products import THETA, product_terms
from lancopula.estimators.table import kendall_of
from lancopula.inference import influence
from lancopula.marginals.collection import Marginals

LABELS = ("rho_s", "tau")
# A table of the two columns' values gives Kendall's τ if it has at most so many cells to a row.
_CELLS_A_ROW = 2
# Under so many rows, a summary takes less time over τ than it would to load scipy.stats.
_MANY_ROWS = 50_000


def concordance(first: Indices, second: Indices, weights: Array) -> Array:
    """Σ_j w_j sign(x_i - x_j) sign(y_i - y_j) for each row i, along the last axis of `weights`."""
    cells = second.astype(np.int64) * (int(first.max()) + 1) + first
    order = np.argsort(cells)
    weights = weights.take(order, axis=-1)
    # In this order, two rows that tie in y alone pass for concordant.
    tied = _tied_weight(second[order], weights) - _tied_weight(cells[order], weights)
    sums = _concordance_with_position(first[order], weights) - tied
    return sums.take(np.argsort(order), axis=-1)


def _tied_weight(values: Indices, weights: Array) -> Array:
    """For each row, the weight of the rows that have its value. `values` are sorted."""
    levels = np.cumsum(np.diff(values, prepend=values[0]) > 0, dtype=np.intp)
    if levels[-1] == len(levels) - 1:
        return weights
    return level_sums(weights, levels).take(levels, axis=-1)


def _concordance_with_position(codes: Indices, weights: Array) -> Array:
    """Σ_j w_j sign(x_i - x_j) sign(i - j) for each row i, with no sorting or searching.

    Two codes first differ in one bit. From the highest bit down, the rows with a 0 are moved ahead
    of those with a 1, as in a wavelet matrix. Rows that agree on all higher bits are then a run in
    each half, and running sums give the weight before and after a row in the other half's run.
    """
    count = len(codes)
    order: Indices = np.arange(count)
    # The start of each row's run, the row's own place, and the run's end.
    marks = np.array([np.zeros_like(order), order, np.full(count, count)])
    result = np.zeros(weights.shape)
    running = np.zeros((*weights.shape[:-1], count + 1))
    for bit in reversed(range(int(codes.max()).bit_length())):
        is_zero = (codes & (1 << bit)) == 0
        moved: Indices = np.r_[np.flatnonzero(is_zero), np.flatnonzero(~is_zero)]
        codes = codes.take(moved)
        order = order.take(moved)
        weights = weights.take(moved, axis=-1)
        result = result.take(moved, axis=-1)
        np.cumsum(weights, axis=-1, out=running[..., 1:])

        zeros_before = np.r_[0, np.cumsum(is_zero)]
        n_zeros = zeros_before[-1]
        marks = marks.take(moved, axis=1)
        among_zeros = zeros_before.take(marks)
        among_ones = n_zeros + marks - among_zeros
        marks = np.hstack([among_zeros[:, :n_zeros], among_ones[:, n_zeros:]])
        in_other_half = np.hstack([among_ones[:, :n_zeros], among_zeros[:, n_zeros:]])

        start, own, stop = np.moveaxis(running.take(in_other_half, axis=-1), -2, 0)
        before_less_after = 2 * own - start - stop
        result[..., :n_zeros] -= before_less_after[..., :n_zeros]
        result[..., n_zeros:] += before_less_after[..., n_zeros:]
    return result.take(np.argsort(order), axis=-1)


def rank_correlations(sample: Sample, weights: Array) -> Array:
    """Spearman's ρ on mean ranks and Kendall's τ-b, for each row of a matrix of weights."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    centred = []
    cubes = squares = 1.0
    for codes in sample.rows.codes:
        levels = level_sums(shares, codes)
        centred.append((np.cumsum(levels, axis=1) - levels / 2 - 0.5)[:, codes])
        cubes *= 1 - (levels**3).sum(axis=1)
        squares *= 1 - (levels**2).sum(axis=1)
    first, second = sample.rows.codes
    spearman = 12 * (shares * centred[0] * centred[1]).sum(axis=1)
    kendall = (shares * concordance(first, second, shares)).sum(axis=1)
    # A resample in which a column is constant has no rank correlation; it counts as 0.
    return np.column_stack([spearman, kendall]) / np.sqrt(np.maximum([cubes, squares], 1e-12)).T


def kendall(sample: Sample) -> float:
    """The sample's own τ-b."""
    first, second = sample.rows.codes
    shape = [len(ranks.levels) for ranks in sample.ranks]
    if math.prod(shape) <= _CELLS_A_ROW * len(first):
        table = np.bincount(first * shape[1] + second, sample.rows.weights, math.prod(shape))
        return kendall_of(table.reshape(shape).astype(float))
    if sample.rows.weights is not None:
        return float(rank_correlations(sample, sample.rows.weights[None])[0, 1])
    # scipy sorts by each column, which is quickest for the smallest integers.
    codes = (part.astype(np.min_scalar_type(max(shape))) for part in (first, second))
    return float(scipy.stats.kendalltau(*codes, method="asymptotic").statistic)


def sample_measures(sample: Sample) -> Array:
    """The sample's own two coefficients."""
    whole = sample.thinned(len(sample.rows))
    if whole.rows.weights is not None or len(whole.rows) < _MANY_ROWS:
        return rank_correlations(whole, whole.rows.counts[None])[0]
    spearman = np.corrcoef(np.array(whole.middles())).flat[1]
    return np.array([spearman, kendall(whole)])


def measure_terms(part: Sample, marginals: Marginals | None = None) -> list[RowTerms]:
    """The whole influence of each row on `sample_measures`."""
    shares = part.rows.counts / part.total
    first, second = part.rows.codes
    (product,) = product_terms(part, THETA.bases, np.array([[1, 1]]))
    pairs = concordance(first, second, shares)
    means = np.array([product.at_rows[0] @ shares, pairs @ shares])
    terms = np.array([influence.influence(part, product)[0], 2 * pairs])
    # Both coefficients are divided by a factor for ties, which has its own influence.
    divisor = np.ones(2)
    powers = np.array([[3], [2]])
    for ranks, codes in zip(part.ranks, part.rows.codes, strict=True):
        levels = ranks.counts / part.total
        untied = np.maximum(1 - (levels**powers).sum(axis=1), 1e-12)
        terms += (means / untied)[:, None] * powers / 2 * levels[codes] ** (powers - 1)
        divisor *= np.sqrt(untied)
    # A regression moves τ about as it moves ρ_S, in the ratio that one more row does.
    centred = terms - (terms @ shares)[:, None]
    ratios = centred * shares @ centred[0] / max(shares @ centred[0] ** 2, 1e-300)
    terms += np.outer(ratios, influence.through_regressions(part, product, marginals))
    return [RowTerms(terms / divisor[:, None], None)]
