"""From one column to floats, or to an error that names the value and the remedy."""

import decimal
import numbers
import re

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.frames import is_categorical

_DATES = (
    "Turn it into numbers first, such as days since the first date, or use LancasterVine.fit, "
    "which takes dates."
)
_CATEGORIES = (
    "A copula needs values that have an order. Choose another column, or declare the order with "
    "pandas.Categorical(column, categories=[lowest, ..., highest], ordered=True). "
    "LancasterVine.fit takes labels that have none."
)
# Text that is a number with a separator, a percent sign or a currency sign.
_FORMATTED_NUMBER = re.compile(r"[-+−(]?[$€£¥]?\s?-?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?[%$€£¥)]?")
# What people write for a missing value, in lower case.
MISSING_MARKS = {"?", ".", "..", "-", "--", "na", "n/a", "n.a.", "#n/a", "null", "missing"}
# Past this many different numbers, a few words among them do not make a column of labels.
_MOST_NUMBERED_LABELS = 20
# Text with this many different values is an amount if each has a unit, as in "12.5 kg".
_AMOUNT_WITH_UNIT = re.compile(r"[-+<>]?\d[\d.,]*\s?[^\W\d]{1,6}")
_REMEDIES = [
    (r"[-+]?\d{1,3}(,\d{3})+\.\d+|[-+]?\d{1,3}(,\d{3}){2,}", "Read the file with thousands=','."),
    (
        r"[-+]?[1-9]\d{0,2},\d{3}",
        "Read the file with thousands=',' or decimal=',', whichever the comma means.",
    ),
    (r"[-+]?\d*,\d+([eE][-+]?\d+)?", "Read the file with decimal=','."),
    (
        r"[-+]?\d{1,3}([.'’\s]\d{3})+([.,]\d+)?",
        "Read the file with thousands= set to that separator, and decimal= if need be.",
    ),
    (r".*\d\s*%", "Remove the sign first, as in .str.rstrip('%').astype(float)."),
    (r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*", f"That looks like a date. {_DATES}"),
    (r"[^;\t|]*\d[;\t|].*", "The file was not split into fields: set sep= in read_csv."),
    (r"\D{0,4}\d[\d.,\s]*\D{0,6}", "Remove units, signs and symbols first, as with .str.replace."),
]


def as_numbers(values: pd.Series, name: Label) -> Array:
    """The column as float64, with NaN where it is missing. It may share the column's memory."""
    kind = values.dtype.kind
    if is_categorical(values) or kind == "b":
        raise _refusal(name, values, "holds categories", _CATEGORIES)
    if kind in "mM" or isinstance(values.dtype, pd.PeriodDtype):
        raise _refusal(name, values, "holds dates or times", _DATES)
    if kind in "iuf":
        native = isinstance(values.dtype, np.dtype)
        result = np.asarray(values if native else values.to_numpy(float, na_value=np.nan), float)
        if kind != "f" and (np.abs(result) > 2**53).any():
            _warn_if_merged(values, result, name)
    else:
        result = _parse_objects(values.to_numpy(object), name)
    infinite = np.isinf(result)
    if infinite.any():
        row = values.index[infinite].tolist()[0]
        raise DataError(
            f"Column {name!r} holds {result[infinite][0]} at row {row!r}. Drop the infinite "
            "values, or mark them missing with .replace([np.inf, -np.inf], np.nan)."
        )
    return result


def is_meant_as_numbers(distinct: pd.Series, counts: np.ndarray) -> bool:
    """Whether a column of text or objects is one of numbers, even if some cannot be read.

    Such a column must be mended, since as labels its values would lose their order.
    """
    items = distinct.tolist()
    is_read = np.array([_number(item) is not None for item in items])
    if is_read.sum() > _MOST_NUMBERED_LABELS and counts[is_read].sum() > counts.sum() / 2:
        return True
    unread = [str(item).strip() for item, read in zip(items, is_read, strict=True) if not read]
    words = [text for text in unread if text.casefold() not in MISSING_MARKS]
    patterns = [_FORMATTED_NUMBER]
    if len(words) > _MOST_NUMBERED_LABELS:
        patterns.append(_AMOUNT_WITH_UNIT)
    return any(all(map(pattern.fullmatch, words)) for pattern in patterns)


def _warn_if_merged(whole: pd.Series, floats: Array, name: Label) -> None:
    lost = whole.nunique() - pd.Series(floats).nunique()
    if lost:
        warn(
            "lost-precision",
            f"Column {name!r} holds integers too long for a float. So {lost:,} distinct values "
            "become ties. Subtract the column's smallest value first.",
            name,
        )


def _refusal(name: Label, values: pd.Series, problem: str, remedy: str) -> DataError:
    known = values.dropna()
    example = f", such as {str(known.iloc[0])!r}" if len(known) else ""
    return DataError(f"Column {name!r} {problem}{example}. {remedy}")


def _parse_objects(items: np.ndarray, name: Label) -> Array:
    result = np.full(len(items), np.nan)
    present = np.flatnonzero(~pd.isna(items))
    unread = []
    for at in present:
        number = _number(items[at])
        if number is None:
            unread.append(items[at])
        else:
            result[at] = number
    if unread:
        raise DataError(_explain(name, unread, mostly_numbers=len(unread) < len(present)))
    return result


def _number(item: object) -> float | None:
    """NaN for blank text, and None for what is not a number."""
    if isinstance(item, str):
        if not item.strip():
            return np.nan
        try:
            return None if "_" in item else float(item)
        except ValueError:
            return None
    if isinstance(item, numbers.Real | decimal.Decimal) and not isinstance(item, bool):
        return float(item)
    return None


def _explain(name: Label, unread: list[object], mostly_numbers: bool) -> str:
    item = unread[0]
    start = f"Column {name!r} holds {item!r}, which is not a number"
    start += f" ({len(unread):,} such values)." if len(unread) > 1 else "."
    if hasattr(item, "isoformat"):
        return f"{start} It is a date or time. {_DATES}"
    if not isinstance(item, str):
        return f"{start} Give real numbers."
    for pattern, remedy in _REMEDIES:
        if re.fullmatch(pattern, item.strip()):
            return f"{start} {remedy} See pandas.read_csv."
    if not mostly_numbers:
        return f"{start} It looks like a category. {_CATEGORIES}"
    return (
        f"{start} If it marks a missing value, use pandas.read_csv(..., na_values=[{item!r}]). "
        "If it is a heading or a footer, use skiprows= or skipfooter=."
    )
