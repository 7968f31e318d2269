"""Whether groups share one copula."""

import operator
from functools import reduce
from typing import Any

import numpy as np

from lancopula.arguments import listing
from lancopula.data.sample import Sample
from lancopula.estimation.base import legendre_products, product_labels
from lancopula.estimation.maxent.axes import Axis
from lancopula.estimation.maxent.estimator import tempered_products
from lancopula.estimation.maxent.fitting import fit_moments, largest_size
from lancopula.estimation.sums import accumulate
from lancopula.inference.replicates import Draws, Replicator
from lancopula.inference.verdict import HypothesisResult, conclude, mahalanobis

_COMPARED = legendre_products(3)


def equal_copulas(groups: dict[Any, Sample], plan: Draws) -> HypothesisResult:
    """Each group is ranked by itself, so its margins are free to differ."""
    samples = list(groups.values())
    replicators = [Replicator(sample, [_COMPARED], "test_equal") for sample in samples]
    totals = np.array([sample.total for sample in samples])
    request = tempered_products(largest_size(totals.sum()))
    pooled = reduce(operator.add, (accumulate(sample, [request])[0] for sample in samples))
    group_ranks = Axis(len(pooled.means), totals.mean())
    common = fit_moments(pooled.means, pooled.total, axes=[group_ranks] * 2).copula
    theta = np.array([one.with_replicates(common, plan)[0] for one in replicators])
    shares = totals / totals.sum()
    departures = theta - np.tensordot(shares, theta, 1)
    first, second = samples[0].names
    return conclude(
        "Test of equal copulas",
        f"{first!r} and {second!r} have one copula in the groups {listing(groups)}",
        "each group's theta up to order 3 less the pooled value, simulated from a pooled fit",
        (1 - shares) @ [mahalanobis(group) for group in departures],
        np.hstack(list(departures)),
        [f"{name}: {label}" for name in groups for label in product_labels(_COMPARED)],
    )
