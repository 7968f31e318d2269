"""Fitting a vine tree by tree.

Each pair is fitted to the conditionals that the tree before gives.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import sobol
from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.copulas.vines.vine import Ties, Vine
from lancopula.core.arguments import option, whole_number
from lancopula.core.numerics import Array
from lancopula.core.progress import progress_bar
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.blend import wide_ties
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.parametric.criteria import as_fitted
from lancopula.estimators.vine.estimate import FittedEdge, VineDensity, VineEstimate
from lancopula.estimators.vine.factor_model import FactorModel, hermite_means
from lancopula.estimators.vine.pairs import (
    PairMethod,
    evidence_for,
    gaussian_pvalue,
    is_wide,
    pair_sample,
)
from lancopula.estimators.vine.partitions import exact_samples
from lancopula.estimators.vine.trees import Structure, candidates, renumbered
from lancopula.estimators.vine.widening import Widening

# An edge is independence if its p-value is above this. It is a convention, checked on the listed
# real tables.
_LEVEL = 0.1
# A tree is empty if, by Simes's test at this level, its edges could all be independence. After this
# many empty trees in a row the vine stops, and they are cut.
_TREE_LEVEL, _EMPTY_TREES = 0.05, 2
# A column is discrete if one value holds this share of the rows. Narrower ties weaken no pair.
_DISCRETE_SHARE = 0.05
# A vine needs no second fit if it gives each common factor this share of its spread, or if its miss
# costs less log-likelihood than this. So many quasi-random draws settle the spread to about 1%.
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


@dataclass(frozen=True)
class VineEstimator:
    """`truncate` is the most trees, "auto" or None.

    `placed` columns have rectangles of their own.
    """

    pairs: PairMethod = PairMethod()
    structure: Structure = Structure()
    truncate: int | str | None = "auto"
    placed: frozenset[int] = frozenset()
    progress: bool = False
    discrete: bool = True
    shares_weak_edges: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.truncate, str):
            option("truncate", self.truncate, ["auto"])
        elif self.truncate is not None:
            whole_number("truncate", self.truncate)

    def fit(self, sample: Sample) -> VineEstimate:
        rows = sample.subset(sample.rows) if sample.is_subsample else sample
        ties = {
            at: Ties(_tied_cells(ranks))
            for at, ranks in enumerate(sample.ranks)
            if self.discrete and at not in self.placed and len(wide_ties(ranks, _DISCRETE_SHARE))
        }
        sides = [self._ends(sample, at, ties) for at in range(len(sample.names))]
        columns = _order_by_data(sides, rows.rows.counts)
        places = np.argsort(columns).tolist()
        inner = replace(
            self,
            structure=self.structure.renumbered(places),
            placed=frozenset(places[at] for at in self.placed),
        )
        growth = _Growth(
            inner,
            sample,
            rows.selected(columns),
            columns,
            {places[at]: one for at, one in ties.items()},
            [sides[at] for at in columns],
        )
        grown = growth.best_trees() if self.shares_weak_edges else growth.trees()
        edges = [one._replace(edge=renumbered(one.edge, columns)) for one in grown]
        if self.structure.target is not None:
            places[self.structure.target] = -1
        return VineEstimate(self, edges, places, ties)

    def _ends(self, sample: Sample, column: int, ties: Mapping[int, Ties]) -> Ends:
        if sample.rows.sides is not None and column in self.placed:
            return sample.rows.sides[0, column], sample.rows.sides[1, column]
        u = sample.ranks[column].middles(sample.rows.codes[column])
        return ties[column](u, sample.rows.codes[column]) if column in ties else (u, u)


def _tied_cells(ranks: Ranks) -> Array:
    tied = np.flatnonzero(ranks.counts > 1.5)
    return np.column_stack([ranks.below(tied), ranks.below(tied + 1)]) / ranks.total


def _order_by_data(sides: Sequence[Ends], weights: Array) -> list[int]:
    """The columns in an order that depends on their dependence alone, and not on their places."""
    edges, keys = [one.edge for one in candidates(len(sides), None)], np.zeros(len(sides))
    for edge, found in zip(
        edges,
        evidence_for(edges, Conditionals({}, dict(enumerate(sides))), weights) if edges else [],
        strict=True,
    ):
        keys[[edge.first, edge.second]] += found.strength + np.array([found.lean, -found.lean])
    return np.argsort(keys.round(10), kind="stable").tolist()


@dataclass(eq=False)
class _Growth:
    """The state of a fit.

    Variable i is the column `columns[i]` of `whole`, and column i of `rows`. With `factors`, a weak
    edge that agrees with that model takes its partial correlation, in place of independence.
    """

    estimator: VineEstimator
    whole: Sample
    rows: Sample
    columns: Sequence[int]
    ties: Mapping[int, Ties]
    sides: Sequence[Ends]
    factors: FactorModel | None = None
    first_tree: Mapping[frozenset[int], FittedEdge] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._edges: dict[frozenset[int], Edge] = {}
        self._known = Conditionals(self._edges, dict(enumerate(self.sides)))

    def best_trees(self) -> list[FittedEdge]:
        """If the edges that were dropped leave a sum too little spread, a second fit competes.

        Should that lose, the first fit's dropped edges may still be given a little dependence.
        """
        plain = self.trees()
        dim = len(self.columns)
        if dim < 3 or not plain or sum(bool(one.estimate) for one in plain) == math.comb(dim, 2):
            return plain
        weights = self.rows.rows.counts
        scores = np.array([hermite_means(ends)[0] for ends in self.sides])
        factors = FactorModel.fit(scores, weights, self.rows.total)
        if factors is None:
            return plain
        ratios = factors.spread_ratios(scores, weights, self._drawn_scores(plain))
        # The log-likelihood that the sum's own spread loses by the miss.
        lost = self.whole.total * np.log(ratios.min()) ** 2
        if ratios.min() > _ENOUGH_SPREAD or lost < _LEAST_LOST:
            return plain
        if dim < _MANY_COLUMNS or factors.parameters < _MOST_PARAMETERS * math.comb(dim, 2):
            first_tree = {one.edge.variables: one for one in plain[: dim - 1]}
            shared = replace(self, factors=factors, first_tree=first_tree).trees()
            if _expected_score(shared) > _expected_score(plain) - lost:
                return shared
        if ratios[0] > _ENOUGH_SPREAD:
            return plain
        widening = Widening(self.estimator.pairs, self.sides, weights, self.whole.total)
        return widening.applied(plain, ratios[0])

    def _drawn_scores(self, edges: Sequence[FittedEdge]) -> list[Array]:
        """The normal scores of quasi-random draws, rounded as the data are."""
        dim = len(self.columns)
        vine = Vine(dim, [one.edge for one in edges], self.ties)
        draws = VineDensity(vine, range(dim)).from_uniforms(sobol(dim, _DRAWS_POWER, seed=1))
        scores = [
            hermite_means(vine.ends(at, u, np.zeros(0, int)))[0] for at, u in enumerate(draws)
        ]
        for at in self.estimator.placed:
            # Rounding under covariates shrinks a score toward 0, by the share that it keeps.
            own = hermite_means(self.sides[at])[0]
            kept = np.average(own**2, weights=self.rows.rows.counts)
            noise = np.random.default_rng(at).permutation(scores[at])
            scores[at] = kept * scores[at] + np.sqrt(max(kept - kept**2, 0)) * noise
        return scores

    def trees(self) -> list[FittedEdge]:
        dim = len(self.columns)
        truncate = self.estimator.truncate
        most = min(truncate, dim - 1) if isinstance(truncate, int) else dim - 1
        trees: list[list[FittedEdge]] = []
        empty = 0
        with progress_bar(sum(range(dim - most, dim)), "pairs", self.estimator.progress) as bar:
            while len(trees) < most and (truncate != "auto" or empty < _EMPTY_TREES):
                below = [one.edge for one in trees[-1]] if trees else None
                trees.append(self._tree(below, bar.update))
                empty = empty + 1 if _is_empty(trees[-1]) else 0
        given = max((len(edge.given) + 1 for edge in self.estimator.structure.edges), default=1)
        kept = max(len(trees) - empty, given) if truncate == "auto" else len(trees)
        return [one for tree in trees[:kept] for one in tree]

    def _tree(self, below: list[Edge] | None, advance: Callable[[], object]) -> list[FittedEdge]:
        dim = len(self.columns)
        weights = self.rows.rows.counts
        depth = len(below[0].given) + 1 if below else 0
        for edge in below or []:
            for variable in (edge.first, edge.second):
                self._known.side(variable, edge.variables - {variable})
        self._known.forget_below(depth)
        offered = candidates(dim, below)
        evidence = evidence_for([one.edge for one in offered], self._known, weights)
        pvalues = {one.edge: found.pvalue for one, found in zip(offered, evidence, strict=True)}
        edges = self.estimator.structure.tree(
            depth, dim - depth, offered, np.array([one.strength for one in evidence])
        )
        ready = {
            edge: self._shared(edge, pvalues[edge]) or self.first_tree.get(edge.variables)
            for edge in edges
        }
        exact = self._exact([one for one in edges if pvalues[one] <= _LEVEL and not ready[one]])
        fitted = []
        for edge in edges:
            fitted.append(ready[edge] or self._fitted(edge, pvalues[edge], exact.get(edge)))
            self._edges[edge.variables] = fitted[-1].edge
            advance()
        return fitted

    def _shared(self, edge: Edge, pvalue: float) -> FittedEdge | None:
        """The edge as the factor model has it, unless it is strong or its rows show otherwise."""
        if self.factors is None:
            return None
        correlation = self.factors.partial_correlation(edge)
        weights = self.rows.rows.counts
        if abs(correlation) > _WEAK:
            return None
        level = _LEVEL if pvalue < _CLEAR else _SHARED_LEVEL
        if gaussian_pvalue(edge, correlation, self._known, weights) < level:
            return None
        if (estimate := self.estimator.pairs.like_gaussian(correlation)) is None:
            return None
        joined = replace(edge, copula=estimate.copula)
        edf = self.factors.parameters_of(edge)
        return FittedEdge(joined, estimate, pvalue, self._log_likelihood(joined), edf, True)

    def _log_likelihood(self, edge: Edge) -> float:
        mean = np.average(self._known.log_density(edge), weights=self.rows.rows.counts)
        return float(mean * self.whole.total)

    def _exact(self, edges: list[Edge]) -> dict[Edge, Sample]:
        """For a Dask frame, the tables of all its rows. Overlapping rectangles make no table.

        A small frame has kept every row, and needs no table.
        """
        if not self.whole.is_subsample or np.isclose(
            self.whole.rows.counts.sum(), self.whole.total
        ):
            return {}
        weights = self.rows.rows.counts
        edges = [
            one
            for one in edges
            if not one.given
            or not any(
                is_wide(self._known.side(at, one.given), weights) for at in (one.first, one.second)
            )
        ]
        below = Vine(len(self.columns), list(self._edges.values()), self.ties)
        return dict(zip(edges, exact_samples(self.whole, self.columns, below, edges), strict=True))

    def _fitted(self, edge: Edge, pvalue: float, exact: Sample | None) -> FittedEdge:
        if pvalue > _LEVEL:
            return FittedEdge(edge, None, pvalue, 0.0)
        sample = exact or pair_sample(self.rows, edge, self._known, self.estimator.placed)
        estimate = self.estimator.pairs.fit(sample)
        joined = replace(edge, copula=edge_copula(estimate, self.whole.total))
        if not (llf := self._log_likelihood(joined)) > 0:
            return FittedEdge(edge, None, pvalue, 0.0)
        return FittedEdge(
            joined, estimate, pvalue, llf, estimate.degrees_of_freedom_in(sample.level_counts)
        )


def _is_empty(tree: Sequence[FittedEdge]) -> bool:
    pvalues = np.sort([one.pvalue for one in tree])
    is_telling = pvalues * len(pvalues) <= _TREE_LEVEL * np.arange(1, len(pvalues) + 1)
    return not is_telling.any() and not any(one.shared for one in tree)


def _expected_score(edges: Sequence[FittedEdge]) -> float:
    """Akaike's estimate of the log-likelihood of as many new rows."""
    lucky = sum(bool(one.estimate) and not one.shared and one.pvalue > _CLEAR for one in edges)
    return sum(one.llf - one.degrees_of_freedom for one in edges) - _LUCK_COST * lucky


def edge_copula(estimate: PairEstimate, total: float) -> Copula:
    """A family whose support has an edge gets a trace of independence, so that no row is
    impossible."""
    return as_fitted(estimate.copula, total)
