"""A vine as a copula of many columns."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from lancopula.copulas.copula import Copula, Tails, Transposed
from lancopula.copulas.importance import box_mass
from lancopula.copulas.many_dependence import NARROW_TIE
from lancopula.copulas.mixture import Product
from lancopula.copulas.vines.sampler import VineSampler
from lancopula.copulas.vines.vine import Vine
from lancopula.core.boxes import Boxes
from lancopula.core.diagnostics import muted
from lancopula.core.numerics import SMALLEST, Array, Indices, block_rows, blocks, interior
from lancopula.core.types import Names
from lancopula.estimators.simulated import SimulatedCopula

# So far out, the concentration of a vine is its limit to about two digits.
_LIMIT_LEVEL = 1e-7


class VineCopula(SimulatedCopula):
    """The copula of a vine, whose variables are numbered from 0.

    `tie_breaks` ranks them in an order that the data chose. The `unranked` ones have intervals that
    differ by row, and some of those may be `censored`.
    """

    def __init__(
        self,
        vine: Vine,
        tie_breaks: Sequence[int],
        unranked: Collection[int] = (),
        censored: Collection[int] = (),
    ) -> None:
        self.vine = vine
        self.tie_breaks = tie_breaks
        self.steps = vine.peeled(tie_breaks.__getitem__)
        self._own_intervals = set(unranked) - set(vine.roundings)
        self._censored = censored

    @property
    def columns(self) -> Names:
        return tuple(range(self.vine.dim))

    @cached_property
    def _sampler(self) -> VineSampler:
        return VineSampler(self.vine, self.tie_breaks)

    def _logpdf(self, points: Array) -> Array:
        return self.vine.logpdf(points)

    def log_mean_density(self, low: Array, high: Array, rows: Indices | None = None) -> Array:
        """The log of the mean density over each box; `low` and `high` have shape (dim, n_boxes).

        A side is read at its middle, unless its variable is discrete.
        """
        logs = np.empty(low.shape[1])
        if rows is None:
            rows = np.zeros(len(logs), np.intp)
        for part in blocks(len(logs), block_rows(self.dim)):
            middles = interior((low[:, part] + high[:, part]) / 2)
            sides = [self.vine.ends(at, u, rows[part]) for at, u in enumerate(middles)]
            for at in self._own_intervals:
                sides[at] = low[at, part], high[at, part]
            logs[part] = self.vine.log_density(sides)
        return logs

    def log_likelihoods(self, rows: Boxes) -> Array:
        """As `log_mean_density`, but a censored or a missing value is integrated over its side."""
        is_open = rows.is_free
        by_row = sorted(self._own_intervals.difference(self._censored))
        is_open[by_row] = False
        for at in self._censored:
            is_open[at] = (
                (rows.low[at] <= 0) | (rows.high[at] >= 1) | (rows.widths[at] >= NARROW_TIE)
            )
        simulated = is_open.any(axis=0)
        if not simulated.any():
            return self.log_mean_density(rows.low, rows.high)
        logs = np.empty(len(rows))
        logs[~simulated] = self.log_mean_density(rows.low[:, ~simulated], rows.high[:, ~simulated])
        is_open[by_row] = True
        middles = interior(rows.middles)
        ends = np.where(is_open, [rows.low, rows.high], middles)[..., simulated]
        boxes = Boxes(*ends, rows=np.zeros(simulated.sum(), np.intp))
        # The rows' errors of simulation average out in their sum.
        with muted("simulation-error"):
            masses, _ = box_mass(self._sampler, boxes)
        volumes = np.where(boxes.widths > 0, boxes.widths, 1).prod(axis=0)
        logs[simulated] = np.log(np.maximum(masses / volumes, SMALLEST))
        return logs

    def from_uniforms(self, uniforms: Array, rows: Indices | None = None) -> Array:
        """Row k of `uniforms` drives the k-th step, whichever column that is."""
        by_column = uniforms[np.argsort([at for at, _ in self.steps])]
        vine = self.vine.for_simulation
        return vine.inverse_rosenblatt(by_column, vine.own_steps(self.steps), rows)

    @cached_property
    def _first_tree(self) -> dict[tuple[int, int], Copula]:
        """The pairs whose copula is an edge's own."""
        return {
            (edge.first, edge.second): edge.copula or Product()
            for edge in self.vine.edges
            if not edge.given and edge.variables.isdisjoint(self.vine.roundings)
        }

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
        """A bound on the tail dependence in a corner: the least of the first tree's."""
        limits = [
            (edge.copula or Product())._tail_limit((corner[edge.first], corner[edge.second]))
            for edge in self.vine.edges
            if not edge.given
        ]
        return min(limits, default=0.0)

    @cached_property
    def tail_dependence(self) -> Tails:
        return Tails(self._tail_coefficient(upper=False), self._tail_coefficient(upper=True))

    def _tail_coefficient(self, upper: bool) -> float:
        bound = self.tail_limit([upper for _ in self.columns])
        if not bound:
            return 0.0
        point = np.full((self.dim, 1), abs(upper - _LIMIT_LEVEL))
        return min(bound, round(self._orthant(point, upper).item() / _LIMIT_LEVEL, 3))
