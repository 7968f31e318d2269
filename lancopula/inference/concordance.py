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
    """Σ_j w_j sign(x_i - x_j) sign(y_i - y_j) for each row i, along the last axis of `weights`.

    Two levels of x first differ in one bit. For each bit, rows that agree on all higher bits are
    sorted by y, and running sums give the weight below and above each row in the other half.
    """
    result = np.zeros(weights.shape)
    stride = int(second.max()) + 1
    for bit in range(int(first.max()).bit_length()):
        half = first.astype(np.int64) >> bit
        keys = half * stride + second
        order = np.argsort(keys)
        running = np.zeros((*weights.shape[:-1], len(keys) + 1))
        np.cumsum(weights.take(order, axis=-1), axis=-1, out=running[..., 1:])
        ordered = keys[order]
        other = half ^ 1
        half_starts = ordered.searchsorted(stride * np.arange(other.max() + 2))
        own_level = other * stride + second
        marks = (
            half_starts[other],
            ordered.searchsorted(own_level),
            ordered.searchsorted(own_level, "right"),
            half_starts[other + 1],
        )
        start, low, high, stop = (running.take(mark, axis=-1) for mark in marks)
        result += (low + high - start - stop) * np.where(half & 1, 1.0, -1.0)
    return result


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
