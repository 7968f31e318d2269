"""Boxes in the unit cube: the one type for an event, a condition and an observed row."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from lancopula.core.numerics import Array, Indices


def _nowhere() -> np.ndarray:
    return np.zeros((), bool)


def _take(array: np.ndarray, chosen: slice | np.ndarray) -> np.ndarray:
    """numpy's `take` is several times quicker than indexing along the last axis."""
    if not array.ndim:
        return array
    return array[..., chosen] if isinstance(chosen, slice) else array.take(chosen, axis=-1)


@dataclass(frozen=True, eq=False)
class Boxes:
    """Some boxes. `low` and `high` have shape (columns, boxes), and are equal at an exact value.

    `rows` says which row of covariates each box is under. A side that is marked `upper` is measured
    down from 1, which keeps the digits of an upper tail. A side that is marked `known` is all of
    one known value, even if that value is tied. Each of the three may be one value for all.
    """

    low: Array
    high: Array
    _: KW_ONLY
    rows: Indices = field(default_factory=lambda: np.zeros((), np.intp))
    upper: np.ndarray = field(default_factory=_nowhere)
    known: np.ndarray = field(default_factory=_nowhere)

    def __len__(self) -> int:
        return self.low.shape[1]

    def take(self, chosen: slice | np.ndarray) -> Self:
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            # One search of the mask then serves every array.
            chosen = np.flatnonzero(chosen)
        return type(self)(**{name: _take(array, chosen) for name, array in vars(self).items()})

    @property
    def widths(self) -> Array:
        return self.high - self.low

    @property
    def middles(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def is_free(self) -> np.ndarray:
        """Marks the sides that span the whole interval, and so say nothing."""
        return (self.low <= 0) & (self.high >= 1)

    @property
    def is_point(self) -> np.ndarray:
        """Marks the sides that are one known value with no mass."""
        return self.known & (self.low == self.high)

    @property
    def extents(self) -> Array:
        """The widths, with 1 for a point, so that their product turns a density into a mass."""
        return np.where(self.is_point, 1, self.widths)

    def with_side(self, column: int, low: Array, high: Array) -> Self:
        """The same boxes with other ends in one column."""
        changed = replace(self, low=self.low.copy(), high=self.high.copy())
        changed.low[column] = low
        changed.high[column] = high
        return changed

    def with_point(self, column: int, u: Array) -> Self:
        """The same boxes with one column known to be exactly `u`."""
        known = np.broadcast_to(self.known, self.low.shape).copy()
        known[column] = True
        return replace(self.with_side(column, u, u), known=known)

    def by_corner(self) -> Iterator[tuple[tuple[bool, ...], np.ndarray]]:
        """Each corner that some boxes are measured from, and a mask of those boxes."""
        upper = np.broadcast_to(self.upper, self.low.shape)
        if len(upper) == 2:
            codes = 2 * upper[0].view(np.uint8) + upper[1]
            found = np.flatnonzero(np.bincount(codes))
        else:
            packed = np.ascontiguousarray(np.packbits(upper, axis=0).T)
            codes = (
                packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
            )
            found = np.unique(codes)
        for code in found:
            chosen = codes == code
            yield tuple(upper[:, chosen.argmax()].tolist()), chosen


class WeightedPoints(NamedTuple):
    """Draws within the `chosen` boxes.

    `points` has shape (boxes, columns, draws), and `weights` (boxes, draws).
    """

    chosen: Indices
    points: Array
    weights: Array

    def one_each(self, rng: np.random.Generator) -> Array:
        """One draw for each box, chosen by weight, with shape (columns, boxes)."""
        running = np.cumsum(self.weights, axis=1)
        marks = rng.random((len(running), 1)) * running[:, -1:]
        picked = np.sum(running[:, :-1] < marks, axis=1)
        return self.points[np.arange(len(picked)), :, picked].T
