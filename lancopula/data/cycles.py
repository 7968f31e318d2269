"""The basis of a cyclic smooth, s(x, period=...)."""

import datetime
import numbers
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array

_DAY = pd.Timedelta(days=1)
# A part of the cycle with no rows is a gap if it is longer than this, which quarterly rows are not.
_LEAST_GAP = 0.26
# New rows from the same source enter a gap by about this share of the cycle, which is no risk.
_GAP_SLACK = 0.01


class CyclicBasis:
    """Sines and cosines of the position in the cycle, centred over the training rows.

    Harmonic j is divided by j², so that the integral of the squared second derivative is in
    proportion to the sum of the squared coefficients. That is the periodic smoothing spline's
    penalty, and it does not depend on where the cycle is taken to start.
    """

    def __init__(self, x: ArrayLike, size: int, period: object) -> None:
        self._period = _read_period(period, _holds_times(x))
        phases, counts = np.unique(self._phases(x), return_counts=True)
        n_distinct = len(np.unique(phases.round(9) % 1))
        if n_distinct < 3:
            raise DataError(
                f"s() with period={period!r} needs three or more different points of the cycle, "
                f"and has {n_distinct}. The period is in the covariate's units, or days for dates."
            )
        self._harmonics = np.arange(1, min(size, n_distinct) // 2 + 1)
        self._means = np.average(self._waves(phases), axis=0, weights=counts)
        gaps = np.diff(phases, append=phases[0] + 1)
        self._gap_start = phases[gaps.argmax()]
        self._gap = gaps.max()

    def _phases(self, x: ArrayLike) -> Array:
        """The share of the cycle that has passed."""
        values = _in_days(pd.Series(x)) if _holds_times(x) else np.asarray(x, float).ravel()
        return values / self._period % 1

    def _waves(self, phases: Array) -> Array:
        angles = 2 * np.pi * np.outer(phases, self._harmonics)
        scales = np.sqrt(2) / self._harmonics**2
        pairs = np.stack([np.sin(angles) * scales, np.cos(angles) * scales], axis=-1)
        return pairs.reshape(len(phases), 2 * len(self._harmonics))

    def columns(self, x: ArrayLike) -> Array:
        phases = self._phases(x)
        into_gap = (phases - self._gap_start) % 1
        is_unseen = (into_gap > _GAP_SLACK) & (into_gap < self._gap - _GAP_SLACK)
        if self._gap > _LEAST_GAP and is_unseen.any():
            warn(
                "extrapolation",
                f"The training rows leave out {self._gap:.0%} of the cycle of length "
                f"{self._period:g}, and a value lies in that part. The fit is extrapolated there, "
                "and should not be relied on.",
            )
        return self._waves(phases) - self._means


def _holds_times(x: ArrayLike) -> bool:
    return getattr(getattr(x, "dtype", None), "kind", "f") in "mM"


def _in_days(times: pd.Series) -> Array:
    """Dates go by the local clock, which is what a daily cycle follows."""
    if times.dtype.kind == "M":
        times = times.dt.tz_localize(None) - pd.Timestamp("1970-01-01").as_unit("s")
    return (times / _DAY).to_numpy(float)


def _read_period(period: object, of_times: bool) -> float:
    length = period
    if of_times and isinstance(period, str | datetime.timedelta | np.timedelta64):
        with suppress(ValueError):
            length = pd.Timedelta(period) / _DAY
    if isinstance(length, numbers.Real) and 0 < float(length) < np.inf:
        return float(length)
    raise DataError(
        f"s() has period={period!r}, which must be a positive number. For dates it is in days, or "
        "is a duration such as '24h'."
    )
