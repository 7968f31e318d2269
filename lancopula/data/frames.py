"""From whatever holds the user's table to a DataFrame, and from names to its columns."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, suggestion
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.polars_arrow import library_of, to_pandas
from lancopula.core.types import ColumnNames, ColumnOrValues, Label, Names


def is_distributed(data: object) -> bool:
    return library_of(data).startswith("dask") and hasattr(data, "map_partitions")


def is_table(data: object) -> bool:
    """Whether it is a frame of any library, and not a dict or a Series."""
    return hasattr(type(data), "columns")


def is_categorical(values: object) -> bool:
    return isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)


def named(given: object) -> list[Hashable]:
    """For an argument that is a column's name or else its values: the name, if any, in a list."""
    return [given] if np.isscalar(given) else []


def used_columns(columns: ColumnNames, besides: Iterable[Hashable]) -> list[Hashable] | None:
    """The columns that a call reads, or None if that is all of them."""
    if columns is None or isinstance(columns, Iterator):
        return None
    return [*as_names("columns", columns), *besides]


def as_frame(data: Any, used: Collection[Hashable] | None = None) -> pd.DataFrame:
    """The data as a DataFrame, which may share memory with them and must not be written to.

    Only the `used` columns are sure to hold their values.
    """
    if is_distributed(data) or (library_of(data) == "polars" and hasattr(data, "collect")):
        raise DataError(
            "This call needs the rows in memory. Call .compute() on a Dask frame, or .collect() "
            "on a Polars one, after taking a sample if it is too large."
        )
    data = to_pandas(data, used)
    if isinstance(data, pd.DataFrame):
        return data
    has_named_fields = getattr(getattr(data, "dtype", None), "names", None)
    if isinstance(data, np.ma.MaskedArray) or has_named_fields:
        return pd.DataFrame(data)
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame({key: to_pandas(data[key]) for key in data}, copy=False)
        array = np.asarray(data)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The data do not form a table ({error}). Give columns of equal length."
        ) from None
    if array.ndim != 2:
        hint = " Read the file first, with pandas.read_csv." if array.ndim == 0 else ""
        raise DataError(
            "The data must be a DataFrame, a dict of columns or an (m, 2) array; got a "
            f"{type(data).__name__} of shape {array.shape}.{hint}"
        )
    if array.shape[0] == 2 and array.shape[1] > 20:
        raise DataError(f"The array has shape {array.shape}. Transpose it: rows are observations.")
    return pd.DataFrame(array, copy=False)


def require_column(frame: pd.DataFrame, name: Label) -> None:
    """Refuse a name that does not pick out exactly one column."""
    names = list(frame.columns)
    count = sum(name == other for other in names) if isinstance(name, Hashable) else 0
    if count > 1:
        raise DataError(f"{count} columns are named {name!r}. Rename or drop all but one.")
    if not count:
        check_reading(frame)
        raise DataError(
            f"There is no column {name!r}.{suggestion(name, names)} "
            f"The columns are {listing(names)}."
        )


def column(frame: pd.DataFrame, name: Label) -> pd.Series:
    """The one column of that name, even if pandas would read the name as several."""
    require_column(frame, name)
    if type(name) in (str, int) and frame.columns.nlevels == 1:
        return frame[name]
    return frame.iloc[:, list(frame.columns).index(name)]


def column_or_values(frame: pd.DataFrame, argument: str, given: ColumnOrValues) -> pd.Series:
    """One value for each row, from a column's name or from the values themselves."""
    if np.isscalar(given):
        return column(frame, given)
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        if not (given.index.is_unique and frame.index.isin(given.index).all()):
            raise ArgumentError(
                f"{argument} is a Series whose index is not the data's. Align it, or pass "
                f"{argument}.to_numpy() to match by position."
            )
        return given.reindex(frame.index)
    values = to_pandas(given)
    shape = np.shape(values)
    if shape != (len(frame),):
        raise ArgumentError(
            f"{argument} has shape {shape}, but the data have {len(frame):,} rows. "
            "Give one value for each row, or a column's name."
        )
    return pd.Series(values)


def choose_columns(
    frame: pd.DataFrame, columns: ColumnNames, *, pair: bool = True, besides: Iterable[Label] = ()
) -> Names:
    """The columns to fit: those named, or else all but `besides`."""
    if columns is None:
        names = [name for name in frame.columns if name not in list(besides)]
        if len(names) < 2 or (pair and len(names) > 2):
            check_reading(frame)
            text = f"A copula needs two columns, and the data have {len(names)}: {listing(names)}."
            if len(names) > 2:
                example = [*numeric_columns(frame), "x", "y"][:2]
                text += f" Choose two, as in columns={example}, or fit them all with LancasterVine."
            raise DataError(text)
    else:
        names = as_names("columns", columns)
        if pair and len(names) != 2:
            raise ArgumentError(
                f"columns={columns!r} must name two columns, as in columns=['x', 'y']. For more, "
                "use LancasterVine; or MultivariateLancasterCopula, for the paper's series."
            )
    for name in names:
        require_column(frame, name)
        if names.count(name) > 1:
            raise ArgumentError(f"columns names {name!r} twice. Choose different columns.")
    return tuple(name.item() if isinstance(name, np.generic) else name for name in names)


def as_names(argument: str, names: object) -> list[Label]:
    """One name or several, as a list."""
    if isinstance(names, set | frozenset):
        raise ArgumentError(f"{argument}={names!r} is a set, which has no order. Give a list.")
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def numeric_columns(frame: pd.DataFrame) -> list[Label]:
    """The names of the columns that hold real numbers, in whatever dtype."""
    kinds = ("floating", "integer", "mixed-integer-float", "decimal")
    return [
        name
        for name, values in frame.items()
        if values.dtype.kind in "iuf"
        or (values.dtype.kind == "O" and pd.api.types.infer_dtype(values.dropna()) in kinds)
    ]


def check_reading(frame: pd.DataFrame) -> None:
    """Refuse a frame that shows the signs of a file read with the wrong options."""
    if frame.empty:
        return
    names = list(map(str, frame.columns))
    unnamed = len(names) > 1 and all(name.startswith("Unnamed: ") for name in names[1:])
    # With a title of one field, pandas moves the other fields of each row into the index.
    spilled = len(names) == 1 and frame.index.inferred_type in ("string", "mixed")
    if len(names) == 1:
        for separator in (";", "\t", "|", ",", " "):
            in_rows = separator in str(frame.iloc[0, 0])
            if separator in names[0] and (in_rows or separator in ";\t"):
                raise DataError(
                    f"The data have one column, {names[0]!r}, so the file was probably not split "
                    f"into fields. Read it with pandas.read_csv(..., sep={separator!r})."
                )
    if (unnamed or spilled) and any(map(_is_heading, frame.iloc[:3, -1])):
        raise DataError(
            f"The header, {names[0]!r}, looks like a title, with the real names in a row below. "
            "Read the file with pandas.read_csv(..., skiprows=1), or set header=."
        )


def _is_heading(value: object) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))
