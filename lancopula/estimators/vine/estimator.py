"""Fitting a vine tree by tree.

Each pair is fitted to the conditionals that the tree before gives.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lancopula.copulas.cube import sobol
from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.copulas.vines.vine import Ties, Vine
from lancopula.core.numerics import Array
from lancopula.core.parallel import SERIAL, Workers
from lancopula.core.progress import Advance, progress_bar
from lancopula.data.sample import Sample
from lancopula.estimators.blend import wide_ties
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.vine import censored_values
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.estimate import VineEstimate, VineSettings
from lancopula.estimators.vine.factor_model import FactorModel, hermite_means, partial_correlation
from lancopula.estimators.vine.pairs import (
    FittedEdge,
    PairMethod,
    column_sides,
    edge_copula,
    edge_loglik,
    evidence_for,
    gaussian_pvalue,
    is_wide,
    next_tree,
    pair_sample,
    tied_intervals,
)
from lancopula.estimators.vine.partitions import exact_samples
from lancopula.estimators.vine.trees import candidates, renumbered
from lancopula.estimators.vine.widening import Widening

# An edge is independence if its p-value is above this. It is a convention, checked on the listed
# real tables.
_LEVEL = 0.1
# A tree is empty if, by Simes's test at this conventional level, its edges could all be
# independence.
_TREE_LEVEL = 0.05
# After this many empty trees in a row the vine stops, and they are cut.
_EMPTY_TREES = 2
# A column is discrete if one value holds this share of the rows. Narrower ties weaken no pair.
_DISCRETE_SHARE = 0.05
# A vine needs no second fit if it gives each common factor this share of its spread, or if the
# shortfall costs less log-likelihood than this. So many quasi-random draws settle the spread to 1%.
_ENOUGH_SPREAD = 0.975
_LEAST_LOST = 0.5
_DRAWS_POWER = 11
# In the second fit an edge is shared if its correlation is under the first of these, and its rows
# do not reject that at the level of the second. A clear edge is tested at the usual level.
_WEAK = 0.5
_SHARED_LEVEL = 0.01
# An edge is clear under this p-value. Any other was kept partly by luck, and does worse on new rows
# by this much. These and the five before were chosen on simulated and listed real tables.
_CLEAR = 1e-3
_LUCK_COST = 1.0
# In many columns a second fit is slow, so it is not tried if the factor model needs this many
# parameters for each pair. It then pools too little, and was not kept on any of 19 real tables.
_MANY_COLUMNS = 10
_MOST_PARAMETERS = 0.7


class VineEstimator(VineSettings):
    """Chooses a vine's trees, and fits its edges."""

    def fit(self, sample: Sample, workers: Workers = SERIAL) -> VineEstimate:
        if self.censored:
            sample = sample.split()
        rows = sample.subset(sample.rows) if sample.is_subsample else sample
        discrete = [
            at
            for at, ranks in enumerate(sample.ranks)
            if sample.are_nominal[at] or len(wide_ties(ranks, _DISCRETE_SHARE))
        ]
        ties = tied_intervals(
            sample, sorted(set(discrete) - self.unranked) if self.discrete else ()
        )
        sides = column_sides(sample, ties, self.unranked)
        columns = _order_by_data(sides, rows.rows.counts)
        positions = np.argsort(columns).tolist()
        reordered = replace(
            self,
            structure=self.structure.renumbered(positions),
            unranked=frozenset(positions[at] for at in self.unranked),
            censored=frozenset(positions[at] for at in self.censored),
        )
        selection = _TreeSelection(
            reordered,
            sample,
            rows.selected(columns),
            columns,
            {positions[at]: one for at, one in ties.items()},
            [sides[at] for at in columns],
            workers,
        )
        if self.censored and len(columns) > 2:
            selection = selection.given_draws()
        fitted = selection.best_trees() if self.shares_weak_edges else selection.trees()
        edges = [one._replace(edge=renumbered(one.edge, columns)) for one in fitted]
        if self.structure.target is not None:
            positions[self.structure.target] = -1
        return VineEstimate(self, edges, positions, ties)


def _order_by_data(sides: Sequence[Ends], weights: Array) -> list[int]:
    """The columns in an order that depends on their dependence alone, and not on the table's."""
    if len(sides) == 1:
        return [0]
    edges = [one.edge for one in candidates(len(sides))]
    evidence = evidence_for(edges, Conditionals({}, dict(enumerate(sides))), weights)
    keys = np.zeros(len(sides))
    for edge, found in zip(edges, evidence, strict=True):
        keys[edge.first] += found.strength + found.asymmetry
        keys[edge.second] += found.strength - found.asymmetry
    return np.argsort(keys.round(10), kind="stable").tolist()


