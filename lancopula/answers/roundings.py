"""The interval of probability that each value of a discrete column covers, for a vine.

A vine is fitted to ranks. Its answers come from the columns' distributions, so there it must take
the intervals from those, or a value's own interval would straddle two of the vine's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lancopula.copulas.vines.edges import Ends
from lancopula.copulas.vines.vine import Ties
from lancopula.core.numerics import SMALLEST, Array, Indices
from lancopula.marginals.column import ColumnDistribution
from lancopula.marginals.marginal import Empirical, Law
from lancopula.estimators.vine.estimate import VineDensity, VineEstimate

# Quantiles at these normal scores find every value that has a mass of 0.002 or more.
_SCORES = np.linspace(-7, 7, 2801)
# scipy's quantiles of a count lose their digits nearer than this to the far end.
_FAR_END = 1e-12


@dataclass(frozen=True)
class ByDistribution:
    """The rounding of a count or a category, whose intervals change with the covariates."""

    distribution: ColumnDistribution
    from_above: bool = False

    def __call__(self, u: Array, rows: Indices) -> Ends:
        own = self.distribution.take(rows)
        inner = np.clip(u, SMALLEST, 1 - _FAR_END)
        if self.from_above:
            side = own.side(own.isf(inner))
            return np.minimum(side.above_high, u), np.maximum(side.above_low, u)
        side = own.side(own.ppf(inner))
        return np.minimum(side.low, u), np.maximum(side.high, u)

    def mirrored(self) -> "ByDistribution":
        return replace(self, from_above=not self.from_above)


def vine_under_laws(estimate: VineEstimate, laws: Sequence[Law]) -> VineDensity:
    """The fitted vine, with each tied column's intervals taken from its distribution."""
    ties = {
        at: own if isinstance(laws[at], Empirical) else _point_masses(laws[at]) or own
        for at, own in estimate.ties.items()
    }
    return (estimate if ties == estimate.ties else replace(estimate, ties=ties)).copula


def _point_masses(law: Law) -> Ties | None:
    values = np.unique(law.ppf(scipy.special.ndtr(_SCORES)))
    side = law.side(values[law.mass(values) > 0])
    return Ties(np.column_stack([side.low, side.high])) if len(side.low) else None
