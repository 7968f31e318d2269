"""Dates and durations as whole numbers of their own step, such as days, and back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.quiet import ignoring
from lancopula.core.types import ColumnValues, Label
from lancopula.data.codings import Coding
from lancopula.data.dates import as_dates, holds_dates

# numpy's names, from the coarsest. A duration has no years or months.
STEPS = {
    "Y": "years",
    "M": "months",
    "D": "days",
    "h": "hours",
    "m": "minutes",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}
UNITS = ("s", "ms", "us", "ns")
# These are counted on the local calendar, where a day can last 23 or 25 hours.
_CALENDAR_STEPS = ("Y", "M", "D")
# The dates that pandas can hold in nanoseconds, and those that Python can.
_NANOSECOND_RANGE = "1678-01-01", "2262-01-01"
_PYTHON_RANGE = "0002-01-01", "9999-01-01"


@dataclass(frozen=True, eq=False)
class TimeCoding(Coding):
    """A duration is a number of steps, and a date is the number since the start of 1970.

    `dtype` is pandas' for the values. Dates that came as text go back in their `text_format`,
    and those that came as Python's `date` objects go back as such.
    """

    dtype: np.dtype | pd.DatetimeTZDtype
    step: str
    text_format: str | None = None
    gives_date_objects: bool = False

    @classmethod
    def of(cls, values: pd.Series, name: Label) -> "TimeCoding | None":
        """From a column's distinct values; None if they are not dates or durations."""
        text_format = None
        if values.dtype.kind == "m" or pd.api.types.infer_dtype(values).startswith("timedelta"):
            times = _as_durations(values, name)
        elif values.dtype.kind == "M" or holds_dates(values):
            if pd.api.types.infer_dtype(values) == "string":
                text_format = _text_format(values, name)
            times = _as_dates(values, name, text_format)
        else:
            return None
        steps = list(STEPS)[2:] if times.dtype.kind == "m" else list(STEPS)
        are_objects = values.dtype == object and pd.api.types.infer_dtype(values) == "date"
        codings = (cls(times.dtype, step, text_format, are_objects) for step in steps)
        return next(one for one in codings if one._fits(times))

    @property
    def is_duration(self) -> bool:
        return self.dtype.kind == "m"

    @property
    def scale(self) -> str:
        """What its numbers count."""
        return STEPS[self.step] if self.is_duration else f"{STEPS[self.step]} since 1970"

    @property
    def _like(self) -> pd.Series:
        return pd.Series([], dtype=self.dtype)

    def _numpy_dtype(self, unit: str) -> str:
        return f"{self.dtype.kind}8[{unit}]"

    def _on_clock(self, times: pd.Series) -> np.ndarray:
        """Without any time zone: by the local calendar for long steps, and else in UTC."""
        if isinstance(times.dtype, pd.DatetimeTZDtype):
            local = self.step in _CALENDAR_STEPS
            times = times.dt.tz_localize(None) if local else times.dt.tz_convert(None)
        return times.to_numpy()

    def _fits(self, times: pd.Series) -> bool:
        """Whether every value is a whole number of steps."""
        clock = self._on_clock(times.dropna())
        return bool((clock.astype(self._numpy_dtype(self.step)) == clock).all())

    def _start_and_length(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each numbered step, in the column's unit."""
        ends = np.array([steps, steps + 1]).astype(self._numpy_dtype(self.step))
        start, stop = ends.astype(self._numpy_dtype(self._like.dt.unit))
        return start, stop - start

    def encode(self, values: pd.Series, name: Label) -> Array:
        if values.isna().all():
            return np.full(len(values), np.nan)
        if self.is_duration:
            times = _as_durations(values, name)
        else:
            times = as_dates(_as_dates(values, name, self.text_format), name, self._like)
        known = times.notna().to_numpy()
        clock = self._on_clock(times[known])
        steps = clock.astype(self._numpy_dtype(self.step)).astype(np.int64)
        start, length = self._start_and_length(steps)
        codes = np.full(len(values), np.nan)
        codes[known] = steps + (clock - start) / length
        return codes

    def decode(self, codes: Array) -> ColumnValues:
        known = ~np.isnan(codes)
        inside = np.clip(np.where(known, codes, 0), *self._code_range())
        steps = np.floor(inside).astype(np.int64)
        start, length = self._start_and_length(steps)
        times = pd.Series(start + length * (inside - steps)).where(known)
        zone = getattr(self.dtype, "tz", None)
        if zone is not None and self.step in _CALENDAR_STEPS:
            is_summer_time = np.ones(len(times), bool)
            times = times.dt.tz_localize(zone, is_summer_time, nonexistent="shift_forward")
        elif zone is not None:
            times = times.dt.tz_localize("UTC").dt.tz_convert(zone)
        if self.text_format is not None:
            return times.dt.strftime(self.text_format).array
        return times.dt.date.array if self.gives_date_objects else times.array

    def _code_range(self) -> np.ndarray:
        """A draw from a long tail is held within what the column's type can show."""
        limits = _NANOSECOND_RANGE if self._like.dt.unit == "ns" else _PYTHON_RANGE
        return np.array(limits, "M8[D]").astype(f"M8[{self.step}]").astype(float)


def _as_durations(values: pd.Series, name: Label) -> pd.Series:
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "m":
        return values.astype(values.dtype.numpy_dtype)
    kind = pd.api.types.infer_dtype(values)
    if kind.startswith("timedelta") or kind == "string":
        try:
            return pd.to_timedelta(values)
        except ValueError:
            pass
    raise DataError(
        f"Column {name!r} holds durations, and {values.dropna().tolist()[0]!r} is not one. Give a "
        "pandas.Timedelta, or text such as '3 days'."
    )


def _as_dates(values: pd.Series, name: Label, text_format: str | None) -> pd.Series:
    """Text is read in the column's own format if it has that, and otherwise must be unambiguous."""
    if text_format is not None and pd.api.types.infer_dtype(values) == "string":
        moments = _parsed(values, text_format)
        if moments is not None:
            return moments
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "M":
        zone = getattr(values.dtype.pyarrow_dtype, "tz", None)
        unit = getattr(values.dtype.pyarrow_dtype, "unit", "s")
        return values.astype(pd.DatetimeTZDtype(unit, zone) if zone else f"M8[{unit}]")
    return as_dates(values, name)


def _parsed(texts: pd.Series, text_format: str) -> pd.Series | None:
    """None unless every text has this format."""
    in_utc = text_format.endswith(("%z", "Z"))
    moments = pd.to_datetime(texts, format=text_format, errors="coerce", utc=in_utc)
    return moments if moments.count() == texts.count() else None


def _text_format(texts: pd.Series, name: Label) -> str:
    """The one format that all of these dates have, or else the ISO format."""
    example = str(texts.iloc[0])
    day_first = [False] if example[:4].isdigit() else [False, True]
    with ignoring():
        guesses = {guess_datetime_format(example, dayfirst=first) for first in day_first}
    formats = [guess for guess in guesses if guess and _parsed(texts, guess) is not None]
    if len(formats) > 1:
        raise DataError(
            f"Column {name!r} holds dates such as {example!r}, in which the day or the month could "
            "come first. Read them with pandas.to_datetime(column, format=...)."
        )
    if not formats:
        return "%Y-%m-%d %H:%M:%S%z"
    return formats[0].replace("%z", "Z") if example.endswith("Z") else formats[0]
