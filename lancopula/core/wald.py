"""Wald's test and interval, for an estimate that is nearly normal."""

from typing import NamedTuple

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


class TermTest(NamedTuple):
    edf: float
    statistic: float
    pvalue: float


def term_test(z: Array, correlation: Array | None, edf: Array) -> TermTest:
    """Whether all of a term's coefficients are 0. Without their correlations there is no test.

    Of a smooth, only as many curves count as it has degrees of freedom, as in Wood (2013).
    """
    total = float(edf.sum())
    if correlation is None:
        return TermTest(total, np.nan, np.nan)
    used = np.argsort(-edf, kind="stable")[: max(round(total), 1)]
    statistic = float(z[used] @ np.linalg.pinv(correlation[np.ix_(used, used)]) @ z[used])
    return TermTest(total, statistic, float(scipy.special.chdtrc(len(used), statistic)))
