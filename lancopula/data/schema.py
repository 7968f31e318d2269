"""What a fit remembers of its table beyond the numbers, so that rows come back as they came."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import LARGEST_WHOLE
from lancopula.core.types import ColumnValues, Dtype, Label, Names, index_of


@dataclass(frozen=True, eq=False)
class Schema:
    """`dtypes` are by column, in the table's order. `constants` are carried, and not modelled.

    `missing_shares` has each modelled column's share of missing cells. It is None unless the fit
    was made with missing="keep".
    """

    dtypes: Mapping[Label, Dtype] = field(default_factory=dict)
    constants: Mapping[Label, object] = field(default_factory=dict)
    left_out: Names = ()
    missing_shares: Mapping[Label, float] | None = None

    @property
    def modelled(self) -> Names:
        return tuple(name for name in self.dtypes if name not in self.constants)

    @property
    def keeps_missing(self) -> bool:
        return self.missing_shares is not None

    def require_two_columns(self) -> None:
        if len(self.modelled) < 2:
            text = f"A vine needs two or more columns that vary, and has {len(self.modelled)}."
            if self.constants:
                text += f" These are constant or empty: {listing(self.constants)}."
            if self.left_out:
                text += f" These cannot be modelled: {listing(self.left_out)}."
            raise DataError(text)

    def error_inflation(self, name: Label) -> float:
        """From a standard error for all of a column's rows to one for those that were observed."""
        return (1 - (self.missing_shares or {}).get(name, 0)) ** -0.5

    def restored(self, name: Label, values: ColumnValues) -> ColumnValues:
        """Values of a column in the type that it had, if that type can hold them."""
        return as_dtype(values, self.dtypes[name]) if name in self.dtypes else values

    def constant(self, name: Label, size: int) -> ColumnValues:
        return pd.Series([self.constants[name]], dtype=self.dtypes[name]).array.repeat(size)

    def is_the_constant(self, name: Label, value: object) -> bool:
        if name not in self.constants or not pd.api.types.is_scalar(value):
            return False
        return bool(pd.Series(self.constant(name, 1)).isin([value]).item())

    def warn_of_other_values(self, frame: pd.DataFrame) -> None:
        """Of new rows in which a column that was constant is not."""
        for name, values in frame.items():
            if name in self.constants and not values.dropna().isin(self.constant(name, 1)).all():
                message = (
                    f"{name!r} held only {self.constants[name]!r} when it was fitted, so the model "
                    "knows nothing of its other values, and ignores them."
                )
                warn("ignored-column", message, name)

    def table(self, columns: Mapping[Label, ColumnValues]) -> pd.DataFrame:
        """The modelled columns in their types, with the constants in their places."""
        size = len(next(iter(columns.values())))
        every = {name: self.restored(name, values) for name, values in columns.items()}
        every.update({name: self.constant(name, size) for name in self.constants})
        names = list(self.dtypes if self.constants else columns)
        # Without its dtype, pandas would turn a column of objects into text or dates.
        series = [
            pd.Series(every[name], dtype=_dtype_of(every[name]), copy=False) for name in names
        ]
        return pd.DataFrame(dict(enumerate(series))).set_axis(index_of(names), axis=1)


def _dtype_of(values: ColumnValues) -> Dtype:
    is_wrapped = type(values) is pd.arrays.NumpyExtensionArray
    return values.dtype.numpy_dtype if is_wrapped else values.dtype  # type: ignore[union-attr]


def as_dtype(values: ColumnValues, dtype: Dtype) -> ColumnValues:
    """Numbers stay floats if they came as text, or if they are not the integers that came.

    The integers of a model of counts stay integers, even if they came as floats.
    """
    if isinstance(values, np.ndarray):
        if values.dtype.kind == "i" and dtype.kind == "f":
            return values
        if dtype.kind in "iu" and (np.abs(values) >= LARGEST_WHOLE).any():
            # So wide a column is smoothed without rounding, which leaves its small draws fractions.
            values = np.round(values)
        is_number_type = dtype.kind in "biuf"
        if not is_number_type or (dtype.kind in "iu" and not _are_integers_of(values, dtype)):
            return values
    if isinstance(dtype, pd.PeriodDtype) and values.dtype != dtype:
        return pd.DatetimeIndex(values).to_period(dtype.freq).array
    series = pd.Series(values, copy=False)
    if dtype == np.dtype(bool) and series.hasnans:
        return values
    if isinstance(values, pd.Categorical):
        if isinstance(dtype, pd.CategoricalDtype):
            # Unordered types are equal whatever their order, so astype would change nothing.
            return values.set_categories(dtype.categories, ordered=dtype.ordered)
        series = series.astype(object)
    return series.astype(dtype).array


def _are_integers_of(values: np.ndarray, dtype: Dtype) -> bool:
    is_nullable = not isinstance(dtype, np.dtype)
    known = values[~np.isnan(values)] if is_nullable else values
    limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    # As a float, the largest 64-bit integer rounds up and out of the range.
    inside = (known >= limits.min) & (known < float(limits.max) + 1)
    return bool(inside.all() and not (known % 1).any())
