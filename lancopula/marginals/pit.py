"""Where each row lies under its own distribution, and whether the rows fill the unit interval."""

from dataclasses import replace

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.censoring import ABOVE, BELOW
from lancopula.marginals.column import ColumnDistribution
from lancopula.marginals.kaplan_meier import ProductLimit
from lancopula.data.records import Records

# Nearer than this to 1, a side would have no digits left. A value further out is held here.
_FARTHEST = 1e-10
CHECKED_LEVELS = np.linspace(0, 1, 51)[1:-1]


def sides_of(distribution: ColumnDistribution, values: Array, censored: Array) -> Array:
    """The low ends in one array row, and the high ends in another."""
    low, high = np.broadcast_arrays(*distribution.side(values)[:2])
    if censored.any():
        reached = distribution.cdf(values)
        low = np.where(censored == ABOVE, reached, np.where(censored == BELOW, 0, low))
        under = reached - distribution.mass(values)
        high = np.where(censored == BELOW, under, np.where(censored == ABOVE, 1, high))
    low = np.where((low > 0) | (low == high), np.clip(low, _FARTHEST, 1 - _FARTHEST), 0)
    return np.array([low, np.maximum(np.maximum(high, low), _FARTHEST)])


def share_below(sides: Array, records: Records) -> Array:
    """The share of the rows under each of CHECKED_LEVELS, which a right distribution makes equal.

    A count is spread evenly over its side (Czado, Gneiting and Held, 2009). Censored rows go
    through Kaplan-Meier, and a level that they do not reach has NaN.
    """
    (low, high), censored = sides, records.censored
    if censored.any() and not {ABOVE, BELOW} <= set(np.unique(censored)):
        places = replace(records, values=np.where(censored == ABOVE, low, high))
        seen = places.values[censored == 0]
        # The few rows left near the end of follow-up would make the estimate erratic.
        start, stop = np.quantile(seen, [0.1, 0.9])
        reached = np.where(censored.max() > 0, stop >= CHECKED_LEVELS, start <= CHECKED_LEVELS)
        return np.where(reached, ProductLimit(places).law().cdf(CHECKED_LEVELS), np.nan)
    widths, shares = np.maximum(high - low, 1e-12), records.weights / records.weights.sum()
    return np.array([np.clip((level - low) / widths, 0, 1) @ shares for level in CHECKED_LEVELS])
