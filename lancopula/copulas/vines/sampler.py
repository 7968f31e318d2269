"""Importance sampling in a vine, in the order that leaves the fewest variables to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lancopula.copulas.samplers import Plan, Role
from lancopula.copulas.vines.edges import Conditionals, Edge
from lancopula.copulas.vines.vine import Steps, Vine, variables_used
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, block_rows, blocks, interior

# Two ways to find the end of one value's interval agree to within this.
_END_ERROR = 1e-12


@dataclass(frozen=True, eq=False)
class VineSampler:
    """Draws each variable from its distribution given the earlier ones, cut to its side.

    `tie_breaks` ranks the variables, so that no answer depends on the columns' own order.
    """

    vine: Vine
    tie_breaks: Sequence[int]

    def is_one_value(self, boxes: Boxes) -> np.ndarray:
        fixed = boxes.low == boxes.high
        for variable, rounding in self.vine.roundings.items():
            low = boxes.low[variable]
            high = boxes.high[variable]
            start, stop = rounding(interior((low + high) / 2), boxes.rows)
            slack = np.minimum(_END_ERROR, (high - low) / 100)
            fixed[variable] |= (start <= low + slack) & (high - slack <= stop) & (high - low < 1)
        return fixed

    def mirrored(self, flipped: Sequence[bool]) -> "VineSampler":
        return VineSampler(self.vine.mirrored(flipped), self.tie_breaks)

    @property
    def _for_simulation(self) -> "VineSampler":
        return VineSampler(self.vine.for_simulation, self.tie_breaks)

    def plan(self, roles: Sequence[Role], wanted: Sequence[int]) -> Plan:
        def rank(at: int) -> float:
            # From the end: wanted variables, those that are only in the way, ranges, and values.
            return roles[at] + 0.5 * (at not in wanted) + self.tie_breaks[at] / (4 * len(roles))

        constrained = {at for at, role in enumerate(roles) if role != Role.FREE}
        steps = self.vine.peeled(rank, constrained.union(wanted))
        parents = {at: variables_used(chain) - {at} for at, chain in steps}
        needed = set(wanted).union(*parents.values())
        sampled = [at for at in parents if at in needed and roles[at] != Role.FIXED]
        weights_vary = any(parents[at].intersection(sampled) for at in constrained)
        equal_weights = set(sampled) == set(wanted) and not weights_vary
        is_exact = equal_weights and len(sampled) < 2
        sampler = self if is_exact else self._for_simulation
        steps = sampler.vine.own_steps(steps)

        def draw(boxes: Boxes, uniforms: Array) -> tuple[Array, Array]:
            points = interior(boxes.middles)
            logs = np.zeros(len(boxes))
            for part in blocks(len(boxes), block_rows(self.vine.dim)):
                by_variable = dict(zip(sampled, uniforms[:, part], strict=True))
                logs[part] = sampler._draw(
                    steps, roles, boxes.take(part), by_variable, points[:, part]
                )
            return points, logs

        return Plan(len(sampled), draw, equal_weights)

    def _draw(
        self,
        steps: Steps,
        roles: Sequence[Role],
        boxes: Boxes,
        uniforms: Mapping[int, Array],
        points: Array,
    ) -> Array:
        """Write the draws into `points`, which starts at the middles, and give the log weights."""
        vine = self.vine
        rows = boxes.rows
        logs = np.zeros(len(boxes))
        conditionals = Conditionals(vine.by_variables, {})
        for at, chain in steps:
            if roles[at] == Role.FIXED:
                conditionals.sides[at, frozenset()] = vine.ends(at, points[at].copy(), rows)
                logs += sum(map(conditionals.log_density, chain))
                continue
            logs += self._draw_one(at, chain, conditionals, boxes, uniforms.get(at), points[at])
        return logs

    def _draw_one(
        self,
        at: int,
        chain: Sequence[Edge],
        given: Conditionals,
        boxes: Boxes,
        uniforms: Array | None,
        points: Array,
    ) -> Array:
        """The log of the chance of a variable's side. `uniforms` draw it into `points`."""
        start = low = boxes.low[at]
        stop = high = boxes.high[at]
        if low.any():
            start = self.vine.conditional_cdf(at, chain, given, low, boxes.rows)
        if (high != 1).any():
            stop = self.vine.conditional_cdf(at, chain, given, high, boxes.rows)
        if uniforms is not None:
            p = start + uniforms * (stop - start)
            quantiles = self.vine.conditional_quantile(at, chain, given, p, boxes.rows)
            points[:] = np.clip(quantiles, low, high)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(stop - start, 0))

    def pooled_plan(self, fixed: np.ndarray) -> Plan:
        """All boxes share one order, which ends with the variables that are least often fixed."""
        times_fixed = fixed.sum(axis=1)
        sampler = self._for_simulation
        steps = sampler.vine.peeled(
            lambda at: times_fixed[at] + self.tie_breaks[at] / (4 * len(fixed))
        )

        def draw(boxes: Boxes, uniforms: Array) -> tuple[Array, Array]:
            points = interior(boxes.middles)
            logs = np.zeros(len(boxes))
            for part in blocks(len(boxes), block_rows(self.vine.dim)):
                own = boxes.take(part)
                logs[part] = sampler._draw_pooled(steps, own, uniforms[:, part], points[:, part])
            return points, logs

        n_used = np.sum(~fixed, axis=0)
        return Plan(int(n_used.max()), draw, n_used=n_used)

    def _draw_pooled(self, steps: Steps, boxes: Boxes, uniforms: Array, points: Array) -> Array:
        """As `_draw`. In each box, the uniforms drive the variables that are not fixed, in turn."""
        logs = np.zeros(len(boxes))
        turns = np.zeros(len(boxes), np.intp)
        conditionals = Conditionals(self.vine.by_variables, {})
        for at, chain in steps:
            rows = np.flatnonzero(~boxes.known[at])
            if len(rows):
                given = conditionals.along(at, chain, rows)
                drawn = np.empty(len(rows))
                p = uniforms[turns[rows], rows]
                logs[rows] += self._draw_one(at, chain, given, boxes.take(rows), p, drawn)
                points[at, rows] = interior(drawn)
                turns[rows] += 1
            conditionals.sides[at, frozenset()] = self.vine.ends(at, points[at].copy(), boxes.rows)
            if len(rows) < len(boxes):
                logs += np.where(boxes.known[at], conditionals.log_density_along(at, chain), 0)
        return logs
