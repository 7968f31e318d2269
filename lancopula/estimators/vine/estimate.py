"""A fitted vine, and the settings that it was fitted with."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from lancopula.copulas.cube import sobol
from lancopula.copulas.vines.edges import Conditionals
from lancopula.copulas.vines.vine import Ties, Vine
from lancopula.core.arguments import listing, option, whole_number
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.types import Names
from lancopula.data.sample import Sample
from lancopula.estimators.correlation_checks import largest_spearman_gap, spread_of_sum
from lancopula.estimators.estimate import Description, Estimate
from lancopula.estimators.vine.censored_values import with_censored_drawn
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.pairs import (
    FittedEdge,
    PairMethod,
    column_sides,
    edge_copula,
    edge_loglik,
    next_tree,
    pair_sample,
    tied_intervals,
    tree_by_tree,
)
from lancopula.estimators.vine.trees import Structure

# A resample fits this many edges of cut trees at most, for speed. That is all of 20 columns'.
_MOST_CUT_EDGES = 200
# It also needs this many rows for each tree, the usual rule for each term of a regression.
_ROWS_FOR_A_TREE = 10
# A fit warns if it misses a sample correlation by this much,
_WIDE_GAP = 0.15
# or the spread of the columns' sum by this share,
_WRONG_SPREAD = 0.1
# and by this many standard errors, which is more than chance would.
_STANDARD_ERRORS = 3.5
# So many rows, and 2 to this power of quasi-random draws, settle that.
_CHECKED_ROWS = 20_000
_CHECKED_POWER = 11


@dataclass(frozen=True)
class VineSettings(ABC):
    """How a vine is to be fitted. `truncate` is the most trees, "auto" or None.

    `unranked` columns have rectangles of their own. The `censored` ones among them are continuous.
    """

    pairs: PairMethod = PairMethod()
    structure: Structure = Structure()
    truncate: int | str | None = "auto"
    unranked: frozenset[int] = frozenset()
    discrete: bool = True
    shares_weak_edges: bool = True
    censored: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        if isinstance(self.truncate, str):
            option("truncate", self.truncate, ["auto"])
        elif self.truncate is not None:
            whole_number("truncate", self.truncate)

    @abstractmethod
    def fit(self, sample: Sample) -> "VineEstimate": ...


@dataclass(frozen=True, eq=False)
class VineEstimate(Estimate[VineCopula]):
    """A fitted vine. `ties` holds the intervals of each discrete column that has ranks.

    A resample has edges in trees that the fit cut, and its table lists only the first `n_listed`.
    """

    kind = "vine"
    has_order = False
    estimator: VineSettings
    edges: list[FittedEdge]
    tie_breaks: Sequence[int]
    ties: dict[int, Ties]
    n_listed: int | None = None

    @cached_property
    def copula(self) -> VineCopula:
        vine = Vine(len(self.tie_breaks), [one.edge for one in self.edges], self.ties)
        return VineCopula(vine, self.tie_breaks, self.estimator.unranked, self.estimator.censored)

    @property
    def is_parametric(self) -> bool:
        return bool(self.estimator.pairs.families)

    @property
    def weighs_tails(self) -> bool:
        return self.estimator.pairs.method == "ensemble"

    @property
    def target(self) -> int | None:
        return self.estimator.structure.target

    @property
    def discrete_columns(self) -> frozenset[int]:
        return self.estimator.unranked.union(self.ties) - self.estimator.censored

    @property
    def depth(self) -> int:
        return max((len(one.edge.given) + 1 for one in self.edges), default=0)

    @property
    def has_cut_trees(self) -> bool:
        """Whether the data, and not the user, left some trees out."""
        return self.estimator.truncate == "auto" and self.depth < len(self.tie_breaks) - 1

    @property
    def degrees_of_freedom(self) -> float:
        return sum(one.degrees_of_freedom for one in self.edges)

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """Each edge has allowed for its own columns."""
        return self.degrees_of_freedom

    def labelled_parameters(self, names: Names) -> dict[str, float]:
        """Kendall's τ of each edge, under a label such as "tau[a, c | b]"."""
        taus = {}
        for edge in self.copula.vine.edges:
            label = f"{names[edge.first]}, {names[edge.second]}"
            if edge.given:
                label += " | " + ", ".join(str(names[at]) for at in sorted(edge.given))
            taus[f"tau[{label}]"] = edge.copula.tau if edge.copula else 0.0
        return taus

    def with_cut_trees(self, sample: Sample) -> "VineEstimate":
        """The same model, with independence edges in as many cut trees as a resample can fit."""
        if not self.has_cut_trees:
            return self
        settings = self.estimator
        dim = len(self.tie_breaks)
        by_variables = dict(self.copula.vine.by_variables)
        sides = column_sides(sample, self.ties, settings.unranked)
        known = Conditionals(by_variables, dict(enumerate(sides)))
        edges = list(self.edges)
        for depth in range(self.depth, dim - 1):
            n_added = len(edges) - len(self.edges) + (dim - 1 - depth)
            if n_added > _MOST_CUT_EDGES or (depth + 1) * _ROWS_FOR_A_TREE > sample.total:
                break
            below = [one.edge for one in edges if len(one.edge.given) == depth - 1]
            tree = next_tree(settings.structure, dim, below, known, sample.rows.counts)
            for edge, pvalue in tree.items():
                by_variables[edge.variables] = edge
                edges.append(FittedEdge(edge, None, pvalue, 0.0))
        return replace(self, edges=edges, n_listed=len(self.edges))

    def refit(self, sample: Sample, reselect: bool) -> "VineEstimate":
        """Unless `reselect`, the trees, the truncation and the discrete columns are kept.

        Every edge is then fitted, as `PairMethod.refit` explains, and keeps its first p-value.
        """
        settings = self.estimator
        if reselect:
            return settings.fit(sample)
        has_draws = settings.censored and self.depth > 1
        if has_draws:
            sample = sample.split()
        ties = tied_intervals(sample, self.ties)
        sides = column_sides(sample, ties, settings.unranked)
        drawn = []
        if has_draws:
            drawn = with_censored_drawn(self.copula, sides, settings.censored, sample.rows.counts)
        by_variables = dict(self.copula.vine.by_variables)
        edges = []
        for before, (edge, known) in zip(
            self.edges, tree_by_tree(by_variables, sides, drawn), strict=True
        ):
            pair = pair_sample(sample, edge, known, settings.unranked)
            estimate = settings.pairs.refit(before, pair)
            edge = replace(edge, copula=edge_copula(estimate, sample.total))
            by_variables[edge.variables] = edge
            llf = edge_loglik(edge, known, sample.rows.counts, sample.total)
            edf = estimate.degrees_of_freedom_in(pair.level_counts)
            edges.append(FittedEdge(edge, estimate, before.pvalue, llf, edf))
        return replace(self, edges=edges, ties=ties)

    @property
    def description(self) -> Description:
        pairs = self.estimator.pairs
        structure = self.estimator.structure
        dependent = sum(bool(one.estimate) for one in self.edges)
        rows = [
            ("Pairs", str(pairs)),
            ("Structure", "as given" if structure.edges else f"{structure.shape}, from the data"),
            ("Trees", f"{self.depth} of {len(self.tie_breaks) - 1}"),
            ("Edges", f"{dependent} dependent, of {len(self.edges)}"),
        ]
        return Description("Lancaster Vine Results", f"pairs={pairs}, trees={self.depth}", rows)

    def notes(self, sample: Sample) -> list[Diagnostic]:
        messages = []
        shared = sum(one.shared for one in self.edges)
        if shared:
            messages.append(
                f"{shared:,} weak edges take their strength from all the columns together. The "
                "columns share a weak dependence, and each of these is too weak to fit alone."
            )
        if sample.rows.missing is not None:
            messages.append(
                "With missing cells, the edges' llf and p-values overstate the evidence. They are "
                "fitted to rows in which each missing cell holds a draw. The fit's own "
                "log-likelihood is not affected."
            )
        discrete = [sample.names[at] for at in sorted(self.discrete_columns)]
        if discrete:
            messages.append(
                f"{len(discrete)} column(s) are taken as discrete. They are {listing(discrete)}. "
                "Each of their values enters the pairs as its whole interval of probability."
            )
        return [Diagnostic("explanation", message) for message in messages]

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        if self.estimator.unranked:
            return []
        part = sample.thinned(_CHECKED_ROWS)
        draws = self.copula.from_uniforms(sobol(len(self.tie_breaks), _CHECKED_POWER, seed=1))
        gap, sentence = largest_spearman_gap(part, draws)
        advice = "Try another structure, or more trees."
        if gap > max(_WIDE_GAP, _STANDARD_ERRORS / part.total**0.5):
            return [Diagnostic("poor-fit", f"{sentence} {advice}")]
        ratio = spread_of_sum(part, draws)
        if abs(ratio - 1) > max(_WRONG_SPREAD, _STANDARD_ERRORS / (2 * part.total) ** 0.5):
            effect = "understates" if ratio < 1 else "overstates"
            message = (
                f"The vine {effect} the risk of a sum. It gives the sum of the columns' ranks "
                f"{ratio:.0%} of its spread in the sample. {advice}"
            )
            return [Diagnostic("poor-fit", message)]
        return []
