"""Tests on one sample, all calibrated by simulation: large-sample formulas fail at usual sizes."""

import numpy as np

from lancopula.bases.polynomials import BasisPair
from lancopula.copulas.grid import GridCopula
from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.cross_validation import best_order, criterion, leave_one_out
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.maxent_estimator import MaxentEstimator
from lancopula.estimators.products import THETA, legendre_products, product_indices, product_labels
from lancopula.estimators.screening import BLOCKS, independence_statistic
from lancopula.estimators.sums import Products, Sums
from lancopula.inference.hypothesis_result import (
    HypothesisResult,
    conclude,
    mahalanobis,
    named_pair,
)
from lancopula.inference.lancaster_null import null_copula
from lancopula.inference.multipliers import rectangle_independence
from lancopula.inference.replicates import Replication, Replicator
from lancopula.inference.serial import block_length, serial_columns


def independence(sample: Sample, plan: Replication, block: int | None) -> HypothesisResult:
    sample.require_all_rows("test_independence")
    sample.require_no_missing("test_independence")
    block = block_length(sample, block, weights_allowed=False)
    # Permuting single rows is still exact if only one of the columns is serially dependent.
    if block is None and len(serial_columns(sample)) == 2:
        warn(
            "serial-dependence",
            f"The rows look serially dependent in both {named_pair(sample)}, and this test then "
            "rejects too often. For a time series, give block=, longer than the series' memory.",
        )
    if sample.has_own_rectangles:
        return rectangle_independence(sample, plan, block)
    replicator = Replicator(sample, [legendre_products(max(BLOCKS))], "test_independence")
    rows, columns = replicator.orthonormalize()
    (draws,) = replicator.with_replicates(None, plan, block)
    method = (
        f"the strongest evidence among nested blocks of theta up to order {max(BLOCKS)}, by "
        "permutation"
    )
    if block is not None:
        method += f" of runs of {block} rows"
    return conclude(
        "Smooth test of independence",
        f"{named_pair(sample)} are independent",
        method,
        independence_statistic(draws.reshape(-1, rows, columns), sample.total),
        draws,
        product_labels(Products(THETA.bases, (rows, columns))),
    )


def symmetry(sample: Sample, plan: Replication) -> HypothesisResult:
    order = 4
    replicator = Replicator(sample, [legendre_products(order)], "test_symmetry")
    fitted = MaxentEstimator().fit(sample).copula
    symmetric = GridCopula(fitted.knots, (fitted.values + fitted.values.T) / 2)
    theta = replicator.with_replicates(symmetric, plan)[0].reshape(-1, order, order)
    n, k = np.triu_indices(order, 1)
    draws = theta[:, n, k] - theta[:, k, n]
    return conclude(
        "Test of symmetry",
        f"C(u, v) = C(v, u) for {named_pair(sample)}",
        f"theta[n,k] - theta[k,n] up to order {order}, simulated from a symmetric fit",
        mahalanobis(draws),
        draws,
        [f"theta[{i},{j}] - theta[{j},{i}]" for i, j in zip(n + 1, k + 1, strict=True)],
    )


def lancaster(sample: Sample, bases: BasisPair, plan: Replication) -> HypothesisResult:
    order = 3
    replicator = Replicator(sample, [Products(bases, (order, order))], "test_lancaster")
    n, k = np.indices(replicator.orthonormalize()).reshape(2, -1) + 1
    if (n == k).all():
        raise DataError(f"{named_pair(sample)} each take two values, which leaves nothing to test.")
    null = null_copula(sample, bases)
    draws = replicator.with_replicates(null, plan)[0][:, n != k]
    return conclude(
        "Test of Lancaster structure",
        f"{named_pair(sample)} have a Lancaster copula for the margins {bases[0]!r} and "
        f"{bases[1]!r}: E[P_n Q_k] = 0 whenever n != k",
        f"off-diagonal terms up to order {order}, simulated from a diagonal fit",
        mahalanobis(draws),
        draws,
        [f"E[P_{i} Q_{j}]" for i, j in zip(n, k, strict=True) if i != j],
    )


def _up_to_chosen_order(products: Products, means: Array, squares: Array, total: float) -> Array:
    """Each row of flattened means, with zeros past the order that its own LSCV chooses."""
    shape = products.orders[:1] if products.diagonal else products.orders
    indices = product_indices(products)
    kept = means.copy()
    for row, second in zip(kept, squares, strict=True):
        sums = Sums(total, total * row.reshape(shape), total * second.reshape(shape))
        order = best_order(criterion(sums.means, leave_one_out(sums)))
        row[(indices > order).any(axis=1)] = 0
    return kept


def goodness_of_fit(sample: Sample, estimate: PairEstimate, plan: Replication) -> HypothesisResult:
    check = estimate.fit_check()
    replicator = Replicator(sample, [check.features, check.drivers], "test_fit")
    if check.selects:
        replicator.add_squares()
    features, drivers, *squares = replicator.with_replicates(estimate.copula, plan)
    if check.selects:
        drivers = _up_to_chosen_order(check.drivers, drivers, squares[0], sample.total)
    expected = features[1:].mean(axis=0) if check.expected is None else check.expected
    anchor = drivers[0] if check.anchor is None else check.anchor
    residuals = features - expected - (drivers - anchor) @ check.jacobian.T
    if check.matched is not None:
        residuals[:, check.matched] = 0
    weights = sample.total / product_indices(check.features).prod(axis=1)
    return conclude(
        "Test of fit",
        f"{named_pair(sample)} follow the fitted model ({estimate.description.short_name})",
        f"sample minus model coefficients up to order {check.features.orders[0]}, by parametric "
        "bootstrap with one-step refits",
        residuals**2 @ weights,
        residuals,
        product_labels(check.features, check.symbol),
    )
