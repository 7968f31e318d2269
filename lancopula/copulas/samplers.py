"""Sequential importance sampling: a copula's variables drawn one at a time, inside a box.

Each draw has a weight, whose mean is the box's probability (Geweke, 1989; Genz, 1992). Where no
variable has to be drawn, the weight is that probability, exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices, blocks, flip, interior


class Role(IntEnum):
    """What a box says of a variable: nothing, a range, or one value."""

    FREE = 0
    RANGE = 1
    FIXED = 2


class Plan(NamedTuple):
    """How to draw within boxes whose variables have the same roles.

    `draw` takes the boxes, and uniforms of shape (n_uniforms, boxes). It gives one point in each
    box, with shape (columns, boxes), and the points' log weights. A fixed variable adds its density
    to the weight, and not its side's width. With `equal_weights`, the draws need no correction.
    If the boxes differ in their need, each uses only its first `n_used` uniforms.
    """

    n_uniforms: int
    draw: Callable[[Boxes, Array], tuple[Array, Array]]
    equal_weights: bool = False
    n_used: Indices | None = None


class ImportanceSampler(Protocol):
    """A copula's way to draw weighted points within boxes."""

    def is_one_value(self, boxes: Boxes) -> np.ndarray:
        """Marks the sides across which the density is constant."""

    def mirrored(self, flipped: Sequence[bool]) -> "ImportanceSampler":
        """With the `flipped` variables measured from 1, where a float has few digits left."""

    def plan(self, roles: Sequence[Role], wanted: Sequence[int]) -> Plan:
        """A plan that draws the `wanted` variables, and any others that the weights need."""


@runtime_checkable
class PoolingSampler(Protocol):
    """A sampler that can serve boxes whose variables have different roles, in one pass."""

    def pooled_plan(self, fixed: np.ndarray) -> Plan:
        """For boxes with these `fixed` sides, which they mark as `known`."""


@dataclass(frozen=True)
class DensitySampler:
    """For a copula that has only a density: every variable is drawn evenly across its side."""

    logpdf: Callable[[Array], Array]

    def is_one_value(self, boxes: Boxes) -> np.ndarray:
        return boxes.low == boxes.high

    def mirrored(self, flipped: Sequence[bool]) -> "DensitySampler":
        marks = np.array(flipped)[:, None]
        return DensitySampler(lambda points: self.logpdf(np.where(marks, flip(points), points)))

    def plan(self, roles: Sequence[Role], wanted: Sequence[int]) -> Plan:
        sampled = np.flatnonzero(np.not_equal(roles, Role.FIXED))

        def draw(boxes: Boxes, uniforms: Array) -> tuple[Array, Array]:
            points = boxes.middles
            widths = boxes.widths[sampled]
            points[sampled] = boxes.low[sampled] + widths * uniforms
            logs = [self.logpdf(interior(points[:, part])) for part in blocks(len(boxes), 4096)]
            return points, np.concatenate(logs) + np.log(widths).sum(axis=0)

        return Plan(len(sampled), draw)
