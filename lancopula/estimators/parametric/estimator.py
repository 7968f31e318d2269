"""fit(family=...): by pseudo-likelihood, or by minimum distance where the support moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lancopula.catalogue.registry import family_class
from lancopula.data.sample import Sample
from lancopula.estimators.blend import wide_ties
from lancopula.estimators.parametric.criteria import (
    criterion_for,
    is_quick,
    maximise,
    rough_criterion,
)
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.products import THETA
from lancopula.estimators.rectangles.cover import rough_spearman
from lancopula.estimators.sums import accumulate

# A tie that holds this share of the rows weakens θ̂_44 by about a hundredth.
_BIASING_SHARE = 0.03
# Past this many rows, the lattice of starts is searched on a part of them.
_MANY_ROWS, _ROWS_FOR_START = 5000, 2000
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
        space = SearchSpace(family_class(self.family), fixed, self.rotation)
        theta, starts = accumulate(sample, [THETA])[0].means, space.starts()
        near = space.near(
            rough_spearman(sample.observations()) if sample.has_own_rectangles else theta[0, 0]
        )
        # A family that knows no start is one of the paper's or a user's, whose cdf may be slow.
        by_likelihood = space.example.likelihood_is_regular and (
            near is not None or not sample.is_subsample
        )
        by_likelihood |= sample.has_own_rectangles or any(
            len(wide_ties(ranks, _BIASING_SHARE)) for ranks in sample.ranks
        )
        if near is not None:
            starts = near[None] if len(near) < 2 else np.vstack([near, starts])
        if sample.has_own_rectangles and space.free and is_quick(space):
            starts = maximise(space, rough_criterion(sample), starts)[None]
        elif (
            by_likelihood
            and not sample.has_own_rectangles
            and len(sample.rows) > _MANY_ROWS
            and len(starts) > 1
        ):
            starts = maximise(space, criterion_for(space, sample.thinned(_ROWS_FOR_START)), starts)[
                None
            ]
        return FamilyEstimate.search(sample, theta, space, by_likelihood, starts)


def sign_of_dependence(sample: Sample) -> float:
    """About Spearman's ρ; or 0 if the sample does not rule out either sign."""
    rho_s = (
        rough_spearman(sample.observations())
        if sample.has_own_rectangles
        else accumulate(sample, [THETA])[0].means[0, 0]
    )
    return float(rho_s * (abs(rho_s) > _STANDARD_ERRORS / sample.total**0.5))
