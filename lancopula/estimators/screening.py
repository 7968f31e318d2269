"""Quick evidence of dependence of any shape, from the Legendre coefficients alone."""

import numpy as np
import scipy

from lancopula.bases.classical import LEGENDRE
from lancopula.core.numerics import Array, gauss_rule

# Nested blocks of θ̂ for the independence test, with the share of the level that each gets.
# Most goes to θ̂_11, so that little power is lost to Spearman's test on monotone dependence.
BLOCKS = {1: 0.55, 2: 0.25, 3: 0.1, 4: 0.05, 6: 0.05}
# A score with less than this share of an exact row's variance is too coarse to test.
_LEAST_VARIANCE = 0.03


def block_evidence(squares: Array, size: int, share: float) -> Array:
    """-log of a χ² p-value over its share of the level."""
    half = squares / 2
    shape = size / 2
    tail = scipy.special.gammaincc(shape, half)
    far = (shape - 1) * np.log(np.maximum(half, 1)) - half - scipy.special.gammaln(shape)
    return np.log(share) - np.where(tail > 1e-290, np.log(tail + 1e-300), far)


def independence_statistic(theta: Array, total: float) -> Array:
    """-log of the best weighted p-value among nested blocks; `theta` is (draws, rows, columns).

    Under independence the m θ̂_nk² of orthonormal scores are independent χ² with 1 degree.
    """
    evidence = []
    for order, share in BLOCKS.items():
        block = theta[:, :order, :order]
        evidence.append(block_evidence(total * np.sum(block**2, axis=(1, 2)), block[0].size, share))
    return np.max(evidence, axis=0)


def independence_pvalues(theta: Array, total: float) -> Array:
    """Bonferroni's bound on the p-value of each statistic, which needs no resampling."""
    return np.minimum(np.exp(-independence_statistic(theta, total)), 1)


def interval_scores(low: Array, high: Array, weights: Array, order: int) -> Array:
    """Each side's mean of the Legendre polynomials, made orthonormal, without the coarsest."""
    nodes, node_weights = gauss_rule(1 if low is high else order // 2 + 1)
    points = low[:, None] + (high - low)[:, None] * nodes
    scores = LEGENDRE.scores(points.ravel(), order).reshape(order + 1, *points.shape) @ node_weights
    return orthonormal_scores(scores, weights / weights.sum(), _LEAST_VARIANCE, consecutive=False)


def orthonormal_scores(
    scores: Array, shares: Array, least_variance: float, *, consecutive: bool
) -> Array:
    """Gram-Schmidt under the weights `shares`. `scores` has a row for each order, from 0.

    The result starts at order 1, which is always kept so that there is a score to test. A higher
    order is left out if its residual on the lower ones has a variance under `least_variance`. With
    `consecutive`, every order after the first such one is left out too.
    """
    kept: list[Array] = []
    for row in scores:
        for earlier in kept:
            row = row - (row * earlier) @ shares * earlier
        variance = row**2 @ shares
        if variance > least_variance or len(kept) == 1:
            kept.append(row / np.sqrt(variance + 1e-300))
        elif consecutive:
            break
    return np.array(kept[1:])
