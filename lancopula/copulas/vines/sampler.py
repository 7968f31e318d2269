"""Importance sampling in a vine, in the order that leaves the fewest variables to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lancopula.copulas.samplers import Plan, Role
from lancopula.copulas.vines.edges import Conditionals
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

        def draw(boxes: Boxes, uniforms: Array) -> tuple[Array, Array]:
            points = interior(boxes.middles)
            logs = np.zeros(len(boxes))
            for part in blocks(len(boxes), block_rows(self.vine.dim)):
                by_variable = dict(zip(sampled, uniforms[:, part], strict=True))
                logs[part] = self._draw(
                    steps, roles, boxes.take(part), by_variable, points[:, part]
                )
            return points, logs

        return Plan(len(sampled), draw, set(sampled) == set(wanted) and not weights_vary)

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
            start = low = boxes.low[at]
            stop = high = boxes.high[at]
            if low.any():
                start = vine.conditional_cdf(at, chain, conditionals, low, rows)
            if (high != 1).any():
                stop = vine.conditional_cdf(at, chain, conditionals, high, rows)
            with np.errstate(divide="ignore"):
                logs += np.log(np.maximum(stop - start, 0))
            if at in uniforms:
                p = start + uniforms[at] * (stop - start)
                quantiles = vine.conditional_quantile(at, chain, conditionals, p, rows)
                points[at] = np.clip(quantiles, low, high)
        return logs
