"""fit(family=...): by pseudo-likelihood, or by minimum distance where the support moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lancopula.catalogue.registry import family_class
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.blend import wide_ties
from lancopula.estimators.parametric.criteria import (
    InterpolatedCriterion,
    RowCriterion,
    criterion_for,
    is_quick,
    logs_at,
    maximize_from,
    rough_criterion,
)
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.products import sample_theta
from lancopula.estimators.rectangles.grid import rough_spearman

# A tie that holds this share of the rows weakens θ̂_44 by about a hundredth.
_BIASING_SHARE = 0.03
# Past this many rows, the lattice of starts is searched on a part of them.
_MANY_ROWS = 5000
# The size of that part.
_ROWS_FOR_START = 2000
# An interpolated likelihood holds up to 200 numbers for each of at most so many rows.
_MOST_INTERPOLATED = 100_000
# Its maximum is the fit if its errors add up to under this, which moves no estimate by a hundredth
# of a standard error. It is the only start if they are under the second a row.
_NEGLIGIBLE_LOGLIK = 5e-3
_FAIR_ERROR = 0.01
# Within this many standard errors of 0, Spearman's ρ does not rule out either sign.
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class FamilyEstimator:
    context: ClassVar[str] = "to a fit with family="
    family: str
    fixed: Mapping[str, float | str] | None = None
    rotation: int = 0

    def fit(self, sample: Sample) -> FamilyEstimate:
        fixed = {} if self.fixed is None else self.fixed
        return fit_family(sample, SearchSpace(family_class(self.family), fixed, self.rotation))


def fit_family(sample: Sample, space: SearchSpace) -> FamilyEstimate:
    theta = sample_theta(sample)
    rectangles = sample.has_own_rectangles
    near = space.near(rough_spearman(sample.observations()) if rectangles else theta[0, 0])
    # A family that knows no start is one of the paper's or a user's, whose cdf may be slow.
    too_slow = near is None and sample.is_subsample
    tied = rectangles or any(len(wide_ties(ranks, _BIASING_SHARE)) for ranks in sample.ranks)
    by_likelihood = (space.example.likelihood_is_regular and not too_slow) or tied
    starts = space.starts()
    if near is not None:
        starts = near[None] if len(near) < 2 else np.vstack([near, starts])
    # A cheaper likelihood first finds the one start for the full search.
    if rectangles:
        if space.free and is_quick(space):
            starts = maximize_from(space, rough_criterion(sample), starts)[None]
    elif by_likelihood and _can_interpolate(space, sample):
        point, error = _interpolated_maximum(space, sample, starts)
        if error * sample.total < _NEGLIGIBLE_LOGLIK:
            return FamilyEstimate(theta, space, space.parameters(point), point, by_likelihood)
        starts = point[None] if error < _FAIR_ERROR else np.vstack([point, starts])
    if by_likelihood and not rectangles and len(sample.rows) > _MANY_ROWS and len(starts) > 1:
        criterion = criterion_for(space, sample.thinned(_ROWS_FOR_START))
        starts = maximize_from(space, criterion, starts)[None]
    return FamilyEstimate.search(sample, theta, space, by_likelihood, starts)


def _can_interpolate(space: SearchSpace, sample: Sample) -> bool:
    fits_in_memory = len(sample.rows) <= _MOST_INTERPOLATED and not sample.is_subsample
    return space.kind._has_quick_grid and bool(space.free) and fits_in_memory


def _interpolated_maximum(space: SearchSpace, sample: Sample, starts: Array) -> tuple[Array, float]:
    """The best point of the interpolated likelihood, and that likelihood's error a row there."""
    rows = sample.observations().distinct()[0]
    interpolated = InterpolatedCriterion(rows)
    point = maximize_from(space, interpolated, starts)
    exact = logs_at(space, RowCriterion(rows, sample.total))(point)
    error = np.average(np.abs(exact - logs_at(space, interpolated)(point)), weights=rows.weights)
    return point, float(error)


def sign_of_dependence(sample: Sample) -> float:
    """About Spearman's ρ; or 0 if the sample does not rule out either sign."""
    if sample.has_own_rectangles:
        rho_s = rough_spearman(sample.observations())
    else:
        rho_s = float(sample_theta(sample)[0, 0])
    return rho_s if abs(rho_s) > _STANDARD_ERRORS / sample.total**0.5 else 0.0
