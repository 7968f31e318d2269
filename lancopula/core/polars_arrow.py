"""Polars and Arrow tables as pandas sees them, without importing either library.

narwhals would hide which library it is. But its way to pandas needs pyarrow even for Polars, and
leaves a Polars category in order of first appearance, so the rules here would still be needed.
"""

import json
from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lancopula.core.categories import merged_order

if TYPE_CHECKING:
    import pyarrow


def library_of(data: object) -> str:
    return type(data).__module__.partition(".")[0]


def to_pandas(data: Any, used: Collection[Hashable] | None = None) -> Any:
    """A Polars or Arrow table or column in pandas' form; anything else as it is.

    Columns that are not `used` keep their names, for messages, and their values are not read.
    """
    library = library_of(data)
    if library == "polars" and hasattr(data, "get_columns"):
        return _table({column.name: column for column in data.get_columns()}, len(data), used)
    if library == "polars" and hasattr(data, "dtype"):
        return _polars_column(data)
    if library == "pyarrow" and hasattr(data, "column_names"):
        return _arrow_table(data, used)
    if library == "pyarrow" and hasattr(data, "to_pandas"):
        if _is_ordered(data.type):
            return _ordered_category(data, None)
        return data.to_pandas().rename(None)
    if isinstance(data, pd.Series) and _is_ordered(getattr(data.dtype, "pyarrow_dtype", None)):
        return _ordered_category(data.array.__arrow_array__(), data.name).set_axis(data.index)
    if isinstance(data, pd.DataFrame):
        return _with_ordered_categories(data, used)
    return data


def _is_ordered(arrow_type: object) -> bool:
    return bool(getattr(arrow_type, "ordered", False))


def _ordered_category(column: Any, name: Hashable) -> pd.Series:
    """Arrow would join the chunks' labels in their order of appearance."""
    chunks = getattr(column, "chunks", [column])
    labels = merged_order(name, (chunk.dictionary.to_pylist() for chunk in chunks))
    values = column.to_pandas().cat.set_categories(labels, ordered=True)
    return values.rename(name)


def _with_ordered_categories(
    frame: pd.DataFrame, used: Collection[Hashable] | None
) -> pd.DataFrame:
    """With each ordered column of Arrow's as a pandas category. The caller's is left as it is."""
    positions = [
        at
        for at, (name, dtype) in enumerate(frame.dtypes.items())
        if _is_ordered(getattr(dtype, "pyarrow_dtype", None)) and (used is None or name in used)
    ]
    if positions:
        frame = frame.copy(deep=False)
    for at in positions:
        frame.isetitem(at, to_pandas(frame.iloc[:, at]))
    return frame


def _table(
    columns: dict[Hashable, object], rows: int, used: Collection[Hashable] | None
) -> pd.DataFrame:
    if used is None or not any(name in used for name in columns):
        used = columns
    unread = np.broadcast_to(np.nan, rows)
    read = {name: to_pandas(one) if name in used else unread for name, one in columns.items()}
    return pd.DataFrame(read, copy=False)


def _with_readable_types(table: "pyarrow.Table") -> "pyarrow.Table":
    """A table from pandas may name a dictionary's type in a form that pyarrow cannot read back."""
    metadata = table.schema.pandas_metadata
    if not metadata:
        return table
    for column in metadata["columns"]:
        if str(column.get("numpy_type")).startswith("dictionary<"):
            column["numpy_type"] = "object"
    return table.replace_schema_metadata({"pandas": json.dumps(metadata)})


def _arrow_table(table: Any, used: Collection[Hashable] | None) -> pd.DataFrame:
    table = _with_readable_types(table)
    # pandas' metadata says which columns are its index, and what type the names had.
    index = [n for n in (table.schema.pandas_metadata or {}).get("index_columns", ()) if n]
    names = table.slice(0, 0).to_pandas().columns
    positions = [at for at, name in enumerate(table.column_names) if name not in index]
    wanted = [at for at, name in zip(positions, names, strict=True) if used is None or name in used]
    wanted = wanted or positions
    stored = [at for at, name in enumerate(table.column_names) if name in index]
    frame = table.select(wanted + stored).to_pandas(split_blocks=True)
    for position, at in enumerate(wanted):
        column = table.column(at)
        if _is_ordered(column.type) and column.num_chunks > 1:
            frame.isetitem(position, _ordered_category(column, frame.columns[position]).array)
    if frame.shape[1] == len(names):
        return frame
    unread = {name: np.broadcast_to(np.nan, len(frame)) for name in names if name not in frame}
    return pd.concat([frame, pd.DataFrame(unread, frame.index, copy=False)], axis=1)


def _polars_column(column: Any) -> pd.Series:
    kind = type(column.dtype).__name__
    name = column.name or None
    if kind == "Enum":
        levels = pd.CategoricalDtype(column.dtype.categories.to_list(), ordered=True)
        return pd.Series(column.to_list(), dtype=levels, name=name)
    if kind == "Categorical":
        return pd.Series(column.to_list(), dtype="category", name=name)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object, name=name)
    if kind == "Int128":
        column = column.cast(float)
    values = pd.Series(column.to_numpy(), name=name, copy=False)
    zone = getattr(column.dtype, "time_zone", None)
    return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values
