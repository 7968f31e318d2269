"""From resampled values to the bounds of an interval."""

import math

import numpy as np
import scipy

from lancopula.core.arguments import fraction
from lancopula.core.numerics import Array

# The share of draws under the centre is itself random, and correcting for that alone would only
# push a bound outward. So a bias within this many of its errors of 0 is ignored,
_NOISE_ERRORS = 2.5
# if there are this many draws. With fewer, a bias that matters could pass for noise.
_MANY_DRAWS = 400


def percentiles(draws: Array, alpha: float) -> Array:
    """The bounds for each column, by the (B + 1) α rule, which keeps its level with few draws."""
    levels = [fraction("alpha", alpha) / 2, 1 - alpha / 2]
    return np.quantile(draws, levels, axis=0, method="weibull")


def widest_bounds(draws: Array, centre: Array, alpha: float) -> Array:
    """The wider of the percentile and bias-corrected bounds on each side (Efron, 1981).

    Far answers are skewed and biased, and neither kind of bound is always the safer.
    """
    bounds = np.full((len(centre), 2), np.nan)
    z = scipy.special.ndtri([alpha / 2, 1 - alpha / 2])
    for row, column, value in zip(bounds, draws.T, centre, strict=True):
        ordered = np.sort(column[~np.isnan(column)])
        count = len(ordered)
        if not count:
            continue
        under = (np.sum(ordered < value) + np.sum(ordered <= value) + 1) / (2 * count + 2)
        is_noise = count >= _MANY_DRAWS and abs(under - 0.5) < _NOISE_ERRORS * 0.5 / count**0.5
        bias = 0 if is_noise else 2 * scipy.special.ndtri(under)
        levels = scipy.special.ndtr(z + [min(bias, 0), max(bias, 0)])
        # Rounding error must not move a whole position on to the next draw.
        low, high = np.round(levels * (count + 1) - 1, 6)
        row[:] = ordered.take([math.floor(low), math.ceil(high)], mode="clip")
    return bounds
