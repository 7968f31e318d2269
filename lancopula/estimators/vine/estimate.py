"""A fitted vine."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lancopula.copulas.copula import Copula, Tails
from lancopula.copulas.cube import sobol
from lancopula.copulas.mixture import Product
from lancopula.copulas.vines.edges import Edge
from lancopula.copulas.vines.sampler import VineSampler
from lancopula.copulas.vines.vine import Ties, Vine
from lancopula.copulas.wrappers import Transposed
from lancopula.core.arguments import listing
from lancopula.core.numerics import Array, Indices, block_rows, blocks, interior
from lancopula.core.types import Names
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import Description, Estimate, PairEstimate
from lancopula.estimators.multivariate.misses import spread_of_sum, widest_miss
from lancopula.estimators.simulated import SimulatedCopula

if TYPE_CHECKING:
    from lancopula.estimators.vine.estimator import VineEstimator

# So far out, the concentration of a vine is its limit to about two digits.
_LIMIT_LEVEL = 1e-7
# A fit warns if it misses a sample correlation by this much, and by more than chance would. So many
# rows and quasi-random draws settle that.
_FAR, _STANDARD_ERRORS, _CHECKED_ROWS, _CHECKED_POWER = 0.15, 3.5, 20_000, 11
# It also warns if the spread of the columns' sum is off by this share.
_WRONG_SPREAD = 0.1


class FittedEdge(NamedTuple):
    """`estimate` is None for independence. `pvalue` is that of a test of independence.

    A `shared` edge is too weak to fit alone, and has its strength from all the columns together.
    """

    edge: Edge
    estimate: PairEstimate | None
    pvalue: float
    llf: float
    degrees_of_freedom: float = 0.0
    shared: bool = False


class VineDensity(SimulatedCopula):
    """Its variables are numbered from 0. `places` ranks them in an order that the data chose."""

    def __init__(self, vine: Vine, places: Sequence[int], placed: Collection[int] = ()) -> None:
        self.vine, self.places, self._wide = vine, places, {*vine.roundings, *placed}
        self.steps = vine.peeled(places.__getitem__)

    @property
    def columns(self) -> Names:
        return tuple(range(self.vine.dim))

    @cached_property
    def _sampler(self) -> VineSampler:
        return VineSampler(self.vine, self.places)

    def _logpdf(self, points: Array) -> Array:
        return self.vine.logpdf(points)

    def log_mean_density(self, low: Array, high: Array, rows: Indices | None = None) -> Array:
        """Over boxes. A side is read at its middle, unless its variable is discrete."""
        logs, rows = (
            np.empty(low.shape[1]),
            np.zeros(low.shape[1], np.intp) if rows is None else rows,
        )
        for part in blocks(len(logs), block_rows(self.dim)):
            middles = interior((low[:, part] + high[:, part]) / 2)
            sides = [self.vine.ends(at, u, rows[part]) for at, u in enumerate(middles)]
            for at in self._wide - set(self.vine.roundings):
                sides[at] = low[at, part], high[at, part]
            logs[part] = self.vine.log_density(sides)
        return logs

    def from_uniforms(self, uniforms: Array, rows: Indices | None = None) -> Array:
        """Row k of `uniforms` drives the k-th step, whichever column that is."""
        return self.vine.inverse_rosenblatt(
            uniforms[np.argsort([at for at, _ in self.steps])], self.steps, rows
        )

    @cached_property
    def _first_tree(self) -> dict[tuple[int, int], Copula]:
        """The pairs whose copula is an edge's own."""
        edges = (
            one
            for one in self.vine.edges
            if not one.given and not one.variables & set(self.vine.roundings)
        )
        return {(one.first, one.second): one.copula or Product() for one in edges}

    def _bivariate(self, first: int, second: int) -> Copula:
        if (second, first) in self._first_tree:
            return Transposed(self._first_tree[second, first])
        return self._first_tree.get((first, second)) or super()._bivariate(first, second)

    def _matrix(self, measure: str) -> Array:
        matrix = super()._matrix(measure)
        for (i, j), copula in self._first_tree.items():
            matrix[i, j] = matrix[j, i] = getattr(copula, measure)
        return matrix

    def tail_limit(self, corner: Sequence[bool]) -> float:
        """No more than that of any pair."""
        first = [one for one in self.vine.edges if not one.given]
        return min(
            (
                one.copula._tail_limit((corner[one.first], corner[one.second]))
                if one.copula
                else 0.0
                for one in first
            ),
            default=0.0,
        )

    @cached_property
    def tail_dependence(self) -> Tails:
        limits = []
        for upper in (False, True):
            most, point = (
                self.tail_limit([upper] * self.dim),
                np.full((self.dim, 1), abs(upper - _LIMIT_LEVEL)),
            )
            limits.append(
                most and min(most, round(self._orthant(point, upper)[0].item() / _LIMIT_LEVEL, 3))
            )
        return Tails(*limits)


