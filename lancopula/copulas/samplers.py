"""A way through a copula's variables, one at a time, that stays inside a box.

Each walk has a weight, whose mean is the box's probability (Geweke, 1989; Genz, 1992). Where no
step is random the weight is that probability, exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from lancopula.copulas.boxes import Boxes
from lancopula.core.numerics import Array, blocks, flip, interior


class Role(IntEnum):
    """What a box says of a variable: nothing, a range, or one value."""

    FREE, RANGE, FIXED = range(3)


@dataclass(frozen=True)
class Plan:
    """`order` is the variables visited, of which the `noisy` ones are drawn.

    In a `direct` plan every walk has the same weight, so the draws need no correction.
    """

    roles: tuple[Role, ...]
    order: tuple[int, ...]
    noisy: tuple[int, ...]
    direct: bool


class ImportanceSampler(Protocol):
    def is_one_value(self, region: Boxes) -> np.ndarray:
        """Marks the sides across which the density is constant."""

    def mirrored(self, flipped: Sequence[bool]) -> "ImportanceSampler":
        """With the `flipped` variables measured from 1, where a float has few digits left."""

    def plan(self, roles: tuple[Role, ...], wanted: Sequence[int]) -> Plan: ...

    def walk(self, plan: Plan, region: Boxes, noise: Array) -> tuple[Array, Array]:
        """From a uniform for each noisy variable to points and their log weights.

        A fixed variable adds its density to the weight, and not its side's width.
        """


@dataclass(frozen=True)
class DensitySampler:
    """For a copula that has only a density: every variable is drawn evenly across its side."""

    logpdf: Callable[[Array], Array]

    def is_one_value(self, region: Boxes) -> np.ndarray:
        return region.low == region.high

    def mirrored(self, flipped: Sequence[bool]) -> "DensitySampler":
        marks = np.array(flipped)[:, None]
        return DensitySampler(lambda points: self.logpdf(np.where(marks, flip(points), points)))

    def plan(self, roles: tuple[Role, ...], wanted: Sequence[int]) -> Plan:
        noisy = tuple(at for at, role in enumerate(roles) if role != Role.FIXED)
        return Plan(roles, tuple(range(len(roles))), noisy, False)

    def walk(self, plan: Plan, region: Boxes, noise: Array) -> tuple[Array, Array]:
        points, noisy = (region.low + region.high) / 2, list(plan.noisy)
        widths = (region.high - region.low)[noisy]
        points[noisy] = region.low[noisy] + widths * noise
        logs = [self.logpdf(interior(points[:, part])) for part in blocks(len(region), 4096)]
        return points, np.concatenate(logs) + np.log(widths).sum(axis=0)