@dataclass(eq=False)
class _TreeSelection:
    """The state of a fit, as its trees are chosen in turn.

    Variable i is the column `columns[i]` of `whole`, and column i of `rows`. With `factors`, a weak
    edge that agrees with that model takes its partial correlation, in place of independence.
    `as_given` has a draw in place of each censored value.
    """

    estimator: VineSettings
    whole: Sample
    rows: Sample
    columns: Sequence[int]
    ties: Mapping[int, Ties]
    sides: Sequence[Ends]
    workers: Workers
    factors: FactorModel | None = None
    first_tree: Mapping[frozenset[int], FittedEdge] = field(default_factory=dict)
    as_given: Sequence[Ends] = ()

    def __post_init__(self) -> None:
        self._dim = len(self.columns)
        self._weights = self.rows.rows.counts
        self._edges: dict[frozenset[int], Edge] = {}
        self._known = Conditionals(self._edges, dict(enumerate(self.sides)), self.as_given)

    def given_draws(self) -> "_TreeSelection":
        """The selection in which later trees are given draws of the censored values."""
        selection = replace(self)
        for _ in range(censored_values.ROUNDS):
            fitted = selection.trees()
            first_tree = {one.edge.variables: one for one in fitted[: self._dim - 1]}
            copula = VineCopula(self._vine(fitted), range(self._dim))
            drawn = censored_values.with_censored_drawn(
                copula, self.sides, self.estimator.censored, self._weights
            )
            selection = replace(self, first_tree=first_tree, as_given=drawn)
        return selection

    def _vine(self, edges: Sequence[FittedEdge]) -> Vine:
        return Vine(self._dim, [one.edge for one in edges], self.ties)

    def best_trees(self) -> list[FittedEdge]:
        """If the edges that were dropped leave a sum too little spread, a second fit competes.

        Should that lose, the first fit's dropped edges may still be given a little dependence.
        """
        plain = self.trees()
        pairs = math.comb(self._dim, 2)
        if self._dim < 3 or not plain or sum(bool(one.estimate) for one in plain) == pairs:
            return plain
        scores = np.array([hermite_means(ends)[0] for ends in self.sides])
        factors = FactorModel.fit(scores, self._weights, self.rows.total)
        if factors is None:
            return plain
        ratios = factors.spread_ratios(scores, self._weights, self._simulated_scores(plain))
        # The log-likelihood that the sum's own spread loses by the shortfall.
        lost = self.whole.total * np.log(ratios.min()) ** 2
        if ratios.min() > _ENOUGH_SPREAD or lost < _LEAST_LOST:
            return plain
        if self._dim < _MANY_COLUMNS or factors.parameters < _MOST_PARAMETERS * pairs:
            first_tree = {one.edge.variables: one for one in plain[: self._dim - 1]}
            shared = replace(self, factors=factors, first_tree=first_tree).trees()
            if _expected_score(shared) > _expected_score(plain) - lost:
                return shared
        if ratios[0] > _ENOUGH_SPREAD:
            return plain
        widening = Widening(self.estimator.pairs, self.sides, self._weights, self.whole.total)
        return widening.applied(plain, ratios[0])

    def _simulated_scores(self, edges: Sequence[FittedEdge]) -> list[Array]:
        """The normal scores of quasi-random draws, rounded as the data are."""
        vine = self._vine(edges)
        draws = VineCopula(vine, range(self._dim)).from_uniforms(
            sobol(self._dim, _DRAWS_POWER, seed=1)
        )
        scores = [
            hermite_means(vine.ends(at, u, np.zeros(0, int)))[0] for at, u in enumerate(draws)
        ]
        for at in self.estimator.unranked:
            # Rounding under covariates shrinks a score toward 0, by the share that it keeps.
            own = hermite_means(self.sides[at])[0]
            kept = np.average(own**2, weights=self._weights)
            noise = np.random.default_rng(at).permutation(scores[at])
            scores[at] = kept * scores[at] + np.sqrt(max(kept - kept**2, 0)) * noise
        return scores

    def trees(self) -> list[FittedEdge]:
        truncate = self.estimator.truncate
        most = min(truncate, self._dim - 1) if isinstance(truncate, int) else self._dim - 1
        trees: list[list[FittedEdge]] = []
        empty = 0
        with progress_bar(sum(range(self._dim - most, self._dim)), "pairs") as advance:
            while len(trees) < most and (truncate != "auto" or empty < _EMPTY_TREES):
                below = [one.edge for one in trees[-1]] if trees else []
                trees.append(self._tree(below, advance))
                empty = empty + 1 if _is_empty(trees[-1]) else 0
        given = max((len(edge.given) + 1 for edge in self.estimator.structure.edges), default=1)
        kept = max(len(trees) - empty, given) if truncate == "auto" else len(trees)
        return [one for tree in trees[:kept] for one in tree]

    def _tree(self, below: list[Edge], advance: Advance) -> list[FittedEdge]:
        depth = len(below[0].given) + 1 if below else 0
        for edge in below:
            for variable in (edge.first, edge.second):
                self._known.side(variable, edge.variables - {variable})
        self._known.forget_below(depth)
        nominal = np.flatnonzero(self.rows.are_nominal).tolist()
        labels = {at: self.rows.rows.codes[at] for at in nominal}
        pvalues = next_tree(
            self.estimator.structure, self._dim, below, self._known, self._weights, labels
        )
        ready = {
            edge: self._shared(edge, pvalue) or self.first_tree.get(edge.variables)
            for edge, pvalue in pvalues.items()
        }
        wanted = [edge for edge, pvalue in pvalues.items() if pvalue <= _LEVEL and not ready[edge]]
        exact = self._exact(wanted)
        unranked = self.estimator.unranked
        samples = (
            exact.get(edge) or pair_sample(self.rows, edge, self._known, unranked)
            for edge in wanted
        )
        found = self.workers.run(partial(_fit_pair, self.estimator.pairs), samples, advance)
        fits = dict(zip(wanted, found, strict=True))
        advance(len(pvalues) - len(wanted))
        fitted = []
        for edge, pvalue in pvalues.items():
            fitted.append(ready[edge] or self._fitted(edge, pvalue, fits.get(edge)))
            self._edges[edge.variables] = fitted[-1].edge
        return fitted

    def _shared(self, edge: Edge, pvalue: float) -> FittedEdge | None:
        """The edge as the factor model has it, unless it is strong or its rows show otherwise."""
        if self.factors is None:
            return None
        correlation = partial_correlation(self.factors.correlation, edge)
        if abs(correlation) > _WEAK:
            return None
        level = _LEVEL if pvalue < _CLEAR else _SHARED_LEVEL
        if gaussian_pvalue(edge, correlation, self._known, self._weights) < level:
            return None
        estimate = self.estimator.pairs.like_gaussian(correlation)
        if estimate is None:
            return None
        joined = replace(edge, copula=estimate.copula)
        edf = self.factors.parameters_of(edge)
        llf = edge_loglik(joined, self._known, self._weights, self.whole.total)
        return FittedEdge(joined, estimate, pvalue, llf, edf, shared=True)

    def _exact(self, edges: list[Edge]) -> dict[Edge, Sample]:
        """For a Dask frame, the tables of all its rows. Overlapping rectangles make no table.

        A small frame has kept every row, and needs no table.
        """
        if not self.whole.is_subsample or np.isclose(
            self.whole.rows.counts.sum(), self.whole.total
        ):
            return {}
        edges = [edge for edge in edges if not self._has_wide_rectangles(edge)]
        below = Vine(self._dim, list(self._edges.values()), self.ties)
        return dict(zip(edges, exact_samples(self.whole, self.columns, below, edges), strict=True))

    def _has_wide_rectangles(self, edge: Edge) -> bool:
        """Whether the edge's rows are rectangles that overlap."""
        sides = (self._known.side(at, edge.given) for at in (edge.first, edge.second))
        return bool(edge.given) and any(is_wide(ends, self._weights) for ends in sides)

    def _fitted(
        self, edge: Edge, pvalue: float, fit: tuple[PairEstimate, float] | None
    ) -> FittedEdge:
        if fit is None:
            return FittedEdge(edge, None, pvalue, 0.0)
        estimate, edf = fit
        joined = replace(edge, copula=edge_copula(estimate, self.whole.total))
        llf = edge_loglik(joined, self._known, self._weights, self.whole.total)
        if not llf > 0:
            return FittedEdge(edge, None, pvalue, 0.0)
        return FittedEdge(joined, estimate, pvalue, llf, edf)


def _fit_pair(method: PairMethod, sample: Sample) -> tuple[PairEstimate, float]:
    """The estimate, and its degrees of freedom."""
    estimate = method.fit(sample)
    return estimate, estimate.degrees_of_freedom_in(sample.level_counts)


def _is_empty(tree: Sequence[FittedEdge]) -> bool:
    pvalues = np.sort([one.pvalue for one in tree])
    significant = pvalues * len(pvalues) <= _TREE_LEVEL * np.arange(1, len(pvalues) + 1)
    return not significant.any() and not any(one.shared for one in tree)


def _expected_score(edges: Sequence[FittedEdge]) -> float:
    """Akaike's estimate of the log-likelihood of as many new rows."""
    lucky = sum(bool(one.estimate) and not one.shared and one.pvalue > _CLEAR for one in edges)
    return sum(one.llf - one.degrees_of_freedom for one in edges) - _LUCK_COST * lucky
