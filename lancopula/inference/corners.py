"""Tail concentration at one level, in a model and in the sample, for a summary.

It is the chance that v is extreme, given that u is. Unlike its limit, the tail dependence, it says
something of every copula, and the sample has a value of its own.
"""

import numpy as np
import scipy

from lancopula.copulas.copula import LOWER, UPPER, Copula, Corner
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample

TAIL_LEVEL = 0.05
# A tie across the edge of a tail may hold as many rows as the tail does. This is a convention.
_WIDEST_TIE = 1.0


def corners_along(tau: float) -> tuple[Corner, Corner]:
    """The corners at which u is low and high, on the diagonal that the dependence follows."""
    if tau < 0:
        return (False, True), (True, False)
    return LOWER, UPPER


def model_concentrations(copula: Copula, tau: float) -> Array:
    masses = [copula._mirrored(one).cdf(TAIL_LEVEL, TAIL_LEVEL) for one in corners_along(tau)]
    return np.array(masses) / TAIL_LEVEL


def corner_share(sample: Sample, q: float, upper: tuple[bool, ...]) -> float:
    """The share of rows in a corner of side `q`. A tied row counts by the part of its cell."""
    inside = sample.rows.counts / sample.rows.counts.sum()
    for column, is_upper in enumerate(upper):
        inside *= _part_in_tail(sample, column, q, is_upper)
    return float(inside.sum())


def _part_in_tail(sample: Sample, column: int, q: float, is_upper: bool) -> Array:
    ranks = sample.ranks[column]
    codes = sample.rows.codes[column]
    low = ranks.below(codes) / sample.total
    high = ranks.below(codes + 1) / sample.total
    overlap = high - 1 + q if is_upper else q - low
    return np.clip(overlap / (high - low), 0, 1)


def splits_a_tie(sample: Sample, q: float, corner: Corner) -> bool:
    """Whether so large a tie lies across a side of the corner that its rows cannot be counted."""
    weights = sample.rows.counts
    for column, is_upper in enumerate(corner):
        part = _part_in_tail(sample, column, q, is_upper)
        is_split = (part > 1e-9) & (part < 1 - 1e-9)
        if is_split.sum() > 1 and weights @ is_split > _WIDEST_TIE * q * weights.sum():
            return True
    return False


def sample_concentration(sample: Sample, corner: Corner, alpha: float) -> Array:
    """The value, its standard error and Jeffreys' bounds; or NaN if the rows do not show it.

    The count in the corner is taken as binomial. That is cautious, since ranks fix the number of
    rows in the other column's tail too.
    """
    unknown = np.full(4, np.nan)
    if sample.rows_omitted or sample.has_own_rectangles:
        return unknown
    if splits_a_tie(sample, TAIL_LEVEL, corner):
        return unknown
    weights = sample.rows.counts
    first, second = (_part_in_tail(sample, at, TAIL_LEVEL, corner[at]) for at in (0, 1))
    size = weights @ first
    if not size:
        return unknown
    share = weights @ (first * second) / size
    if sample.has_sampling_weights:
        size = size**2 / (weights**2 @ first)
    error = np.sqrt(share * (1 - share) / size) if 0 < share < 1 else np.nan
    levels = [alpha / 2, 1 - alpha / 2]
    low, high = scipy.special.betaincinv(size * share + 0.5, size * (1 - share) + 0.5, levels)
    return np.array([share, error, min(low, share), max(high, share)])
