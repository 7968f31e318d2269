"""Student's quantile, quickly. scipy inverts the cdf afresh at every point."""

from functools import lru_cache

import numpy as np
import scipy

from lancopula.copulas.levels import Level
from lancopula.core.numerics import Array

# log(quantile / z) is a smooth, even function of the normal score z. A Chebyshev series in z²
# stands in for it out to this z, which is as far as 1 - u can be told from 1.
_REACH = 8.3
# A series of this degree gives it to about 1e-11.
_DEGREE = 40


def t_quantile(df: float, level: Level) -> Array:
    z = level.normal_score
    within = 2 * np.minimum(np.abs(z) / _REACH, 1) ** 2 - 1
    x = z * np.exp(np.polynomial.chebyshev.chebval(within, _series(df)))
    far = np.abs(z) > _REACH
    if far.any():
        x[far] = np.sign(z[far]) * _exact(df, np.minimum(level.u, level.rest)[far])
    return x


def _exact(df: float, tail: Array) -> Array:
    """The value that is exceeded with this chance, from whichever beta quantile is the smaller."""
    outer = scipy.special.betaincinv(df / 2, 0.5, 2 * tail)
    inner = scipy.special.betainccinv(0.5, df / 2, 2 * tail)
    near = inner < 0.5
    return np.sqrt(df * np.where(near, inner, 1 - outer) / np.where(near, 1 - inner, outer))


@lru_cache(maxsize=8)
def _series(df: float) -> Array:
    """The Chebyshev coefficients of log(quantile / z), with z² scaled to [-1, 1]."""
    angles = np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1)
    z = _REACH * np.cos(angles / 2)
    logs = np.log(_exact(df, scipy.special.ndtr(-z)) / z)
    # This is numpy's chebinterpolate, whose loop over the degrees would slow a fit's every step.
    terms = np.cos(np.outer(np.arange(_DEGREE + 1), angles)) @ logs * (2 / len(angles))
    terms[0] /= 2
    return terms
