"""Rough sums for many bases at once, from a table of counts.

On a large sample they settle which basis to use, and only that one needs an exact pass. Each row
scores its cell's means, which moves a coefficient by a few hundredths of its standard error.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lancopula.bases.functions import Basis
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.scores import mean_scores
from lancopula.estimators.sums import Products, Sums
from lancopula.estimators.table import tabulate

# From about this size, counting and one exact pass are quicker than a pass for every basis.
LEAST_ROWS = 200_000
_CELLS = 1024


def rough_sums(sample: Sample, requests: Sequence[Products]) -> list[Sums]:
    counted = tabulate(sample, _CELLS)
    counts, edges = counted.counts, [tuple(c.ranks.below(c.starts)) for c in counted.cells]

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
