"""Fitting a vine tree by tree.

Each pair is fitted to the conditionals that the tree before gives.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lancopula.copulas.copula import Copula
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
from lancopula.estimators.vine.estimate import FittedEdge, VineEstimate
from lancopula.estimators.vine.pairs import PairMethod, evidence_for, is_wide, pair_sample
from lancopula.estimators.vine.partitions import exact_samples
from lancopula.estimators.vine.trees import Structure, candidates, renumbered

# An edge is independence if its p-value is above this. It is a convention, checked on the listed
# real tables.
_LEVEL = 0.1
# A tree is empty if, by Simes's test at this level, its edges could all be independence. After this
# many empty trees in a row the vine stops, and they are cut.
_TREE_LEVEL, _EMPTY_TREES = 0.05, 2
# A column is discrete if one value holds this share of the rows. Narrower ties weaken no pair.
_DISCRETE_SHARE = 0.05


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

    def __post_init__(self) -> None:
        if isinstance(self.truncate, str):
            option("truncate", self.truncate, ["auto"])
        elif self.truncate is not None:
            whole_number("truncate", self.truncate)

    def fit(self, sample: Sample) -> VineEstimate:
        rows = sample.subset(sample.rows) if sample.partial else sample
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
        edges = [one._replace(edge=renumbered(one.edge, columns)) for one in growth.trees()]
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


class _Growth:
    """The state of a fit.

    Variable i is the column `columns[i]` of `whole`, and column i of `rows`.
    """

    def __init__(
        self,
        estimator: VineEstimator,
        whole: Sample,
        rows: Sample,
        columns: Sequence[int],
        ties: Mapping[int, Ties],
        sides: Sequence[Ends],
    ) -> None:
        self._estimator, self._whole, self._rows, self._columns, self._ties = (
            estimator,
            whole,
            rows,
            columns,
            ties,
        )
        self._edges: dict[frozenset[int], Edge] = {}
        self._known = Conditionals(self._edges, dict(enumerate(sides)))

    def trees(self) -> list[FittedEdge]:
        dim, truncate, trees, empty = (
            len(self._columns),
            self._estimator.truncate,
            list[list[FittedEdge]](),
            0,
        )
        most = min(truncate, dim - 1) if isinstance(truncate, int) else dim - 1
        with progress_bar(sum(range(dim - most, dim)), "pairs", self._estimator.progress) as bar:
            while len(trees) < most and (truncate != "auto" or empty < _EMPTY_TREES):
                trees.append(
                    self._tree([one.edge for one in trees[-1]] if trees else None, bar.update)
                )
                pvalues = np.sort([one.pvalue for one in trees[-1]])
                telling = (
                    pvalues * len(pvalues) <= _TREE_LEVEL * np.arange(1, len(pvalues) + 1)
                ).any()
                empty = 0 if telling else empty + 1
        given = max((len(edge.given) + 1 for edge in self._estimator.structure.edges), default=1)
        kept = max(len(trees) - empty, given) if truncate == "auto" else len(trees)
        return [one for tree in trees[:kept] for one in tree]

    def _tree(self, below: list[Edge] | None, advance: Callable[[], object]) -> list[FittedEdge]:
        dim, weights, depth = (
            len(self._columns),
            self._rows.rows.counts,
            len(below[0].given) + 1 if below else 0,
        )
        for edge in below or []:
            for variable in (edge.first, edge.second):
                self._known.side(variable, edge.variables - {variable})
        self._known.forget_below(depth)
        offered = candidates(dim, below)
        evidence = evidence_for([one.edge for one in offered], self._known, weights)
        pvalues = {one.edge: found.pvalue for one, found in zip(offered, evidence, strict=True)}
        edges = self._estimator.structure.tree(
            depth, dim - depth, offered, np.array([one.strength for one in evidence])
        )
        exact, fitted = self._exact([edge for edge in edges if pvalues[edge] <= _LEVEL]), []
        for edge in edges:
            fitted.append(self._fitted(edge, pvalues[edge], exact.get(edge)))
            self._edges[edge.variables] = fitted[-1].edge
            advance()
        return fitted

    def _exact(self, edges: list[Edge]) -> dict[Edge, Sample]:
        """For a Dask frame, the tables of all its rows. Overlapping rectangles make no table."""
        if not self._whole.partial:
            return {}
        weights = self._rows.rows.counts
        edges = [
            one
            for one in edges
            if not one.given
            or not any(
                is_wide(self._known.side(at, one.given), weights) for at in (one.first, one.second)
            )
        ]
        below = Vine(len(self._columns), list(self._edges.values()), self._ties)
        return dict(
            zip(edges, exact_samples(self._whole, self._columns, below, edges), strict=True)
        )

    def _fitted(self, edge: Edge, pvalue: float, exact: Sample | None) -> FittedEdge:
        if pvalue > _LEVEL:
            return FittedEdge(edge, None, pvalue, 0.0)
        sample = exact or pair_sample(self._rows, edge, self._known, self._estimator.placed)
        estimate = self._estimator.pairs.fit(sample)
        joined = replace(edge, copula=edge_copula(estimate, self._whole.total))
        mean = np.average(self._known.log_density(joined), weights=self._rows.rows.counts)
        if not mean > 0:
            return FittedEdge(edge, None, pvalue, 0.0)
        return FittedEdge(joined, estimate, pvalue, float(mean * self._whole.total))


def edge_copula(estimate: PairEstimate, total: float) -> Copula:
    """A family whose support has an edge gets a trace of independence, so that no row is
    impossible."""
    return as_fitted(estimate.copula, total)
