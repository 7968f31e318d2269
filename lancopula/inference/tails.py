"""Intervals for the tail dependence of a family, and of an ensemble.

Each member of an ensemble gives a distribution for λ, held as quantiles of shape (2, n_quantiles)
for the two tails. A family's is its estimate, give or take its standard error. maxent has no tail
dependence by its form and not by any evidence, so its λ is either 0 or anything up to what the
sample still shows at its far end. The interval is read from the mixture of these distributions.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.copulas.copula import LOWER, UPPER
from lancopula.core.arguments import fraction
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.wald import normal_interval
from lancopula.data.sample import Sample
from lancopula.estimators.ensemble.estimator import EnsembleEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.maxent_completion import completed
from lancopula.inference import influence

# The sample's far end is the corner with this many rows along a side.
_FAR_ROWS = 10
# A flat likelihood has a huge standard error, where λ can only lie between 0 and 1.
_MOST_ERROR = 0.25
# Under this, tail dependence counts as none.
NEGLIGIBLE = 0.02
_QUANTILES = (np.arange(400) + 0.5) / 400
# So many rows settle the errors to about 2%.
_MOST_ROWS = 5000


def tail_intervals(sample: Sample, estimate: EnsembleEstimate, alpha: float) -> Array:
    """For the lower and upper tail: the two bounds, and the weight on there being any."""
    levels = [fraction("alpha", alpha) / 2, 1 - alpha / 2]
    far = estimate.smooth.copula.tail_concentration(min(_FAR_ROWS / sample.total, 0.25))
    quantiles = [np.outer(np.array(far), np.maximum(2 * _QUANTILES - 1, 0))]
    quantiles += [_family_quantiles(sample, family) for family in estimate.families]
    alone, mixed = estimate.evidence
    quantiles.append(_mixture_quantiles(sample, estimate, np.array(quantiles)))
    weights = np.repeat(np.r_[alone, mixed.sum()], len(_QUANTILES))
    rows = []
    for values, own in zip(np.hstack(quantiles), estimate.copula.tail_dependence, strict=True):
        order = np.argsort(values)
        reached = np.cumsum(weights[order]) / weights.sum()
        low, high = values[order][np.searchsorted(reached, levels)]
        # The kernel's share dilutes the model's own value, which the interval must still hold.
        rows.append(
            [min(low, own), max(high, own), np.average(values > NEGLIGIBLE, weights=weights)]
        )
    return np.array(rows)


def _mixture_quantiles(sample: Sample, estimate: EnsembleEstimate, quantiles: Array) -> Array:
    """The best mixture is one more rival. Its λ is a mean, whose shares are uncertain too."""
    used = np.flatnonzero(estimate.evidence[1])
    if len(used) < 2:
        return quantiles[used.sum()]
    shares = estimate.evidence[1, used] / estimate.evidence[1].sum()
    members = [estimate.smooth, *estimate.families]
    part = completed(sample) if sample.has_own_rectangles else sample.thinned(_MOST_ROWS)
    densities = np.array([members[at].copula.pdf(*part.middles()) for at in used])
    scores = (densities[1:] - densities[0]) / (shares @ densities + 1e-300)
    information = scores * part.rows.counts @ scores.T
    if not sample.has_own_rectangles:
        information *= sample.total / part.total
    limits = quantiles[used].mean(axis=2)
    contrasts = limits[1:] - limits[0]
    noise = _noise(contrasts, np.linalg.pinv(information))
    mean = np.tensordot(shares, quantiles[used], 1)
    return np.clip(mean + noise, 0, quantiles[used].max(axis=(0, 2))[:, None])


def _noise(gradient: Array, covariance: Array) -> Array:
    """Quantiles of the two coefficients' errors, by the delta method."""
    errors = np.sqrt(np.abs(np.diag(gradient.T @ covariance @ gradient)))
    return np.outer(np.minimum(errors, _MOST_ERROR), scipy.special.ndtri(_QUANTILES))


def _limits(family: FamilyEstimate, point: Array) -> Array:
    copula = family.space.copula(point)
    return np.array([copula._tail_limit(corner) for corner in (LOWER, UPPER)])


def family_intervals(
    family: FamilyEstimate, covariance: Callable[[], ArrayLike], alpha: float
) -> Array:
    """Bounds for a family's two coefficients, by the delta method. One that is fixed has NaN."""
    bounds = np.full((2, 2), np.nan)
    gradient = family.jacobian(partial(_limits, family))
    varies = gradient.any(axis=0)
    if varies.any():
        gradient = np.linalg.pinv(family.jacobian(family.space.free_values)) @ gradient
        errors = np.sqrt(np.abs(np.diag(gradient.T @ np.asarray(covariance()) @ gradient)))
        bounds[varies] = normal_interval(_limits(family, family.point), errors, alpha)[varies]
    return np.clip(bounds, 0, 1)


def _family_quantiles(sample: Sample, family: FamilyEstimate) -> Array:
    """Quantiles of a family's two coefficients."""
    estimates = _limits(family, family.point)[:, None]
    gradient = family.jacobian(partial(_limits, family))
    if not gradient.any():
        return np.repeat(estimates, len(_QUANTILES), axis=1)
    if sample.has_own_rectangles:
        covariance = family.completion(sample).uncertainty().covariance
    else:
        # This covariance is of the parameters, and not of the search's coordinates.
        gradient = np.linalg.inv(family.jacobian(family.space.free_values)) @ gradient
        part = sample.thinned(_MOST_ROWS)
        covariance = influence.covariance(influence.error_factors(part, family.row_terms, 3))
        covariance *= part.total / sample.total
    return np.clip(estimates + _noise(gradient, covariance), 0, 1)


def tail_notes(intervals: Array) -> list[Diagnostic]:
    """For an ensemble, from the bounds of its two tails."""
    return [
        Diagnostic(
            "uncertain-tail",
            f"The data cannot tell whether there is any {side} tail dependence. It may be 0, or as "
            f"high as {high:.2f}. Answers far beyond the sample in that corner are uncertain too.",
        )
        for side, (low, high) in zip(("lower", "upper"), intervals, strict=True)
        if low <= NEGLIGIBLE and high > 5 * NEGLIGIBLE
    ]
