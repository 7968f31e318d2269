"""A vine as the answers see it.

A vine is fitted to ranks. Its answers come from the columns' marginals, so there it must take each
discrete value's interval from those, or that interval would straddle two of the vine's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import scipy

from lancopula.copulas.many_dependence import ManyDependence
from lancopula.copulas.vines.edges import Ends
from lancopula.copulas.vines.sampler import VineSampler
from lancopula.copulas.vines.vine import Rounding, Ties
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import SMALLEST, Array, Indices, interior
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.marginals.collection import Population
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.scipy_marginal import PROBES

# scipy's quantiles of a count lose their digits nearer than this to the far end.
_FAR_END = 1e-12


@dataclass(frozen=True)
class _RoundingByRow:
    """The rounding of a count or a category, whose intervals change with the covariates."""

    marginal: Marginal
    from_above: bool = False

    def __call__(self, u: Array, rows: Indices) -> Ends:
        own = self.marginal.take(rows)
        inner = np.clip(u, SMALLEST, 1 - _FAR_END)
        if self.from_above:
            bounds = own.bounds(own.isf(inner))
            return np.minimum(bounds.above_high, u), np.maximum(bounds.above_low, u)
        bounds = own.bounds(own.ppf(inner))
        return np.minimum(bounds.low, u), np.maximum(bounds.high, u)

    def mirrored(self) -> Self:
        return replace(self, from_above=not self.from_above)


def with_point_masses(estimate: VineEstimate, marginals: Mapping[int, Marginal]) -> VineCopula:
    """The fitted vine, with the intervals of these columns, if tied, from their marginals."""
    ties = dict(estimate.ties)
    for column in ties.keys() & marginals.keys():
        ties[column] = _point_masses(marginals[column]) or ties[column]
    return (estimate if ties == estimate.ties else replace(estimate, ties=ties)).copula


def columns_by_row(estimate: VineEstimate, marginals: Sequence[Marginal]) -> frozenset[int]:
    """The discrete columns whose intervals must be found in each row of covariates."""
    moving = (
        column
        for column in estimate.ties
        if marginals[column].regressor_labels
        and not marginals[column].has_residuals
        and _point_masses(marginals[column].baseline)
    )
    return (estimate.estimator.unranked - estimate.estimator.censored).union(moving)


def _point_masses(marginal: Marginal) -> Ties | None:
    values = np.unique(marginal.ppf(scipy.special.ndtr(PROBES)))
    bounds = marginal.bounds(values[marginal.mass(values) > 0])
    return Ties(np.column_stack([bounds.low, bounds.high])) if len(bounds.low) else None


@dataclass(frozen=True)
class VineDependence(ManyDependence[VineCopula]):
    """The columns in `by_row` have intervals that follow the covariates."""

    by_row: frozenset[int] = frozenset()

    def under(self, rows: Population) -> Self:
        if not self.by_row:
            return self
        roundings: dict[int, Rounding] = dict(self.copula.vine.roundings)
        roundings.update({at: _RoundingByRow(rows.distributions[at]) for at in self.by_row})
        vine = replace(self.copula.vine, roundings=roundings)
        return replace(self, copula=VineCopula(vine, self.copula.tie_breaks))

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        return self.copula.from_uniforms(interior(rng.random((self.copula.dim, len(rows)))), rows)

    def _covariate_rows(self, boxes: Boxes) -> Indices:
        return boxes.rows if self.by_row else super()._covariate_rows(boxes)

    def _at_middle(self, boxes: Boxes) -> np.ndarray:
        """A discrete column's value is read as it was in the fit, however wide it is."""
        is_rounded = np.isin(np.arange(self.copula.dim), list(self.copula.vine.roundings))
        return super()._at_middle(boxes) | (boxes.known & is_rounded[:, None])

    def log_mean_density(self, boxes: Boxes) -> Array:
        result = np.empty(len(boxes))
        # A column that was continuous in the fit has wide values under a discrete marginal.
        is_wide = np.asarray(~self._at_middle(boxes).all(axis=0))
        if is_wide.any():
            wide = boxes.take(is_wide)
            with np.errstate(divide="ignore"):
                result[is_wide] = np.log(self.mass(wide) / wide.extents.prod(axis=0))
        others = np.flatnonzero(~is_wide)
        for chosen, sampler, part, _, _ in self._groups(boxes.take(others)):
            vine = VineCopula(cast(VineSampler, sampler).vine, self.copula.tie_breaks)
            result[others[chosen]] = vine.log_mean_density(part.low, part.high, part.rows)
        return result

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return self.copula.tail_limit(corner)
