"""One edge of a vine: the evidence for it, its rows, and its fit."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.catalogue.registry import family_class
from lancopula.copulas.copula import Copula
from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.copulas.vines.vine import Ties
from lancopula.core.numerics import Array, Indices
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.mean_density import mean_loss
from lancopula.estimators.parametric.criteria import as_fitted
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.estimator import (
    FamilyEstimator,
    fit_family,
    sign_of_dependence,
)
from lancopula.estimators.parametric.search_space import SearchSpace, rotations_toward
from lancopula.estimators.products import THETA
from lancopula.estimators.registry import estimator_for
from lancopula.estimators.screening import (
    independence_pvalues,
    interval_scores,
)
from lancopula.estimators.sparse_tables import ScoreMoments, testable
from lancopula.estimators.vine.factor_model import hermite_means
from lancopula.estimators.vine.trees import Structure, candidates

# Edges are judged by θ̂ up to this order, so that a V or an X counts as a slope does.
_ORDER = 4
# A block's noise is taken off its strength this many times over, or weak edges would be chosen by
# it.
_NOISE_ALLOWANCE = 1.5
# Sides that are on average narrower than this are read at their middles, several times faster. That
# weakens θ̂_11 by a part in 600.
_WIDE = 0.04
_LEAST_TAU = 1e-3


class FittedEdge(NamedTuple):
    """An edge with its fit. `estimate` is None for independence, which `pvalue` tests.

    A `shared` edge is too weak to fit alone, and has its strength from all the columns together.
    """

    edge: Edge
    estimate: PairEstimate | None
    pvalue: float
    llf: float
    degrees_of_freedom: float = 0.0
    shared: bool = False


class Evidence(NamedTuple):
    """How dependent a possible edge is. `asymmetry` changes sign if its variables are exchanged."""

    strength: float
    pvalue: float
    asymmetry: float

    def or_else(self, other: "Evidence") -> "Evidence":
        """The stronger of two measures, with Bonferroni's allowance for having tried both."""
        pvalue = min(2 * min(self.pvalue, other.pvalue), 1)
        return Evidence(max(self.strength, other.strength), pvalue, self.asymmetry)


def tied_intervals(sample: Sample, discrete: Iterable[int]) -> dict[int, Ties]:
    """For each of the `discrete` columns, the intervals of probability of its tied values."""
    ties = {}
    for column in discrete:
        ranks = sample.ranks[column]
        tied = np.flatnonzero(ranks.counts > 1.5)
        if len(tied):
            cells = np.column_stack([ranks.below(tied), ranks.below(tied + 1)])
            ties[column] = Ties(cells / ranks.total)
    return ties


def column_sides(sample: Sample, ties: Mapping[int, Ties], unranked: Collection[int]) -> list[Ends]:
    """For each column, the two ends of its probability integral transform in every row."""
    sides = []
    for column, u in enumerate(sample.middles()):
        if sample.rows.sides is not None and column in unranked:
            sides.append((sample.rows.sides[0, column], sample.rows.sides[1, column]))
        elif column in ties:
            sides.append(ties[column](u, sample.rows.codes[column]))
        else:
            sides.append((u, u))
    return sides


def tree_by_tree(
    edges: Mapping[frozenset[int], Edge], sides: Sequence[Ends], as_given: Sequence[Ends] = ()
) -> Iterator[tuple[Edge, Conditionals]]:
    """Each edge with its conditionals. Those of earlier trees are let go, to save memory.

    An edge that is replaced in `edges` on its turn gives the conditionals of the trees above.
    """
    known = Conditionals(edges, dict(enumerate(sides)), as_given)
    for edge in edges.values():
        known.forget_below(len(edge.given) - 1)
        known.side(edge.first, edge.given)
        known.side(edge.second, edge.given)
        yield edge, known


def edge_loglik(edge: Edge, known: Conditionals, weights: Array, total: float) -> float:
    """The log-likelihood of `total` rows, from those at hand."""
    return float(np.sum(weights * known.log_density(edge)) / weights.sum() * total)


def edge_copula(estimate: PairEstimate, total: float) -> Copula:
    """The copula with a trace of independence if its support is bounded, so any row is possible."""
    return as_fitted(estimate.copula, total)


def evidence_for(
    edges: Sequence[Edge], conditionals: Conditionals, weights: Array
) -> list[Evidence]:
    total = float(weights.sum())

    @cache
    def scores(variable: int, given: frozenset[int]) -> ScoreMoments:
        values = interval_scores(*conditionals.side(variable, given), weights, _ORDER)
        return ScoreMoments(values, weights / total)

    thetas, tested, sizes = np.zeros((3, len(edges), _ORDER, _ORDER))
    for at, edge in enumerate(edges):
        left = scores(edge.first, edge.given)
        right = scores(edge.second, edge.given)
        theta = left.values * weights @ right.values.T / total
        block = testable(theta, left, right, total)
        thetas[at, : theta.shape[0], : theta.shape[1]] = theta
        sizes[at, : theta.shape[0], : theta.shape[1]] = 1
        tested[at, : block.shape[0], : block.shape[1]] = block
    excess = (thetas**2 - _NOISE_ALLOWANCE * sizes / total).cumsum(axis=1).cumsum(axis=2)
    strengths = np.diagonal(excess, axis1=1, axis2=2).max(axis=1)
    pvalues = independence_pvalues(tested, total)
    asymmetries = thetas[:, 0, 1] ** 2 - thetas[:, 1, 0] ** 2
    return list(map(Evidence, strengths.tolist(), pvalues.tolist(), asymmetries.tolist()))


