"""The argument `until`: a column that starts an interval, and another that ends it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import ColumnOrValues, Label
from lancopula.data import frames
from lancopula.data.codings import Coding, LabelCoding
from lancopula.data.intervals import ABOVE, WITHIN
from lancopula.data.numbers import as_numbers


def _lacks(values: pd.Series, infinity: float) -> np.ndarray:
    """Marks the ends that set no limit."""
    comparable = values if values.dtype == float else values.astype(object)
    return (values.isna() | comparable.isin([infinity])).to_numpy(bool)


def with_starts(frame: pd.DataFrame, name: Label, end: ColumnOrValues) -> pd.DataFrame:
    """The frame, with the end in place of any start that is missing or -∞, so that it is kept."""
    starts = frames.column(frame, name)
    ends = frames.column_or_values(frame, f"until[{name!r}]", end)
    is_open = _lacks(starts, -np.inf)
    if not is_open.any():
        return frame
    stand_ins = np.where(_lacks(ends, np.inf), None, ends.astype(object))
    filled = pd.Series(np.where(is_open, stand_ins, starts.astype(object)), frame.index)
    frame = frame.copy(deep=False)
    frame.isetitem(list(frame.columns).index(name), filled.infer_objects())
    return frame


def require_two_times(frame: pd.DataFrame, filled: pd.DataFrame, name: Label) -> None:
    """Refuse a column that has missing starts and just one time, which would pass for a constant.

    `filled` is what `with_starts` makes of `frame`.
    """
    times = frames.column(filled, name).dropna()
    has_open_start = _lacks(frames.column(frame, name), -np.inf).any()
    if has_open_start and times.nunique() == 1:
        raise DataError(
            f"Every row of {name!r} is seen only at {times.iloc[0]}, and a fit needs two times. In "
            "place of the missing starts, give the time at which follow-up began."
        )


def read_visits(
    frame: pd.DataFrame, name: Label, end: ColumnOrValues, codings: Mapping[Label, Coding]
) -> tuple[Array, Array]:
    """How each row is censored, and the other end of each interval."""
    argument = f"until[{name!r}]"
    coding = codings.get(name)
    if isinstance(coding, LabelCoding):
        raise ArgumentError(f"{argument} needs numbers or times, and {name!r} holds categories.")
    encode = coding.encode if coding else as_numbers

    def numbers(values: pd.Series, label: Label, unlimited: float) -> Array:
        lacking = _lacks(values, unlimited)
        found = np.full(len(values), unlimited)
        found[~lacking] = encode(values[~lacking], label)
        return np.where(np.isnan(found), unlimited, found)

    starts = frames.column(frame, name)
    ends = frames.column_or_values(frame, argument, end)
    low = numbers(starts, name, -np.inf)
    high = numbers(ends, end if np.isscalar(end) else argument, np.inf)
    backward = np.flatnonzero(high < low)
    if len(backward):
        first = backward[0]
        raise DataError(
            f"{argument} is before its start in {len(backward):,} row(s). The first is row "
            f"{frame.index[[first]].tolist()[0]!r}, which starts at {starts.iloc[first]} and ends "
            f"at {ends.iloc[first]}. An end must be the same as its start, later, or missing."
        )
    censored = np.select([high == np.inf, low < high], [ABOVE, WITHIN], 0.0)
    return censored, np.where(low == -np.inf, low, high)
