"""Columns that are functions of each other."""

from itertools import combinations

import numpy as np

from lancopula.core.diagnostics import warn
from lancopula.data.sample import Sample


def warn_if_monotone(sample: Sample) -> None:
    for (i, first), (j, second) in combinations(enumerate(sample.names), 2):
        # The first rows settle almost every case, without a pass over the rest.
        if _is_monotone(sample, i, j, 100) and _is_monotone(sample, i, j):
            warn(
                "perfect-dependence",
                f"{first!r} and {second!r} are perfectly dependent. Each is a monotone function of "
                "the other. That copula has no density, so the fit can only approximate it. Check "
                "that these are the columns you meant.",
            )


def _is_monotone(sample: Sample, i: int, j: int, rows: int | None = None) -> bool:
    first = sample.rows.codes[i][:rows]
    second = sample.rows.codes[j][:rows]
    mirrored = len(sample.ranks[j].levels) - 1 - second
    return np.array_equal(first, second) or np.array_equal(first, mirrored)
