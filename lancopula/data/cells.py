"""A column's levels in groups that never split a tie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.core.numerics import Array, Indices, arcsine_points, midpoints
from lancopula.data.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Cells:
    """A column's levels in groups. `starts` is the first level of each, then the level count."""

    ranks: Ranks
    starts: Indices

    @classmethod
    def of(cls, ranks: Ranks, most: int) -> "Cells":
        """About `most` cells, which narrow toward the ends. A wide tie is a cell by itself."""
        if len(ranks.levels) <= most:
            return cls(ranks, np.arange(len(ranks.levels) + 1))
        marks = ranks.total * arcsine_points(most + 1)
        if ranks.edges is None:
            return cls(ranks, np.unique(np.round(marks)).astype(np.intp))
        after = np.searchsorted(ranks.edges, marks).clip(1, len(ranks.levels))
        low = ranks.edges[after - 1]
        high = ranks.edges[after]
        wide = after[high - low > np.gradient(marks)]
        nearest = after - (marks - low < high - marks)
        return cls(ranks, np.unique(np.r_[0, nearest, wide - 1, wide, len(ranks.levels)]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def edges(self) -> Array:
        """The cells' boundaries on the unit interval, from 0 to 1."""
        return self.ranks.below(self.starts) / self.ranks.total

    @cached_property
    def widths(self) -> Array:
        return np.maximum(np.diff(self.edges), 1e-16)

    @cached_property
    def middles(self) -> Array:
        return midpoints(self.edges)

    def of_levels(self) -> Indices:
        """The cell that each level is in."""
        return np.repeat(np.arange(len(self), dtype=np.int16), np.diff(self.starts))

    def means(self, values: Array) -> Array:
        """The mean over each cell's rows of a value for each level."""
        counts = self.ranks.counts
        starts = self.starts[:-1]
        return np.add.reduceat(values * counts, starts) / np.add.reduceat(counts, starts)