def _evidence_by_label(
    edge: Edge, known: Conditionals, weights: Array, labels: Mapping[int, Indices]
) -> Evidence:
    """With an indicator for each label, since a few polynomials cannot tell many labels apart.

    For two columns of labels, the sum of the squared coefficients is Pearson's χ² over the rows.
    """
    total = float(weights.sum())
    labelled = edge.first if edge.first in labels else edge.second
    codes = labels[labelled]
    counts = np.bincount(codes, weights)
    other = edge.other(labelled)
    if other in labels:
        others = np.bincount(labels[other], weights)
        table = np.bincount(codes * len(others) + labels[other], weights, len(counts) * len(others))
        squares = np.sum(table**2 / np.outer(counts, others).ravel()) - 1
        n_scores = len(others) - 1
    else:
        scores = interval_scores(*known.side(other, frozenset()), weights, _ORDER)
        sums = np.array([np.bincount(codes, weights * score) for score in scores])
        squares = np.sum(sums**2 / counts) / total
        n_scores = len(scores)
    size = (len(counts) - 1) * n_scores
    pvalue = float(scipy.special.chdtrc(size, total * max(squares, 0)))
    return Evidence(squares - _NOISE_ALLOWANCE * size / total, pvalue, 0.0)


def next_tree(
    structure: Structure,
    dim: int,
    below: Sequence[Edge],
    known: Conditionals,
    weights: Array,
    labels: Mapping[int, Indices] | None = None,
) -> dict[Edge, float]:
    """The strongest tree on the one `below`, with each edge's p-value for independence.

    `labels` has the rows' codes in each column that has no order.
    """
    depth = len(below[0].given) + 1 if below else 0
    offered = candidates(dim, below)
    edges = [one.edge for one in offered]
    evidence = dict(zip(edges, evidence_for(edges, known, weights), strict=True))
    if labels and not below:
        for edge in (edge for edge in edges if not edge.variables.isdisjoint(labels)):
            evidence[edge] = evidence[edge].or_else(
                _evidence_by_label(edge, known, weights, labels)
            )
    strengths = np.array([one.strength for one in evidence.values()])
    chosen = structure.tree(depth, dim - depth, offered, strengths)
    return {edge: evidence[edge].pvalue for edge in chosen}


def gaussian_pvalue(
    edge: Edge, correlation: float, conditionals: Conditionals, weights: Array
) -> float:
    """The p-value of the edge's copula being the Gaussian one of a weak `correlation`."""
    total = float(weights.sum())
    scores = []
    moments = []
    for variable in (edge.first, edge.second):
        ends = conditionals.side(variable, edge.given)
        scores.append(ScoreMoments(interval_scores(*ends, weights, _ORDER), weights / total))
        moments.append(scores[-1].values * weights @ hermite_means(ends).T / total)
    left, right = scores
    # Mehler's formula gives the coefficients that the Gaussian copula would have.
    expected = moments[0] * correlation ** np.arange(1, 4) @ moments[1].T
    gaps = testable(left.values * weights @ right.values.T / total - expected, left, right, total)
    return independence_pvalues(gaps[None], total).item()


def is_wide(ends: Ends, weights: Array) -> bool:
    return ends[0] is not ends[1] and bool(np.average(ends[1] - ends[0], weights=weights) > _WIDE)


def pair_sample(
    sample: Sample, edge: Edge, conditionals: Conditionals, unranked: Collection[int]
) -> Sample:
    """The rows of an edge: ranks where they will do, and otherwise rectangles."""
    if not edge.given and not {edge.first, edge.second} & set(unranked):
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
    """How edges are fitted: by a method, or as the best of some families and rotations by AIC."""

    method: str = "maxent"
    families: tuple[str, ...] = ()
    # Another process does not know a user's family by its name.
    _kinds: tuple[type[ParametricCopula], ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        estimator_for(self.method)
        vars(self)["_kinds"] = tuple(map(family_class, self.families))

    def __str__(self) -> str:
        return ", ".join(self.families) or self.method

    def like_gaussian(self, correlation: float) -> FamilyEstimate | None:
        """The Gaussian copula; or if it is not among the families, the first at a like strength."""
        kind = Gaussian if Gaussian in self._kinds or not self._kinds else self._kinds[0]
        rho_s = 6 / np.pi * np.arcsin(correlation / 2)
        if kind._start_for_tau(0.5) is None:
            return None
        space = SearchSpace(kind, {}, rotations_toward(kind, rho_s)[0])
        point = space.near(rho_s, weakest=_LEAST_TAU)
        assert point is not None
        return FamilyEstimate(np.zeros(THETA.orders), space, space.parameters(point), point, True)

    def fit(self, sample: Sample) -> PairEstimate:
        if not self.families:
            return estimator_for(self.method).fit(sample)
        sign = sign_of_dependence(sample)
        fits = [
            fit_family(sample, SearchSpace(kind, {}, rotation))
            for kind in self._kinds
            for rotation in rotations_toward(kind, sign)
        ]
        if len(fits) == 1:
            return fits[0]
        rows = sample.observations().distinct()[0]

        def half_aic(fit: FamilyEstimate) -> float:
            return sample.total * mean_loss(fit.scored(sample), rows) + fit.degrees_of_freedom

        return min(fits, key=half_aic)

    def refit(self, fitted: FittedEdge, sample: Sample) -> PairEstimate:
        """The edge in a resample, where no choice that the data made may pass for a certainty.

        An edge that failed its test may still be weakly dependent, and a shared one may differ from
        the rest. Each gets a Gaussian copula of its own, which spans both signs and is quick. A
        family is chosen again. A method keeps its order, or it would take repeated rows for
        structure.
        """
        if fitted.estimate is None or fitted.shared:
            return FamilyEstimator("gaussian").fit(sample)
        if self.families:
            return self.fit(sample)
        return fitted.estimate.refit_resample(sample, reselect=False)
