"""From resampled values to the bounds of an interval."""

import numpy as np
import scipy

from lancopula.core.arguments import fraction
from lancopula.core.numerics import Array


def percentiles(draws: Array, alpha: float) -> Array:
    # The (B + 1) α rule for order statistics, which keeps its level with few draws.
    levels = [fraction("alpha", alpha) / 2, 1 - alpha / 2]
    return np.quantile(draws, levels, axis=0, method="weibull")


def widest_bounds(draws: Array, centre: Array, alpha: float) -> Array:
    """The wider of the percentile and bias-corrected bounds on each side (Efron, 1981).

    Far answers are skewed and biased, and neither kind of bound is always the safer.
    """
    bounds, ordered = np.full((len(centre), 2), np.nan), np.sort(draws, axis=0)
    z = scipy.special.ndtri([alpha / 2, 1 - alpha / 2])
    for row, column, value in zip(bounds, ordered.T, centre, strict=True):
        if len(column := column[~np.isnan(column)]):
            under = (np.sum(column < value) + np.sum(column <= value) + 1) / (2 * len(column) + 2)
            bias = 2 * scipy.special.ndtri(under)
            ranks = scipy.special.ndtr(z + [min(bias, 0), max(bias, 0)]) * (len(column) + 1) - 1
            row[:] = column[
                np.clip([np.floor(ranks[0]), np.ceil(ranks[1])], 0, len(column) - 1).astype(int)
            ]
    return bounds
