"""Binning many values by some sorted cuts, several times faster than numpy's searchsorted."""

import numpy as np

from lancopula.core.numerics import Array, Indices, blocks, ordered_bits

# A million buckets leave only a few cuts in each.
_BUCKET_BITS = 20
# Dask's workers give larger arrays back to the system at once, and pay to get them again.
SMALL_BLOCK = 7000


class Bins:
    """`count` bins: one at each cut, and one between each two.

    A value's leading bits pick a bucket, and only the few cuts in that are bisected.
    """

    def __init__(self, cuts: Array) -> None:
        self._cuts = cuts
        self.count = 2 * len(cuts) - 1
        # Halved, so that no difference of two keys overflows. Adding 0 turns -0.0 into 0.0.
        keys = ordered_bits(cuts + 0.0) >> 1
        self._least = keys[0]
        self._shift = max(int(keys[-1] - keys[0]).bit_length() - _BUCKET_BITS, 0)
        sizes = np.bincount((keys - self._least) >> self._shift)
        self._starts = (np.cumsum(sizes) - sizes).astype(np.int32)
        self._halves = 2 ** np.arange(int(sizes.max()).bit_length())[::-1]
        self._padded = np.r_[cuts, np.full(2 * self._halves[0], np.inf)]

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Bins, (self._cuts,)

    def __call__(self, values: Array) -> Indices:
        """2i for a value equal to cut i, and 2i - 1 for one between cuts i - 1 and i.

        A value beyond the cuts gets the nearest bin.
        """
        bins = np.empty(len(values), np.int32)
        for part in blocks(len(values), SMALL_BLOCK):
            block = values[part] + 0.0
            buckets = ((ordered_bits(block) >> 1) - self._least) >> self._shift
            above = self._starts.take(buckets, mode="clip").astype(np.intp)
            for half in self._halves:
                above += half * (self._padded[half - 1 :].take(above) < block)
            above += above - (self._padded.take(above) != block)
            bins[part] = np.minimum(np.maximum(above, 0), self.count - 1)
        return bins
