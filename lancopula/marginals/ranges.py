"""What a column's values show of its range: whether they are whole, and where they plainly end."""

import numpy as np

from lancopula.core.numerics import LARGEST_WHOLE, Array
from lancopula.data.ranks import Ranks

# An end is judged by its outer rows: this share of the sample, and at least this many.
_OUTER_SHARE = 0.05
_LEAST_OUTER_ROWS = 30
# It is plain if they span no more than this times what as many next rows do. For a flat density
# that is 1, and for a normal tail about 4, which gives so low a ratio in under 1 sample of 200.
_WIDEST_OUTER = 1.7
# The end is put this many mean gaps beyond the last value, which a new row passes once in 7n.
_GAPS_BEYOND = 2


def is_whole(ranks: Ranks) -> bool:
    levels = ranks.levels
    if np.abs(ranks.extremes).max() >= LARGEST_WHOLE:
        return False
    # The first few settle almost every case.
    return not (levels[:20] % 1).any() and not (levels % 1).any()


def plain_ends(ranks: Ranks) -> Array:
    """The low and the high end, where the values stop without thinning out; or else infinities."""
    ends = np.array([-np.inf, np.inf])
    outer = max(_OUTER_SHARE * ranks.total, _LEAST_OUTER_ROWS)
    if 4 * outer > ranks.total:
        return ends
    shares = np.array([0, 1, 2]) * outer / ranks.total
    for side, sign in enumerate((-1, 1)):
        last, inner, innermost = _spread_quantiles(ranks, 1 - shares if side else shares)
        width = abs(last - inner)
        if 0 < width <= _WIDEST_OUTER * abs(inner - innermost):
            ends[side] = last + sign * _GAPS_BEYOND * width / outer
            if is_whole(ranks):
                ends[side] = np.round(ends[side] - sign * 0.5) + sign * 0.5
    return ends


def _spread_quantiles(ranks: Ranks, shares: Array) -> Array:
    """With each whole number's rows spread over its unit, so that ties have a width."""
    codes = ranks.level_at(shares)
    values = ranks.levels[codes]
    if not is_whole(ranks):
        return values
    low = ranks.below(codes)
    return values - 0.5 + (shares * ranks.total - low) / (ranks.below(codes + 1) - low)
