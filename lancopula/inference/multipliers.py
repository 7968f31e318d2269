"""Tests that rows' terms have mean 0, when the rows cannot be permuted or simulated.

Censoring times and covariates are shared by both columns, so shuffling one column would break
more than the null. Instead each row's terms are multiplied by a random sign.
"""

from collections.abc import Sequence

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.products import THETA, product_indices, product_labels
from lancopula.estimators.screening import block_evidence, interval_scores
from lancopula.estimators.sums import Products
from lancopula.inference.hypothesis_result import HypothesisResult, conclude, named_pair
from lancopula.inference.influence import row_scales
from lancopula.inference.replicates import Replication

# Nested blocks of θ̂ for the independence test, with the share of the level that each gets.
_BLOCKS = {1: 0.6, 2: 0.25, 3: 0.15}
# In a direction that few rows bear on, their own spread is too low. It is raised to this share of
# what independent scores would have. Chosen for the size of test_constant with counts.
LEAST_SPREAD = 0.7


def multiplier_bootstrap(
    observed: Array,
    factors: Array,
    blocks: Sequence[tuple[np.ndarray, float]],
    plan: Replication,
    least: float = 0.0,
) -> tuple[Array, Array]:
    """The best evidence among blocks, and the terms' means: the data's first, and then replicates.

    `factors` times its transpose is the covariance of `observed`, and is raised to `least`. Each
    block is a mask, with its share of the level.
    """
    values, axes = np.linalg.eigh(factors @ factors.T)
    factors = np.hstack([factors, axes * np.sqrt(np.maximum(least - values, 0))])

    def signs(size: int, rng: np.random.Generator) -> Array:
        return 2.0 * rng.integers(2, size=(size, factors.shape[1])) - 1

    replicates = plan.simulate(signs, lambda drawn: drawn @ factors.T, factors.shape[1])
    draws = np.vstack([observed, *replicates])
    evidence = []
    for chosen, share in blocks:
        values, axes = np.linalg.eigh(factors[chosen] @ factors[chosen].T)
        kept = values > 1e-9 * values.max()
        squares = (draws[:, chosen] @ axes[:, kept]) ** 2 @ (1 / values[kept])
        evidence.append(block_evidence(squares, max(int(kept.sum()), 1), share))
    return np.max(evidence, axis=0), draws


def all_products(first: Array, second: Array) -> Array:
    """Each row of `first` times each row of `second`, of shape (n_first * n_second, n_rows)."""
    return (first[:, None] * second).reshape(-1, second.shape[1])


def rectangle_independence(
    sample: Sample, plan: Replication, block: int | None
) -> HypothesisResult:
    """The test of independence for rows that are rectangles.

    Under the null, the distributions' own errors do not move these terms to first order.
    """
    method = f"mean scores over each row's rectangle, up to order {max(_BLOCKS)}, by random signs"
    if block:
        method += f" on runs of {block} rows"
    else:
        sample = sample.subset(sample.rows.take(sample.canonical_order))
    rows = sample.observations()
    scales = row_scales(sample, sample.total)
    first, second = (
        interval_scores(low, high, rows.weights, max(_BLOCKS))
        for low, high in zip(rows.low, rows.high, strict=True)
    )
    terms = all_products(first, second)
    factors = np.add.reduceat(terms * scales, np.arange(0, len(rows), block or 1), axis=1)
    products = Products(THETA.bases, (len(first), len(second)))
    orders = product_indices(products).max(axis=1)
    blocks = [(orders <= order, share) for order, share in _BLOCKS.items()]
    means = terms @ rows.weights / sample.total
    least = LEAST_SPREAD / sample.total
    statistics, draws = multiplier_bootstrap(means, factors, blocks, plan, least)
    return conclude(
        "Smooth test of independence",
        f"{named_pair(sample)} are independent, given any covariates",
        method,
        statistics,
        draws,
        product_labels(products),
    )
