"""Conditions as boxes in the unit cube, each side measured from the end that keeps its digits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lancopula.answers.conditions import Condition
from lancopula.core.numerics import Array, Indices
from lancopula.marginals.column import ColumnDistribution
from lancopula.marginals.marginal import Side


@dataclass(frozen=True)
class Boxes:
    """Each array has shape (columns, boxes). A side runs from `near` to `far`, as distances from 1
    where `upper`, and otherwise from 0. `point` marks the sides that are one known value,
    and `single` those that are all of one known value, even if it is tied.
    `rows` says which row of covariates each box is under."""

    upper: np.ndarray
    near: Array
    far: Array
    point: np.ndarray
    single: np.ndarray
    rows: Indices

    def take(self, chosen: np.ndarray) -> "Boxes":
        sides = self.upper, self.near, self.far, self.point, self.single
        upper, near, far, point, single = (part[:, chosen] for part in sides)
        return Boxes(upper, near, far, point, single, self.rows[chosen])

    @classmethod
    def beyond(cls, far: Array, rows: Indices) -> "Boxes":
        """From the upper corner, with these chances of passing each level."""
        none = np.zeros(far.shape, bool)
        return cls(~none, np.zeros(far.shape), far, none, none, rows)

    @property
    def free(self) -> np.ndarray:
        return (self.near <= 0) & (self.far >= 1)

    @property
    def depth(self) -> Array:
        """The factor that turns a density at the points into a chance of lying as far out.

        Only the two furthest count, or any row of many columns would look rare.
        """
        return np.sort(np.where(self.point, self.far, 1), axis=0)[:2].prod(axis=0)

    def by_corner(self) -> Iterator[tuple[tuple[bool, ...], np.ndarray]]:
        """Each corner that some boxes are measured from, and a mask of those boxes."""
        packed = np.ascontiguousarray(np.packbits(self.upper, axis=0).T)
        codes = packed.ravel() if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
        for code in np.unique(codes):
            chosen = codes == code
            yield tuple(self.upper[:, chosen.argmax()].tolist()), chosen


def boxes_of(
    distributions: Sequence[ColumnDistribution],
    conditions: Sequence[Condition],
    known: Sequence[bool],
    rows: int,
) -> Boxes:
    """Flattened from the shape that the conditions and the `rows` broadcast to.

    An exact value that is `known` is a point or a tie. One that is only asked about has its mass.
    """
    parts = []
    for one, condition, is_known in zip(distributions, conditions, known, strict=True):
        low, high, exact = condition.low, condition.high, condition.exact
        side = Side(one.cdf(low), one.cdf(high), one.sf(low), one.sf(high))
        if exact.any():
            mass = one.mass(high)
            at = (
                one.side(high)
                if is_known
                else Side(side.high - mass, side.high, side.above_high + mass, side.above_high)
            )
            side = Side(*(np.where(exact, *pair) for pair in zip(at, side, strict=True)))
        upper = side.above_low < side.high
        near, far = (
            np.where(upper, side.above_high, side.low),
            np.where(upper, side.above_low, side.high),
        )
        parts.append([upper, near, far, exact & is_known & (near == far), exact & is_known])
    places, *flat = np.broadcast_arrays(
        np.arange(rows), *(array for part in parts for array in part)
    )
    upper, near, far, point, single = (
        np.array(flat[at::5]).reshape(len(parts), -1) for at in range(5)
    )
    return Boxes(upper, np.clip(near, 0, 1), np.clip(far, 0, 1), point, single, places.ravel())


def values_at(distribution: ColumnDistribution, upper: np.ndarray, distance: Array) -> Array:
    if not upper.any():
        return distribution.ppf(distance)
    return np.where(upper, distribution.isf(distance), distribution.ppf(distance))
