"""Sums for a large sample from a fine table of counts, in which each row scores its cell's means.

That moves a coefficient by a few hundredths of its standard error. So they serve to choose a basis
and to fit maxent, while the coefficients that are reported come from an exact pass.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lancopula.bases.functions import Basis
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.scores import mean_scores
from lancopula.estimators.sums import Products, Sums
from lancopula.estimators.table import ContingencyTable

# From about this size, counting is quicker than a pass with many functions.
_LEAST_ROWS = 200_000
# So many cells a side give the accuracy that is stated above.
FINE_CELLS = 1024
# A cell's means are taken over about this many parts of it.
_PARTS = 8


def is_large(sample: Sample) -> bool:
    return sample.is_subsample or len(sample.rows) >= _LEAST_ROWS


def rough_sums(table: ContingencyTable, requests: Sequence[Products]) -> list[Sums]:
    edges = [tuple(cells.ranks.below(cells.starts).tolist()) for cells in table.cells]

    @cache
    def scores(basis: Basis, order: int, cuts: tuple[float, ...]) -> Array:
        low = np.array(cuts[:-1])
        high = np.array(cuts[1:])
        return mean_scores(basis, order, low, high, table.total, _PARTS * FINE_CELLS)[1:]

    @cache
    def over_rows(basis: Basis, order: int) -> list[Array]:
        left = scores(basis, order, edges[0])
        return np.split(np.vstack([left, left**2]) @ table.counts, 2)

    found = []
    for request in requests:
        plain, squared = over_rows(request.bases[0], request.orders[0])
        right = scores(request.bases[1], request.orders[1], edges[1]).T
        first = plain @ right
        second = squared @ right**2
        if request.diagonal:
            first = first.diagonal()
            second = second.diagonal()
        found.append(Sums(table.total, first, second))
    return found
