"""Rows as rectangles in the unit cube: a tie, a count or a censored value is an interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices
from lancopula.data.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Observations(Boxes):
    """The rows of a sample, as boxes with weights."""

    weights: Array

    @classmethod
    def of_levels(cls, ranks: Sequence[Ranks], codes: Sequence[Indices], weights: Array) -> Self:
        low, high = zip(*map(Ranks.sides, ranks, codes), strict=True)
        return cls(np.array(low), np.array(high), weights)

    def collapsed(self, column: int, u: Array) -> "Observations":
        """The same rows, with one column known to be exactly `u`."""
        return self.with_side(column, u, u)

    def nudged(self, column: int, upper: bool, step: float) -> tuple["Observations", Array]:
        """The same rows with one end of one side moved in normal scores, and where it went."""
        low = self.low.copy()
        high = self.high.copy()
        ends = (high if upper else low)[column]
        ends[:] = moved = scipy.special.ndtr(scipy.special.ndtri(ends) + step)
        return replace(self, low=np.minimum(low, high), high=np.maximum(low, high)), moved

    def distinct(self) -> tuple["Observations", Indices]:
        """Equal rectangles merged, with their weights added; and where each row went."""
        if not (self.low < self.high).all(axis=0).any():
            return self, np.arange(len(self))
        ends = np.vstack([self.low, self.high])
        order = np.lexsort(ends)
        starts = np.r_[True, np.diff(ends[:, order], axis=1).any(axis=0)]
        place = np.empty(len(self), np.intp)
        place[order] = np.cumsum(starts) - 1
        first = order[starts]
        merged = np.bincount(place, self.weights).astype(float)
        return Observations(self.low[:, first], self.high[:, first], merged), place