@dataclass(frozen=True, eq=False)
class VineEstimate(Estimate[VineDensity]):
    """`ties` holds the intervals of each discrete column that has ranks."""

    kind = "vine"
    estimator: "VineEstimator"
    edges: list[FittedEdge]
    places: Sequence[int]
    ties: dict[int, Ties]

    @cached_property
    def copula(self) -> VineDensity:
        vine = Vine(len(self.places), [one.edge for one in self.edges], self.ties)
        return VineDensity(vine, self.places, self.estimator.placed)

    @property
    def depth(self) -> int:
        return max((len(one.edge.given) + 1 for one in self.edges), default=0)

    @property
    def degrees_of_freedom(self) -> float:
        return sum(one.degrees_of_freedom for one in self.edges)

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """Each edge has allowed for its own columns."""
        return self.degrees_of_freedom

    def held_out_copula(self, training: Sample) -> VineDensity:
        return replace(self.estimator, progress=False).fit(training).copula

    @property
    def description(self) -> Description:
        structure, dependent = (
            self.estimator.structure,
            sum(bool(one.estimate) for one in self.edges),
        )
        rows = [
            ("Pairs", str(self.estimator.pairs)),
            ("Structure", "as given" if structure.edges else f"{structure.shape}, from the data"),
            ("Trees", f"{self.depth} of {len(self.places) - 1}"),
            ("Edges", f"{dependent} dependent, of {len(self.edges)}"),
        ]
        return Description(
            "Lancaster Vine Results", f"pairs={self.estimator.pairs}, trees={self.depth}", rows
        )

    def notes(self, sample: Sample) -> list[str]:
        notes = [
            "An edge's copula is taken not to change with the values of the columns it is given."
        ] * (self.depth > 1)
        if shared := sum(one.shared for one in self.edges):
            notes.append(
                f"The columns share a weak dependence. {shared:,} edges are too weak to fit alone, "
                "and take their strength from all the columns together."
            )
        if discrete := [sample.names[at] for at in sorted({*self.ties, *self.estimator.placed})]:
            notes.append(
                f"Taken as discrete: {listing(discrete)}. Each value of such a column enters the "
                "pairs as its whole interval of probability."
            )
        return notes

    def doubts(self, sample: Sample) -> list[str]:
        if sample.has_own_rectangles:
            return []
        part = sample.thinned(_CHECKED_ROWS)
        draws = self.copula.from_uniforms(sobol(len(self.places), _CHECKED_POWER, seed=1))
        gap, miss = widest_miss(part, draws)
        advice = "Try another structure, or more trees."
        if gap > max(_FAR, _STANDARD_ERRORS / part.total**0.5):
            return [f"{miss} {advice}"]
        ratio = spread_of_sum(part, draws)
        if abs(ratio - 1) > max(_WRONG_SPREAD, _STANDARD_ERRORS / (2 * part.total) ** 0.5):
            effect = "understates" if ratio < 1 else "overstates"
            return [
                f"The vine gives the sum of the columns' ranks {ratio:.0%} of its spread in the "
                f"sample, so it {effect} the risk of a sum. {advice}"
            ]
        return []
