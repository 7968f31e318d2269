"""The covariance of a fit's estimates, whether its rows are ranks or rectangles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.marginals.columns import Columns
from lancopula.estimators.estimate import AnyEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.completion import AREAS, EDGES, Completion
from lancopula.estimators.rectangles.flexible import flexible
from lancopula.inference import concordance, influence

# Rows times parameters stay near this, within a range of rows that gives an error to 2% and 0.7%.
_MOST_TERMS, _THINNED_ROWS = 100_000, (2000, 20_000)
# The cells of a completed table are no ties, so this undoes the allowance for them in ρ_S and τ-b.
_UNTIED = 1 - np.sum(np.diff(EDGES) ** [[3], [2]], axis=1)


def completion_of(estimate: AnyEstimate, sample: Sample) -> Completion:
    return (
        estimate.completion(sample) if isinstance(estimate, FamilyEstimate) else flexible(sample)[1]
    )


def as_ranks(estimate: AnyEstimate, sample: Sample) -> Sample:
    """The sample itself, or the table that this fit completes its rectangles to."""
    return (
        completion_of(estimate, sample).sample
        if sample.has_own_rectangles and not sample.rows_omitted
        else sample
    )


def parameter_factors(sample: Sample, estimate: AnyEstimate, columns: Columns) -> Iterator[Array]:
    count = len(estimate.parameters.labels)
    if not sample.has_own_rectangles:
        return influence.error_factors(
            estimate.error_sample(sample), estimate.row_terms, count, columns
        )
    if not count:
        return iter([])
    completion = completion_of(estimate, sample)
    if isinstance(estimate, FamilyEstimate):
        direct = estimate.slopes(estimate.space.free_values).T
        return _carried(sample, completion, np.zeros((count, AREAS.size)), columns, direct)
    table = completion.sample
    return _carried(
        sample,
        completion,
        np.vstack([influence.influence(table, terms) for terms in estimate.row_terms(table)]),
        columns,
    )


def rank_measures(estimate: AnyEstimate, sample: Sample) -> Array:
    return concordance.sample_measures(as_ranks(estimate, sample)) * (
        _UNTIED if sample.has_own_rectangles else 1
    )


def measures_with_errors(sample: Sample, estimate: AnyEstimate, columns: Columns) -> Array:
    """The sample's Spearman and Kendall coefficients, and in a second row their standard errors."""
    if sample.has_own_rectangles:
        completion = completion_of(estimate, sample)
        ranked, (terms,) = completion.sample, concordance.measure_terms(completion.sample)
        factors = _carried(sample, completion, influence.influence(ranked, terms), columns)
    else:
        factors = influence.error_factors(
            sample, partial(concordance.measure_terms, columns=columns), 2
        )
    return np.array([rank_measures(estimate, sample), influence.standard_errors(factors)])


def _carried(
    sample: Sample,
    completion: Completion,
    at_cells: Array,
    columns: Columns,
    direct: Array | None = None,
) -> Iterator[Array]:
    part = sample.thinned(int(np.clip(_MOST_TERMS // len(at_cells), *_THINNED_ROWS)))
    terms_at, unseen = completion.carried(at_cells, part.observations(), direct)
    seen = influence.through_sides(part, terms_at, columns) * influence.row_scales(
        part, sample.total
    )
    yield np.hstack([seen, unseen])
