"""Whether groups share one copula."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lancopula.copulas.mixture import Mixture
from lancopula.core.arguments import listing
from lancopula.core.types import Label, index_of
from lancopula.data.sample import Sample
from lancopula.estimators.maxent_estimator import MaxentEstimator
from lancopula.estimators.products import legendre_products, product_labels
from lancopula.inference.concordance import measure_terms, sample_measures
from lancopula.inference.hypothesis_result import (
    HypothesisResult,
    conclude,
    mahalanobis,
    named_pair,
)
from lancopula.inference.influence import error_factors, standard_errors
from lancopula.inference.replicates import Replication, Replicator

_COMPARED = legendre_products(3)


def equal_copulas(groups: dict[Label, Sample], plan: Replication) -> HypothesisResult:
    """Each group is ranked by itself, so its margins are free to differ."""
    samples = list(groups.values())
    replicators = [Replicator(sample, [_COMPARED], "test_equal") for sample in samples]
    totals = np.array([sample.total for sample in samples])
    shares = totals / totals.sum()
    common = Mixture([MaxentEstimator().fit(sample).copula for sample in samples], shares)
    theta = np.array([one.with_replicates(common, plan)[0] for one in replicators])
    departures = theta - np.tensordot(shares, theta, 1)
    result = conclude(
        "Test of equal copulas",
        f"{named_pair(samples[0])} have one copula in the groups {listing(groups)}",
        "each group's theta up to order 3 less the pooled value, simulated from the fits' mixture",
        (1 - shares) @ [mahalanobis(group) for group in departures],
        np.hstack(list(departures)),
        [f"{name}: {label}" for name in groups for label in product_labels(_COMPARED)],
    )
    rows = []
    for sample in samples:
        errors = standard_errors(error_factors(sample, measure_terms, 2))
        rho_s, tau = sample_measures(sample)
        rows.append({"nobs": sample.nobs, "tau": tau, "std_err": errors[1], "rho_s": rho_s})
    return replace(result, groups=pd.DataFrame(rows, index_of(groups)))
