"""Tests of a varying copula's terms, and of its being constant."""

from collections.abc import Mapping

import numpy as np

from lancopula.core.matrices import correlation_of
from lancopula.core.numerics import Array
from lancopula.core.wald import TermTest, term_test
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.data.smooths import split_label
from lancopula.estimators.products import (
    legendre_products,
    product_indices,
    product_labels,
    product_terms,
)
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.lattice import Lattice
from lancopula.estimators.varying.likelihood import RowLikelihood
from lancopula.estimators.varying.paths import Tilts
from lancopula.inference import influence
from lancopula.inference.hypothesis_result import HypothesisResult, conclude, named_pair
from lancopula.inference.multipliers import LEAST_SPREAD, all_products, multiplier_bootstrap
from lancopula.inference.replicates import Replication
from lancopula.inference.varying.design import design_of
from lancopula.marginals.collection import Marginals

# The test looks at so many of each smooth's curves.
_MOST_CURVES = 7
# Each block of terms is for the strength alone or for every shape, goes up to some curve, and has a
# share of the level.
_BLOCKS = [
    (True, 0, 0.3),
    (True, 3, 0.35),
    (True, _MOST_CURVES, 0.1),
    (False, 0, 0.15),
    (False, 3, 0.1),
]


def term_tests(
    estimate: VaryingEstimate, covariance: Array, terms: Mapping[str, slice]
) -> dict[str, TermTest]:
    """Wald's test of each term of the strength."""
    tests = {}
    for name, span in terms.items():
        if span.stop > span.start:
            own = covariance[span, span]
            z = estimate.coefficients[span] / (np.sqrt(own.diagonal()) + 1e-300)
            tests[name] = term_test(z, correlation_of(own), estimate.edf[span])
    return tests


def constancy(
    sample: Sample, estimate: VaryingEstimate, marginals: Marginals, plan: Replication
) -> HypothesisResult:
    """Whether the rows' scores under a constant copula are correlated with the design."""
    sample.require_all_rows("test_constant")
    sample = sample.subset(sample.rows.take(sample.canonical_order))
    weights = sample.rows.counts
    curves = np.array([max(split_label(label)[1], 0) for label in estimate.labels])
    design = design_of(sample, marginals)
    design = design - np.average(design, axis=0, weights=weights)
    kept = (curves <= _MOST_CURVES) & (np.ptp(design, axis=0) > 0)
    design = (design[:, kept] / design[:, kept].std(axis=0)).T
    scales = influence.row_scales(sample, sample.total)
    if sample.has_own_rectangles:
        names, terms = _rectangle_terms(sample, estimate, marginals, design)
        # Counts have skewed scores, and a term that misses the few large ones shows too little
        # spread. Without this floor, the size for Poisson counts was 12% at the 5% level.
        spreads = np.mean((terms**2 @ scales**2).reshape(len(names), -1), axis=1) * sample.total
        terms /= np.sqrt(np.repeat(spreads, len(design)) + 1e-300)[:, None]
        least = LEAST_SPREAD / sample.total
    else:
        names, terms = _rank_terms(sample, design)
        least = 0.0
    is_strength = np.arange(len(terms)) < len(design)
    curve = np.tile(curves[kept], len(names))
    blocks = [
        ((is_strength | (not alone)) & (curve <= highest), share)
        for alone, highest, share in _BLOCKS
    ]
    # A cyclic smooth has no straight line, which can leave a block empty.
    blocks = [(chosen, share) for chosen, share in blocks if chosen.any()]
    means = terms @ weights / sample.total
    statistics, draws = multiplier_bootstrap(means, terms * scales, blocks, plan, least)
    return conclude(
        "Test of a constant copula",
        f"the copula of {named_pair(sample)} is the same at all values of the covariates",
        "each row's scores times the terms that the copula may follow, by random signs",
        statistics,
        draws,
        [f"{name} by {label}" for name in names for label in np.array(estimate.labels)[kept]],
    )


def _rank_terms(sample: Sample, design: Array) -> tuple[list[str], Array]:
    """A row's whole influence on θ̂ is blind, to first order, to any error in the distributions."""
    products = legendre_products(2)
    terms = product_terms(sample, products.bases, product_indices(products))
    scores = np.vstack([influence.influence(sample, one) for one in terms])
    return product_labels(products), all_products(scores, design)


def _rectangle_terms(
    sample: Sample, estimate: VaryingEstimate, marginals: Marginals, design: Array
) -> tuple[list[str], Array]:
    path = estimate.path if estimate.path.is_exact else next(Tilts.candidates(estimate.constant))
    lattice = Lattice(path)
    predictors = np.outer(path.start, np.ones(design.shape[1]))
    observed = sample.observations()
    # What the constant fit's own parameters take up is removed.
    own = RowLikelihood(lattice, observed).scores(predictors)
    weighted = own * observed.weights
    covariances = weighted @ all_products(own, design).T
    projection = np.linalg.lstsq(weighted @ own.T, covariances, rcond=1e-9)[0]

    def terms_at(rows: Observations) -> Array:
        scores = RowLikelihood(lattice, rows).scores(predictors)
        return all_products(scores, design) - projection.T @ scores

    means = np.average(terms_at(observed), axis=1, weights=observed.weights)
    return path.names, influence.through_sides(sample, terms_at, marginals) + means[:, None]
