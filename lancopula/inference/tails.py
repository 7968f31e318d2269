"""An interval for an ensemble's tail dependence, from its members' weights and errors.

Each family says λ, give or take its standard error. maxent has no tail dependence by its form and
not by any evidence, so it says only that λ is either 0 or anything up to what the sample still
shows at its far end. The interval is read from the mixture of these statements.
"""

import numpy as np
import scipy

from lancopula.copulas.copula import LOWER, UPPER
from lancopula.core.arguments import fraction
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.ensemble.estimator import EnsembleEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.flexible import completed
from lancopula.inference import influence

# The sample's far end is the corner with this many rows along a side.
_FAR_ROWS = 10
# A flat likelihood has a huge standard error, where λ can only lie between 0 and 1.
_MOST_ERROR = 0.25
# Under this, tail dependence counts as none.
NEGLIGIBLE = 0.02
_QUANTILES = (np.arange(400) + 0.5) / 400
_MOST_ROWS = 5000


def tail_intervals(sample: Sample, estimate: EnsembleEstimate, alpha: float) -> Array:
    """For the lower and upper tail: the two bounds, and the weight on there being any."""
    levels = [fraction("alpha", alpha) / 2, 1 - alpha / 2]
    far = estimate.smooth.copula.tail_concentration(min(_FAR_ROWS / sample.total, 0.25))
    statements = [np.outer(np.array(far), np.maximum(2 * _QUANTILES - 1, 0))]
    statements += [_statement(sample, family) for family in estimate.families]
    alone, mixed = estimate.evidence
    statements.append(_mixture_statement(sample, estimate, np.array(statements)))
    weights = np.repeat(np.r_[alone, mixed.sum()], len(_QUANTILES))
    rows = []
    for values, own in zip(np.hstack(statements), estimate.copula.tail_dependence, strict=True):
        order = np.argsort(values)
        reached = np.cumsum(weights[order]) / weights.sum()
        low, high = values[order][np.searchsorted(reached, levels)]
        # The kernel's share dilutes the model's own value, which the interval must still hold.
        rows.append(
            [min(low, own), max(high, own), np.average(values > NEGLIGIBLE, weights=weights)]
        )
    return np.array(rows)


def _mixture_statement(sample: Sample, estimate: EnsembleEstimate, statements: Array) -> Array:
    """The best mixture is one more rival. Its λ is a mean, whose shares are uncertain too."""
    used = np.flatnonzero(estimate.evidence[1])
    if len(used) < 2:
        return statements[used.sum()]
    shares = estimate.evidence[1, used] / estimate.evidence[1].sum()
    members, part = (
        [estimate.smooth, *estimate.families],
        completed(sample) if sample.has_own_rectangles else sample.thinned(_MOST_ROWS),
    )
    densities = np.array([members[at].copula.pdf(*part.middles()) for at in used])
    scores = (densities[1:] - densities[0]) / (shares @ densities + 1e-300)
    information = (
        scores
        * part.rows.counts
        @ scores.T
        * (1 if sample.has_own_rectangles else sample.total / part.total)
    )
    limits = statements[used].mean(axis=2)
    contrasts = limits[1:] - limits[0]
    errors = np.sqrt(np.abs(np.diag(contrasts.T @ np.linalg.pinv(information) @ contrasts)))
    mean = np.tensordot(shares, statements[used], 1)
    spread = np.outer(np.minimum(errors, _MOST_ERROR), scipy.special.ndtri(_QUANTILES))
    return np.clip(mean + spread, 0, statements[used].max(axis=(0, 2))[:, None])


def _statement(sample: Sample, family: FamilyEstimate) -> Array:
    """Quantiles of the two coefficients, by the delta method."""

    def limits(point: Array) -> Array:
        return np.array([family.space.copula(point)._tail_limit(at) for at in (LOWER, UPPER)])

    if not len(family.point):
        return np.zeros((2, len(_QUANTILES)))
    slopes = np.linalg.solve(family.slopes(family.space.free_values), family.slopes(limits))
    errors = np.zeros(2)
    if slopes.any() and sample.has_own_rectangles:
        moves, covariance = (
            family.slopes(limits),
            family.completion(sample).uncertainty().covariance,
        )
        errors = np.minimum(np.sqrt(np.abs(np.diag(moves.T @ covariance @ moves))), _MOST_ERROR)
    elif slopes.any():
        part = sample.thinned(_MOST_ROWS)
        covariance = influence.covariance(influence.error_factors(part, family.row_terms, 3))
        variances = np.diag(slopes.T @ covariance @ slopes) * part.total / sample.total
        errors = np.minimum(np.sqrt(np.abs(variances)), _MOST_ERROR)
    spread = np.outer(errors, scipy.special.ndtri(_QUANTILES))
    return np.clip(limits(family.point)[:, None] + spread, 0, 1)


def tail_notes(intervals: Array) -> list[str]:
    return [
        f"The data cannot tell whether there is any {side} tail dependence: it may be 0, or as "
        f"high as {high:.2f}. Answers far beyond the sample in that corner are uncertain too."
        for side, (low, high, _) in zip(("lower", "upper"), intervals, strict=True)
        if low <= NEGLIGIBLE and high > 5 * NEGLIGIBLE
    ]
