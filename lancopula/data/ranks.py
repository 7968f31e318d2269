"""One column's distinct values and the ranks that each one covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.core.numerics import EDGE, Array, Indices, blocks, frozen, ordered_bits

# The weight of one row, with room for the rounding of a running sum.
_ONE_ROW = 1 + 1e-6
# As with 50 equally common values. Coarser rounding measurably weakens the development copulas.
_HEAVY_TIE_CHANCE = 0.02


@dataclass(frozen=True, eq=False)
class Ranks:
    """The empirical distribution of a column.

    Level l, the l-th smallest distinct value, covers the ranks from edges[l] to edges[l + 1].
    With no ties and no weights those are l and l + 1, and `edges` is None.
    """

    levels: Array
    edges: Array | None

    @classmethod
    def of_counts(cls, levels: Array, counts: Array) -> "Ranks":
        return cls(levels, np.r_[0, np.cumsum(counts)])

    @property
    def extremes(self) -> Array:
        """The least and the greatest value."""
        return self.levels[[0, -1]]

    @property
    def total(self) -> float:
        return float(len(self.levels) if self.edges is None else self.edges[-1])

    @property
    def counts(self) -> Array:
        return np.ones(len(self.levels)) if self.edges is None else np.diff(self.edges)

    @cached_property
    def tie_chance(self) -> float:
        """The chance that two different rows are tied."""
        if self.edges is None:
            return 0.0
        shares = self.counts / self.total
        return max(0.0, float((shares @ shares * self.total - 1) / (self.total - 1)))

    @property
    def heavily_tied(self) -> bool:
        """Whether a likelihood should allow for the ties."""
        return self.tie_chance > _HEAVY_TIE_CHANCE

    def below(self, codes: Indices) -> Array:
        """The weight of all levels under each of `codes`."""
        return codes.astype(float) if self.edges is None else self.edges.take(codes)

    def middles(self, codes: Indices) -> Array:
        """(r - 1/2) / m at the mean rank r of each level."""
        if self.edges is None:
            return (codes + 0.5) / self.total
        return np.minimum((self.below(codes) + self.below(codes + 1)) / (2 * self.total), 1 - EDGE)

    def sides(self, codes: Indices) -> tuple[Array, Array]:
        """Each level's side of a rectangle: all of its ranks if it is tied, or else its middle."""
        middles = self.middles(codes)
        if self.edges is None:
            return middles, middles
        low = self.below(codes)
        high = self.below(codes + 1)
        tied = high - low > _ONE_ROW
        return np.where(tied, low / self.total, middles), np.where(tied, high / self.total, middles)

    def sides_at(self, values: Array) -> tuple[Array, Array]:
        """As `sides`, for any values. One beyond the sample counts as its most extreme."""
        values = np.clip(values, *self.extremes)
        codes = np.searchsorted(self.levels, values)
        seen = self.levels[codes] == values
        between = self.pseudo_observations(values)
        low, high = self.sides(codes)
        return np.where(seen, low, between), np.where(seen, high, between)

    def span(self, values: Array) -> tuple[Array, Array]:
        """The shares of the sample strictly below, and at or below, any values."""
        low = self.levels.searchsorted(values)
        high = self.levels.searchsorted(values, "right")
        return self.below(low) / self.total, self.below(high) / self.total

    def pseudo_observations(self, values: Array) -> Array:
        """The pseudo-observations of any values, no further out than the sample's extremes."""
        low, high = self.span(values)
        return np.clip((low + high) / 2, *self.middles(np.array([0, len(self.levels) - 1])))

    def quantile(self, u: Array) -> Array:
        """inf {x : F(x) ≥ u}."""
        return self.levels.take(self.level_at(u))

    def level_at(self, u: Array) -> Indices:
        """The code of the level at each quantile."""
        # Without the allowance, 0.07 * 100 would round up past the seventh value.
        rank = u * (self.total * (1 - 4 * EDGE))
        if self.edges is None:
            codes = np.ceil(rank).astype(np.intp) - 1
        else:
            codes = np.searchsorted(self.edges[1:], rank)
        return codes.clip(0, len(self.levels) - 1)


def rank(values: Array, weights: Array | None = None) -> tuple[Ranks, Indices]:
    """A column's Ranks, and the level of each row."""
    order, ordered = _sort(values)
    code_type = np.int32 if len(values) < 2**31 - 1 else np.int64
    codes = np.empty(len(values), code_type)
    starts = np.r_[True, ordered[1:] != ordered[:-1]]
    if weights is None and starts.all():
        codes[order] = np.arange(len(values), dtype=code_type)
        return Ranks(frozen(ordered), None), frozen(codes)
    codes[order] = np.cumsum(starts, dtype=code_type) - 1
    edges = np.r_[0.0, np.cumsum(np.bincount(codes, weights))]
    return Ranks(frozen(ordered[starts]), frozen(edges)), frozen(codes)


def rerank(ranks: Ranks, codes: Indices, weights: Array | None = None) -> tuple[Ranks, Indices]:
    """`rank` of the levels at `codes`. They are in order already, so counting replaces sorting."""
    is_used = np.zeros(len(ranks.levels), bool)
    is_used[codes] = True
    levels = frozen(ranks.levels[is_used])
    renumbered = np.cumsum(is_used, dtype=np.promote_types(codes.dtype, np.int32)) - 1
    codes = frozen(renumbered.take(codes))
    if weights is None and len(levels) == len(codes):
        return Ranks(levels, None), codes
    return Ranks(levels, frozen(np.r_[0.0, np.cumsum(np.bincount(codes, weights))])), codes


def _sort(values: Array) -> tuple[Indices, Array]:
    """argsort and the sorted values.

    On long arrays, sorting integers that hold a value's leading bits and its row number is
    several times faster than argsort. Rows that share their leading bits are put right after.
    """
    if len(values) < 20_000:
        order = np.argsort(values)
        return order, values[order]
    row_bits = (1 << (len(values) - 1).bit_length()) - 1
    keys = np.empty(len(values), np.int64)
    for part in blocks(len(values), 2**15):
        bits = ordered_bits(values[part]) & ~row_bits
        np.bitwise_or(bits, np.arange(part.start, part.stop), out=keys[part])
    keys.sort()
    order = keys & row_bits
    ordered = values.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        keys ^= order
        same = keys[1:] == keys[:-1]
        del keys
        close = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
        settled = close[np.argsort(ordered[close])]
        order[close] = order[settled]
        ordered[close] = ordered[settled]
    return order, ordered


def level_sums(values: Array, codes: Indices) -> Array:
    """Sums along the last axis over the rows of each level. Every level must occur."""
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    return np.add.reduceat(values.take(order, axis=-1), starts, axis=-1)
