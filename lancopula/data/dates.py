"""Dates in a formula: each means one moment, whatever its resolution, zone or spelling."""

import datetime
import re

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.data.frames import is_categorical

_YEAR_FIRST = re.compile(r"\s*\d{4}([-/.]\d|\d{4}|\s*$)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_SPELLINGS = (
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}",
    r"\d{1,2}[-/.]\d{1,2}[-/.]\d{4}",
    rf"\d{{1,2}}[- ]?{_MONTH}[-, ]*\d{{4}}",
    rf"{_MONTH} \d{{1,2}},? \d{{4}}",
)
_WRITTEN_DATE = rf"\s*(?:{'|'.join(_SPELLINGS)})(?:[ T].*)?"
_REMEDY = "Write it with the year first, as '2020-07-01', or give a pandas.Timestamp."


def holds_dates(values: pd.Series) -> bool:
    """Whether a column of objects or text holds dates."""
    if values.dtype.kind not in "OU" or is_categorical(values):
        return False
    first = values.dropna().head(1000)
    if pd.api.types.infer_dtype(first) in ("date", "datetime", "datetime64", "period"):
        return True
    return bool(len(first) and first.astype(str).str.fullmatch(_WRITTEN_DATE, case=False).all())


def as_dates(values: pd.Series, name: Label, like: pd.Series | None = None) -> pd.Series:
    """The column as datetime64, on a fresh index, in the resolution and time zone of `like`."""
    if values.dtype.kind == "M":
        moments = pd.DatetimeIndex(values)
    else:
        codes, distinct = pd.factorize(values.to_numpy(object))
        stamps = [_moment(value, name) for value in distinct]
        zones = list({str(stamp.tz): stamp.tz for stamp in stamps}.values())
        if len(zones) > 1 and None in zones:
            raise DataError(f"Some dates of {name!r} have a time zone and some have none.")
        if len(zones) > 1:
            stamps = [stamp.tz_convert("UTC") for stamp in stamps]
        moments = pd.DatetimeIndex([*stamps, pd.NaT])[codes]
    if like is not None:
        moments = _in_zone(moments, like.dt.tz, name).as_unit(like.dt.unit)
    return pd.Series(moments)


def _in_zone(
    moments: pd.DatetimeIndex, zone: datetime.tzinfo | None, name: Label
) -> pd.DatetimeIndex:
    """A date with no zone is read on the clock of `zone`."""
    if moments.tz is not None and zone is not None:
        return moments.tz_convert(zone)
    if moments.tz is not None:
        warn(
            "time-zone",
            f"The dates of {name!r} have a time zone, and those that were fitted had none. They "
            "are read by their own clock. To choose, use .tz_convert(zone).tz_localize(None).",
            name,
        )
        return moments.tz_localize(None)
    local = moments.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    unclear = local.isna() & moments.notna()
    if unclear.any():
        raise DataError(
            f"The date {moments[unclear][0]} in {name!r} is ambiguous, since the clocks of {zone} "
            "change then. Give it with its time zone."
        )
    return local


def _moment(value: object, name: Label) -> pd.Timestamp:
    if isinstance(value, pd.Period):
        return value.to_timestamp()
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    readings = _readings(str(value)) if isinstance(value, str) else set()
    if len(readings) == 1:
        return readings.pop()
    problem = "is ambiguous as a date" if readings else "is not a date"
    raise DataError(f"Column {name!r} holds {value!r}, which {problem}. {_REMEDY}")


def _readings(text: str) -> set[pd.Timestamp]:
    """Every moment that the text could mean."""
    from dateutil import parser

    try:
        with ignoring():
            if _YEAR_FIRST.match(text):
                return {pd.Timestamp(text)}
            # A part that the text leaves out comes from the default, and so differs between them.
            defaults = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 2)
            return {
                pd.Timestamp(parser.parse(text, default=default, dayfirst=day, yearfirst=year))
                for default in defaults
                for day, year in ((False, False), (True, False), (False, True))
            }
    except (ValueError, OverflowError):
        return set()
