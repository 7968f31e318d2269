"""A little dependence for a vine's dropped edges, so that the columns' sum has its right spread.

Let a and b be the covariances of the sum with an edge's two conditional normal scores. To first
order, a correlation r on that edge adds 2 r a b to the sum's variance. The least change that makes
up a shortfall has r in proportion to a b, which takes one parameter for the whole vine.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lancopula.copulas.vines.edges import Ends
from lancopula.core.numerics import Array
from lancopula.estimators.vine.factor_model import hermite_means
from lancopula.estimators.vine.pairs import FittedEdge, PairMethod, edge_loglik, tree_by_tree

# The shares of the shortfall that are tried, in turn.
_STEPS = (1.0, 0.5)
# An edge that failed its test cannot be much stronger than this, even in a hundred rows.
_STRONGEST = 0.3


@dataclass(frozen=True)
class Widening:
    """Widens a vine whose rows have these `sides` and `weights`, and stand for `total` rows."""

    pairs: PairMethod
    sides: Sequence[Ends]
    weights: Array
    total: float

    def applied(self, edges: list[FittedEdge], ratio: float) -> list[FittedEdge]:
        """`ratio` is the vine's spread of the sum over the sample's.

        The edges come back as they were, unless Akaike's criterion favours the change.
        """
        correlations = self._correlations(edges, ratio)
        if not correlations:
            return edges
        # Of a Dask frame only these rows are at hand, so only they count as evidence.
        parameter_cost = self.total / self.weights.sum()
        for step in _STEPS:
            filled = list(edges)
            for at, correlation in correlations.items():
                filled[at] = self._filled(edges[at], step * correlation, 1 / len(correlations))
            filled = self._rescored(filled)
            gain = sum(one.llf for one in filled) - sum(one.llf for one in edges)
            if gain > parameter_cost:
                return filled
        return edges

    def _correlations(self, edges: Sequence[FittedEdge], ratio: float) -> dict[int, float]:
        """For each dropped edge, by its index, the correlation that closes the whole shortfall."""
        sums = sum(hermite_means(ends)[0] for ends in self.sides)
        sums = sums - np.average(sums, weights=self.weights)

        def covariance(ends: Ends) -> float:
            return float(np.average(hermite_means(ends)[0] * sums, weights=self.weights))

        effects = {}
        by_variables = {one.edge.variables: one.edge for one in edges}
        for at, (edge, known) in enumerate(tree_by_tree(by_variables, self.sides)):
            if edge.copula is None:
                a = covariance(known.side(edge.first, edge.given))
                b = covariance(known.side(edge.second, edge.given))
                effects[at] = a * b
        squares = sum(effect**2 for effect in effects.values())
        if not squares:
            return {}
        shortfall = (1 - ratio**2) * np.average(sums**2, weights=self.weights)
        # The effects are the sample's. Those of the narrower vine are about ratio² times as large.
        scale = shortfall / (2 * squares * ratio**2)
        return {at: scale * effect for at, effect in effects.items()}

    def _filled(self, dropped: FittedEdge, correlation: float, edf: float) -> FittedEdge:
        estimate = self.pairs.like_gaussian(np.clip(correlation, -_STRONGEST, _STRONGEST))
        if estimate is None:
            return dropped
        edge = replace(dropped.edge, copula=estimate.copula)
        return FittedEdge(edge, estimate, dropped.pvalue, 0.0, edf, shared=True)

    def _rescored(self, edges: Sequence[FittedEdge]) -> list[FittedEdge]:
        """A change to one edge changes the rows of the edges above it, and so their likelihoods."""
        by_variables = {one.edge.variables: one.edge for one in edges}
        return [
            one._replace(llf=edge_loglik(edge, known, self.weights, self.total))
            for one, (edge, known) in zip(
                edges, tree_by_tree(by_variables, self.sides), strict=True
            )
        ]
