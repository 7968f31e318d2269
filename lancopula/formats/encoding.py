"""Python values as JSON. What JSON lacks becomes an object with one key that starts with $."""

import base64
import datetime
import decimal
import re
import zlib

import numpy as np
import pandas as pd

from lancopula.core.errors import StorageError

DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}
# Shorter arrays are written out as lists, so that a person can read the coefficients.
_LONGEST_LISTED = 64
# A name in the time zone database, or a fixed offset. pandas would open any other as a file.
ZONE = re.compile(r"UTC[+-]\d\d:\d\d|(?!dateutil/)[A-Za-z][\w+-]*(/[\w+-]+){0,2}")


def encode(value: object) -> object:
    """The value in types that JSON holds, or StorageError. `formats.nodes` reads it back."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return {"$array": _array(value)}
    tag, content = _label(value)
    return {tag: encode(content)}


def _array(values: np.ndarray) -> dict[str, object]:
    array = values.astype(DTYPES[values.dtype.kind])
    header = {"dtype": array.dtype.str, "shape": list(array.shape)}
    if array.size <= _LONGEST_LISTED:
        return {**header, "values": encode(array.ravel().tolist())}
    return {**header, "zlib": base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()}


def _label(value: object) -> tuple[str, object]:
    """The tag and content of what may be a column's name or a category."""
    if isinstance(value, tuple):
        return "$tuple", list(value)
    if isinstance(value, datetime.datetime | np.datetime64):
        moment = pd.Timestamp(value)
        return "$timestamp", [moment.isoformat(), zone_name(moment.tz)]
    if isinstance(value, datetime.date):
        return "$date", value.isoformat()
    if isinstance(value, datetime.time):
        return "$time", value.isoformat()
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return "$timedelta", pd.Timedelta(value).value
    if isinstance(value, pd.Period):
        return "$period", [value.ordinal, value.freqstr]
    if isinstance(value, pd.Interval):
        return "$interval", [value.left, value.right, value.closed]
    if isinstance(value, decimal.Decimal):
        return "$decimal", str(value)
    if isinstance(value, bytes):
        return "$bytes", value.hex()
    raise StorageError(
        f"{value!r} is a {type(value).__name__}, which a model file cannot hold. Use text, "
        "numbers or dates for column names and categories, or use pickle."
    )


def zone_name(zone: datetime.tzinfo | None) -> str | None:
    """A name for the time zone that matches ZONE."""
    if zone is None:
        return None
    # dateutil's zones know only the file that they came from, and pytz's offsets have no name.
    name = str(zone).rpartition("zoneinfo/")[2].removesuffix("')")
    if ZONE.fullmatch(name):
        return name
    offset = zone.utcoffset(None)
    if offset is None:
        raise StorageError(
            f"The time zone {zone!r} has no name that a file can hold. Convert the column, as in "
            ".dt.tz_convert('Europe/Paris'), or use pickle."
        )
    return str(datetime.timezone(offset))
