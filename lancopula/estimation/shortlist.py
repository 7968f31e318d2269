"""Rough sums for many bases at once, from a table of counts.

On a large sample they settle which basis to use, and only that one needs an exact pass. Each row
scores its cell's means, which moves a coefficient by a few hundredths of its standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample
from lancopula.estimation.scores import edges_around, mean_scores, rank_cells
from lancopula.estimation.sums import Products, Sums
from lancopula.margins.basis import Basis
from lancopula.numerics import Array, Indices, blocks

LEAST_ROWS = 200_000
_CELLS = 1024


def _first_levels(ranks: Ranks) -> Indices:
    """The first level of each cell, and the number of levels. Cells narrow toward the ends."""
    marks = rank_cells(ranks.total, _CELLS)
    return marks.astype(np.intp) if ranks.edges is None else edges_around(ranks.edges, marks)


@dataclass(frozen=True)
class _Counter:
    starts: list[Indices]

    def __call__(self, rows: Rows) -> Array:
        first, second = (
            np.repeat(np.arange(len(starts) - 1, dtype=np.int16), np.diff(starts))
            for starts in self.starts
        )
        counts = np.zeros((first[-1] + 1, second[-1] + 1))
        for part in map(rows.take, blocks(len(rows), 2**20)):
            cells = first[part.codes[0]].astype(np.intp) * counts.shape[1] + second[part.codes[1]]
            counts += np.bincount(cells, part.weights, counts.size).reshape(counts.shape)
        return counts


def rough_sums(sample: Sample, requests: Sequence[Products]) -> list[Sums]:
    starts = [_first_levels(ranks) for ranks in sample.ranks]
    counts = sample.reduce(_Counter(starts))
    edges = [tuple(ranks.below(at)) for ranks, at in zip(sample.ranks, starts, strict=True)]

    @cache
    def table(basis: Basis, order: int, cuts: tuple[float, ...]) -> Array:
        return mean_scores(basis, order, np.array(cuts[:-1]), np.array(cuts[1:]), sample.total)[1:]

    found = []
    for request in requests:
        left, right = map(table, request.bases, request.orders, edges)
        both = left @ counts @ right.T, left**2 @ counts @ right.T**2
        first, second = (part.diagonal() if request.diagonal else part for part in both)
        found.append(Sums(sample.total, first, second))
    return found
