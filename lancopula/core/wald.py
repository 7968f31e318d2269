"""Wald's test and interval, for an estimate that is nearly normal."""

import numpy as np
import scipy

from lancopula.core.arguments import fraction
from lancopula.core.numerics import Array


def critical_value(alpha: float) -> float:
    return -scipy.special.ndtri(fraction("alpha", alpha) / 2)


def normal_pvalues(z: Array | float) -> Array:
    return 2 * scipy.special.ndtr(-np.abs(z))


def normal_interval(centre: Array, error: Array, alpha: float) -> Array:
    margin = critical_value(alpha) * error
    return np.column_stack([centre - margin, centre + margin])
