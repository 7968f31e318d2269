"""Walks through a vine, in the order that leaves the fewest steps to chance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lancopula.copulas.boxes import Boxes
from lancopula.copulas.samplers import Plan, Role
from lancopula.copulas.vines.edges import Conditionals, Edge
from lancopula.copulas.vines.vine import Vine
from lancopula.core.numerics import Array, block_rows, blocks, interior

# Two ways to find the end of one value's interval agree to within this.
_END_ERROR = 1e-12


@dataclass(frozen=True, eq=False)
class VineSampler:
    """`places` breaks ties between orders, so that no answer depends on the columns' own order."""

    vine: Vine
    places: Sequence[int]
    _chains: dict[Plan, list[list[Edge]]] = field(default_factory=dict)

    def is_one_value(self, region: Boxes) -> np.ndarray:
        fixed = region.low == region.high
        for variable, rounding in self.vine.roundings.items():
            low, high = region.low[variable], region.high[variable]
            start, stop = rounding(interior((low + high) / 2), region.rows)
            slack = np.minimum(_END_ERROR, (high - low) / 100)
            fixed[variable] |= (start <= low + slack) & (high - slack <= stop) & (high - low < 1)
        return fixed

    def mirrored(self, flipped: Sequence[bool]) -> "VineSampler":
        return VineSampler(self.vine.mirrored(flipped), self.places)

    def plan(self, roles: tuple[Role, ...], wanted: Sequence[int]) -> Plan:
        def rank(at: int) -> float:
            # From the end: wanted variables, those that are only in the way, ranges, and values.
            return roles[at] + 0.5 * (at not in wanted) + self.places[at] / (4 * len(roles))

        steps = self.vine.peeled(rank, {*wanted, *(at for at, role in enumerate(roles) if role)})
        order = tuple(variable for variable, _ in steps)
        used = [
            set().union(*(edge.variables for edge in chain if edge.copula)) - {at}
            for at, chain in steps
        ]
        noisy = tuple(
            at
            for at in order
            if roles[at] != Role.FIXED and (at in wanted or any(at in one for one in used))
        )
        weighs_noise = any(
            roles[at] and needs & set(noisy) for at, needs in zip(order, used, strict=True)
        )
        plan = Plan(roles, order, noisy, set(noisy) == set(wanted) and not weighs_noise)
        self._chains[plan] = [chain for _, chain in steps]
        return plan

    def walk(self, plan: Plan, region: Boxes, noise: Array) -> tuple[Array, Array]:
        points, logs = interior((region.low + region.high) / 2), np.zeros(len(region))
        for part in blocks(len(region), block_rows(self.vine.dim)):
            boxes = region.take(np.arange(part.start, part.stop))
            logs[part] = self._walk(
                plan, boxes, dict(zip(plan.noisy, noise[:, part], strict=True)), points[:, part]
            )
        return points, logs

    def _walk(self, plan: Plan, region: Boxes, noise: Mapping[int, Array], points: Array) -> Array:
        vine, logs, known = (
            self.vine,
            np.zeros(len(region)),
            Conditionals(self.vine.by_variables, {}),
        )
        for at, chain in zip(plan.order, self._chains[plan], strict=True):
            if plan.roles[at] == Role.FIXED:
                known.known[at, frozenset()] = vine.ends(at, points[at].copy(), region.rows)
                logs += sum(map(known.log_density, chain))
                continue
            sides = region.low[at], region.high[at]
            start, stop = (
                end
                if (end == limit).all()
                else vine.conditional_cdf(at, chain, known, end, region.rows)
                for end, limit in zip(sides, (0, 1), strict=True)
            )
            with np.errstate(divide="ignore"):
                logs += np.log(np.maximum(stop - start, 0))
            if at in noise:
                points[at] = np.clip(
                    vine.conditional_quantile(
                        at, chain, known, start + noise[at] * (stop - start), region.rows
                    ),
                    *sides,
                )
        return logs
