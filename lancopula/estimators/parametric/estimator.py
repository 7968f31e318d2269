"""fit(family=...): by pseudo-likelihood, or by minimum distance where the support moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from lancopula.data.sample import Sample
from lancopula.estimators.blend import wide_ties
from lancopula.estimators.parametric.criteria import (
    loss_on,
    minimise,
)
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.search_space import SearchSpace

# A tie that holds this share of the rows weakens θ̂_44 by about a hundredth.
_BIASING_SHARE = 0.03
# Past this many rows, the lattice of starts is searched on a part of them.
_MANY_ROWS, _ROWS_FOR_START = 5000, 2000


@dataclass(frozen=True)
class FamilyEstimator:
    context: ClassVar[str] = "to a fit with family="
    family: str
    fixed: Mapping[str, float | str] | None = None
    rotation: int = 0

    def fit(self, sample: Sample) -> FamilyEstimate:
        space = SearchSpace(self.family, {} if self.fixed is None else self.fixed, self.rotation)
        by_likelihood = space.example.likelihood_is_regular and not sample.partial
        by_likelihood |= any(len(wide_ties(ranks, _BIASING_SHARE)) for ranks in sample.ranks)
        starts = space.starts()
        if by_likelihood and len(sample.rows) > _MANY_ROWS:
            starts = minimise(space, loss_on(space, sample.thinned(_ROWS_FOR_START)), starts)[None]
        return FamilyEstimate.search(sample, space, by_likelihood, starts)
