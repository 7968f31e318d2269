"""Rows as rectangles in the unit cube: a tied value is known only to lie among its ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lancopula.data.ranks import Ranks
from lancopula.numerics import Array, Indices


@dataclass(frozen=True, eq=False)
class Rectangles:
    """`low` and `high` have shape (columns, rows), and are equal where a value is exact."""

    low: Array
    high: Array
    weights: Array

    @classmethod
    def of_levels(cls, ranks: Sequence[Ranks], codes: Sequence[Indices], weights: Array) -> Self:
        low, high = zip(*map(Ranks.sides, ranks, codes), strict=True)
        return cls(np.array(low), np.array(high), weights)

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, chosen: slice | np.ndarray) -> "Rectangles":
        return Rectangles(self.low[:, chosen], self.high[:, chosen], self.weights[chosen])

    def collapsed(self, column: int, u: Array) -> "Rectangles":
        """The same rows, with one column known to be exactly `u`."""
        low, high = self.low.copy(), self.high.copy()
        low[column] = high[column] = u
        return Rectangles(low, high, self.weights)

    def distinct(self) -> tuple["Rectangles", Indices]:
        """Equal rectangles merged, with their weights added; and where each row went."""
        if not (self.low < self.high).all(axis=0).any():
            return self, np.arange(len(self))
        # Sides of one column never overlap, so a side's middle identifies it.
        middles = self.low + self.high
        order = np.lexsort(middles)
        starts = np.r_[True, np.diff(middles[:, order], axis=1).any(axis=0)]
        place = np.empty(len(self), np.intp)
        place[order] = np.cumsum(starts) - 1
        first = order[starts]
        merged = np.bincount(place, self.weights).astype(float)
        return Rectangles(self.low[:, first], self.high[:, first], merged), place
