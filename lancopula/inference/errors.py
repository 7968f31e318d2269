"""The covariance of a fit's estimates, whether its rows are ranks or rectangles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import AnyEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.completion import AREAS, EDGES, Completion
from lancopula.estimators.rectangles.maxent_completion import maxent_completion
from lancopula.inference import concordance, influence
from lancopula.marginals.collection import Marginals

# Rows times parameters stay near this,
_MOST_TERMS = 100_000
# within a range of rows that gives an error to 2% and 0.7%.
_THINNED_ROWS = (2000, 20_000)
# The cells of a completed table are no ties, so this undoes the allowance for them in ρ_S and τ-b.
_UNTIED = 1 - np.sum(np.diff(EDGES) ** [[3], [2]], axis=1)


def _completion(estimate: AnyEstimate, sample: Sample) -> Completion:
    if isinstance(estimate, FamilyEstimate):
        return estimate.completion(sample)
    return maxent_completion(sample)[1]


def as_ranks(estimate: AnyEstimate, sample: Sample) -> Sample:
    """The sample itself, or the table that this fit completes its rectangles to."""
    if sample.has_own_rectangles and not sample.rows_omitted:
        return _completion(estimate, sample).sample
    return sample


def parameter_factors(
    sample: Sample, estimate: AnyEstimate, marginals: Marginals
) -> Iterator[Array]:
    """Blocks of a matrix F, where the parameters have the covariance F Fᵀ."""
    count = len(estimate.parameters.labels)
    if not sample.has_own_rectangles:
        rows = estimate.error_sample(sample)
        return influence.error_factors(rows, estimate.row_terms, count, marginals)
    if not count:
        return iter([])
    completion = _completion(estimate, sample)
    if isinstance(estimate, FamilyEstimate):
        direct = estimate.jacobian(estimate.space.free_values).T
        return _rectangle_factors(
            sample, completion, np.zeros((count, AREAS.size)), marginals, direct
        )
    table = completion.sample
    at_cells = np.vstack([influence.influence(table, terms) for terms in estimate.row_terms(table)])
    return _rectangle_factors(sample, completion, at_cells, marginals)


def rank_measures(estimate: AnyEstimate, sample: Sample) -> Array:
    """The sample's Spearman and Kendall coefficients, with any rectangles completed by the fit."""
    measures = concordance.sample_measures(as_ranks(estimate, sample))
    return measures * _UNTIED if sample.has_own_rectangles else measures


def measures_with_errors(sample: Sample, estimate: AnyEstimate, marginals: Marginals) -> Array:
    """The sample's Spearman and Kendall coefficients, and in a second row their standard errors."""
    if sample.has_own_rectangles:
        completion = _completion(estimate, sample)
        (terms,) = concordance.measure_terms(completion.sample)
        at_cells = influence.influence(completion.sample, terms)
        factors = _rectangle_factors(sample, completion, at_cells, marginals)
    else:
        row_terms = partial(concordance.measure_terms, marginals=marginals)
        factors = influence.error_factors(sample, row_terms, 2)
    return np.array([rank_measures(estimate, sample), influence.standard_errors(factors)])


def _rectangle_factors(
    sample: Sample,
    completion: Completion,
    at_cells: Array,
    marginals: Marginals,
    direct: Array | None = None,
) -> Iterator[Array]:
    """Factors of the covariance, from the influence of each cell of the completed table."""
    part = sample.thinned(int(np.clip(_MOST_TERMS // len(at_cells), *_THINNED_ROWS)))
    terms_at, unseen = completion.rectangle_influence(at_cells, part.observations(), direct)
    at_rows = influence.through_sides(part, terms_at, marginals)
    yield np.hstack([at_rows * influence.row_scales(part, sample.total), unseen])
