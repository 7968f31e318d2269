"""Writing values into the missing cells of a copy of the user's table, in its own types."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
import pandas as pd

from lancopula.core.polars_arrow import library_of
from lancopula.core.types import ColumnValues, Label
from lancopula.data import frames
from lancopula.data.schema import as_dtype

if TYPE_CHECKING:
    import polars
    import pyarrow

# By column: a mask of the rows to fill, and their values.
NewCells: TypeAlias = Mapping[Label, tuple[np.ndarray, ColumnValues]]


def with_cells(data: object, frame: pd.DataFrame, cells: NewCells) -> object:
    """A copy of `data`, which pandas reads as `frame`."""
    library = library_of(data)
    if library == "polars":
        return _polars_with_cells(cast("polars.DataFrame", data), cells)
    if library == "pyarrow":
        return _arrow_with_cells(cast("pyarrow.Table", data), cells)
    result = (data if isinstance(data, pd.DataFrame) else frame).copy()
    for name, (rows, values) in cells.items():
        column = frames.column(result, name)
        result.isetitem(list(result.columns).index(name), _column_with(column, rows, values))
    return result.to_numpy() if isinstance(data, np.ndarray) else result


def _column_with(column: pd.Series, rows: np.ndarray, values: ColumnValues) -> pd.Series:
    is_number = isinstance(values, np.ndarray) and values.dtype.kind in "iuf"
    if rows.all() and not is_number and column.dtype.kind == "f":
        # pandas gives an empty column the type of floats, whatever it was meant to hold.
        return pd.Series(values, column.index)
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        filled = _arrow_column_with(pyarrow.chunked_array(pyarrow.array(column)), rows, values)
        return pd.Series(filled, column.index, dtype=column.dtype)
    if frames.is_categorical(column):
        labels = pd.Index(np.asarray(values)).unique()
        result = column.cat.add_categories(labels[~labels.isin(column.cat.categories)])
        result.iloc[rows] = np.asarray(values)
        return result
    if is_number and column.dtype.kind in "iu":
        values = np.round(values)
    if is_number and isinstance(column.dtype, pd.StringDtype):
        values = np.array([f"{value:.15g}" for value in values])
    result = column.copy()
    result.iloc[rows] = as_dtype(values, column.dtype)
    return result


def _positions(rows: np.ndarray) -> np.ndarray:
    """Where each row's value is, in a column that is followed by its new values."""
    return np.where(rows, len(rows) + np.cumsum(rows) - 1, np.arange(len(rows)))


def _plain(values: ColumnValues, is_whole: bool) -> pd.Series:
    series = pd.Series(values)
    if frames.is_categorical(series):
        return series.astype(series.cat.categories.dtype)
    return series.round() if is_whole else series


def _polars_with_cells(table: "polars.DataFrame", cells: NewCells) -> "polars.DataFrame":
    import polars

    columns = []
    for name, (rows, values) in cells.items():
        column = table[str(name)]
        new = polars.Series(column.name, _plain(values, column.dtype.is_integer()).tolist())
        if column.dtype == polars.Null:
            column = column.cast(new.dtype)
        both = polars.concat([column, new.cast(column.dtype)])
        columns.append(both.gather(_positions(rows)))
    return table.with_columns(columns)


def _arrow_with_cells(table: "pyarrow.Table", cells: NewCells) -> "pyarrow.Table":
    for name, (rows, values) in cells.items():
        at = table.column_names.index(str(name))
        filled = _arrow_column_with(table.column(at), rows, values)
        table = table.set_column(at, table.field(at).with_type(filled.type), filled)
    return table


def _arrow_column_with(
    column: "pyarrow.ChunkedArray", rows: np.ndarray, values: ColumnValues
) -> "pyarrow.ChunkedArray":
    import pyarrow

    new = pyarrow.array(_plain(values, pyarrow.types.is_integer(column.type)))
    if pyarrow.types.is_null(column.type):
        return pyarrow.chunked_array([new])
    if pyarrow.types.is_dictionary(column.type):
        # The column's own labels go first, which keeps their order.
        labels = column.unify_dictionaries().chunk(0).dictionary
        both = pyarrow.concat_arrays([labels, new.cast(labels.type)]).dictionary_encode()
        new = both[len(labels) :]
    both = pyarrow.chunked_array([*column.chunks, new.cast(column.type, safe=False)])
    return both.take(_positions(rows))
