"""One edge of a vine: the evidence for it, its rows, and its fit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from lancopula.catalogue.registry import family_class
from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.mean_density import mean_loss
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.estimator import FamilyEstimator, sign_of_dependence
from lancopula.estimators.parametric.search_space import SearchSpace, rotations_toward
from lancopula.estimators.products import THETA
from lancopula.estimators.registry import estimator_for
from lancopula.estimators.screening import independence_statistic, side_scores
from lancopula.estimators.sparse_tables import Scores, testable
from lancopula.estimators.vine.factor_model import hermite_means

# Edges are judged by θ̂ up to this order, so that a V or an X counts as a slope does.
_ORDER = 4
# A block's noise is taken off its strength this many times over, or weak edges would be chosen by
# it.
_NOISE_ALLOWANCE = 1.5
# Sides that are on average narrower than this are read at their middles, several times faster. That
# weakens θ̂_11 by a part in 600.
_WIDE = 0.04
_LEAST_TAU = 1e-3


class Evidence(NamedTuple):
    """`lean` tells the two variables apart: it changes sign if they are exchanged."""

    strength: float
    pvalue: float
    lean: float


def evidence_for(
    edges: Sequence[Edge], conditionals: Conditionals, weights: Array
) -> list[Evidence]:
    total = float(weights.sum())

    @cache
    def scores(variable: int, given: frozenset[int]) -> Scores:
        values = side_scores(*conditionals.side(variable, given), weights, _ORDER)
        return Scores(values, weights / total)

    thetas, tested, sizes = np.zeros((3, len(edges), _ORDER, _ORDER))
    for at, edge in enumerate(edges):
        left, right = scores(edge.first, edge.given), scores(edge.second, edge.given)
        theta = left.values * weights @ right.values.T / total
        block = testable(theta, left, right, total)
        thetas[at, : theta.shape[0], : theta.shape[1]] = theta
        sizes[at, : theta.shape[0], : theta.shape[1]] = 1
        tested[at, : block.shape[0], : block.shape[1]] = block
    excess = (thetas**2 - _NOISE_ALLOWANCE * sizes / total).cumsum(axis=1).cumsum(axis=2)
    strengths = np.diagonal(excess, axis1=1, axis2=2).max(axis=1)
    pvalues = np.minimum(np.exp(-independence_statistic(tested, total)), 1)
    leans = thetas[:, 0, 1] ** 2 - thetas[:, 1, 0] ** 2
    return list(map(Evidence, strengths.tolist(), pvalues.tolist(), leans.tolist()))


def gaussian_pvalue(
    edge: Edge, correlation: float, conditionals: Conditionals, weights: Array
) -> float:
    """Of the edge's copula being the Gaussian one of a weak `correlation`."""
    total = float(weights.sum())
    scores = []
    moments = []
    for variable in (edge.first, edge.second):
        ends = conditionals.side(variable, edge.given)
        scores.append(Scores(side_scores(*ends, weights, _ORDER), weights / total))
        moments.append(scores[-1].values * weights @ hermite_means(ends).T / total)
    left, right = scores
    # Mehler's formula gives the coefficients that the Gaussian copula would have.
    expected = moments[0] * correlation ** np.arange(1, 4) @ moments[1].T
    gaps = testable(left.values * weights @ right.values.T / total - expected, left, right, total)
    return float(min(np.exp(-independence_statistic(gaps[None], total)[0]), 1))


def is_wide(ends: Ends, weights: Array) -> bool:
    return ends[0] is not ends[1] and bool(np.average(ends[1] - ends[0], weights=weights) > _WIDE)


def pair_sample(
    sample: Sample, edge: Edge, conditionals: Conditionals, placed: Collection[int]
) -> Sample:
    """Ranks where they will do, and otherwise rectangles."""
    if not edge.given and not {edge.first, edge.second} & set(placed):
        return sample.pair(edge.first, edge.second).with_rows(sides=None)
    ends = [conditionals.side(variable, edge.given) for variable in (edge.first, edge.second)]
    ranked = rank_columns(
        (edge.first, edge.second),
        [low + high for low, high in ends],
        sample.rows.weights,
        sample.weight_kind,
    )
    if any(is_wide(one, sample.rows.counts) for one in ends):
        return ranked.with_rows(sides=np.array(ends).transpose(1, 0, 2))
    return ranked


@dataclass(frozen=True)
class PairMethod:
    """A method; or else some families, of which each edge takes the best by AIC, in any
    rotation."""

    method: str = "maxent"
    families: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        estimator_for(self.method)
        for name in self.families:
            family_class(name)

    def __str__(self) -> str:
        return ", ".join(self.families) or self.method

    def like_gaussian(self, correlation: float) -> FamilyEstimate | None:
        """The Gaussian copula; or if it is not among the families, the first at a like strength."""
        name = "gaussian" if "gaussian" in self.families or not self.families else self.families[0]
        kind = family_class(name)
        rho_s = 6 / np.pi * np.arcsin(correlation / 2)
        if kind._near(0.5) is None:
            return None
        space = SearchSpace(kind, {}, rotations_toward(kind, rho_s)[0])
        point = space.near(rho_s, weakest=_LEAST_TAU)
        assert point is not None
        return FamilyEstimate(np.zeros(THETA.orders), space, space.parameters(point), point, True)

    def fit(self, sample: Sample) -> PairEstimate:
        if not self.families:
            return estimator_for(self.method).fit(sample)
        rows, sign = sample.observations().distinct()[0], sign_of_dependence(sample)
        fits = (
            FamilyEstimator(name, rotation=rotation).fit(sample)
            for name in self.families
            for rotation in rotations_toward(family_class(name), sign)
        )
        return min(
            fits,
            key=lambda one: (
                sample.total * mean_loss(one.scored(sample), rows) + one.degrees_of_freedom
            ),
        )
