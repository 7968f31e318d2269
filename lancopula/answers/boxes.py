"""Conditions as boxes in the unit cube, each side measured from the end that keeps its digits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lancopula.answers.conditions import Condition
from lancopula.core.numerics import Array, Indices
from lancopula.distributions.column import ColumnDistribution
from lancopula.distributions.law import Side


@dataclass(frozen=True)
class Boxes:
    """Each array has shape (columns, boxes). A side runs from `near` to `far`, as distances from 1
    where `upper`, and otherwise from 0. `point` marks the sides that are one known value.
    `rows` says which row of covariates each box is under."""

    upper: np.ndarray
    near: Array
    far: Array
    point: np.ndarray
    rows: Indices

    def take(self, chosen: np.ndarray) -> "Boxes":
        upper, near, far, point = (
            part[:, chosen] for part in (self.upper, self.near, self.far, self.point)
        )
        return Boxes(upper, near, far, point, self.rows[chosen])

    @property
    def free(self) -> np.ndarray:
        return (self.near <= 0) & (self.far >= 1)

    @property
    def depth(self) -> Array:
        """The factor that turns a density at the points into a chance of lying as far out."""
        return np.where(self.point, self.far, 1).prod(axis=0)

    def by_corner(self) -> Iterator[tuple[tuple[bool, ...], np.ndarray]]:
        """Each corner that some boxes are measured from, and a mask of those boxes."""
        codes = 2 ** np.arange(len(self.upper)) @ self.upper
        for code in np.unique(codes):
            yield tuple(self.upper[:, np.argmax(codes == code)].tolist()), codes == code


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
        parts.append([upper, near, far, exact & is_known & (near == far)])
    places, *flat = np.broadcast_arrays(
        np.arange(rows), *(array for part in parts for array in part)
    )
    upper, near, far, point = (np.array(flat[at::4]).reshape(len(parts), -1) for at in range(4))
    return Boxes(upper, np.clip(near, 0, 1), np.clip(far, 0, 1), point, places.ravel())


def values_at(distribution: ColumnDistribution, upper: np.ndarray, distance: Array) -> Array:
    if not upper.any():
        return distribution.ppf(distance)
    return np.where(upper, distribution.isf(distance), distribution.ppf(distance))
