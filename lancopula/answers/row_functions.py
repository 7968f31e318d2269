"""A user's function of a table of rows, called on drawn columns and checked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.model import JointModel
from lancopula.core.arguments import floats
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array

_EXAMPLE = "as in lambda rows: (rows['loss'] - 100).clip(0, 500)"
# A product of three integers under this fits in 64 bits. Larger ones are given as floats.
_SAFE_INTEGER = 2**21


@dataclass(frozen=True)
class RowFunction:
    model: JointModel
    function: Callable[[pd.DataFrame], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ArgumentError(f"expect takes a function of a table of rows, {_EXAMPLE}.")

    def _table(self, columns: list[Array]) -> pd.DataFrame:
        """Numbers get wide types, since arithmetic on narrow ones overflows without a word."""
        table = self.model.table(columns)
        for at, (_, values) in enumerate(table.items()):
            if values.dtype.kind in "iuf" and not values.hasnans:
                wide = values.to_numpy(float)
                is_small = values.dtype.kind != "f" and np.abs(wide).max() < _SAFE_INTEGER
                table.isetitem(at, wide.astype(np.int64) if is_small else wide)
        return table

    def __call__(self, columns: list[Array]) -> Array:
        count = len(columns[0])
        # The rows reach far into the tails, where a function may overflow to no effect.
        with np.errstate(all="ignore"):
            result = self.function(self._table(columns))
        if isinstance(result, pd.Series):
            result = result.sort_index()
        values = floats("The function's result", result)
        if values.shape not in ((count,), (count, 1)):
            raise ArgumentError(
                f"The function must give one number for each row, {_EXAMPLE}. For {count:,} rows "
                f"it gave the shape {values.shape}. To keep only some rows, use given=."
            )
        return values.ravel()

    def changes(self, columns: list[Array], column: int, values: Array) -> bool:
        """Whether other values of one column give another result."""
        changed = [values if at == column else own for at, own in enumerate(columns)]
        return not _agree(self(columns), self(changed))

    def require_rows_apart(self, columns: list[Array]) -> None:
        """The rows have unequal weights, so their own mean or rank is not the model's."""
        part = np.flatnonzero(columns[0] >= np.median(columns[0]))[::2]
        alone = [values[part] for values in columns]
        found = self(alone)
        # A function that draws random numbers of its own never agrees with itself.
        if not _agree(found, self(columns)[part]) and _agree(found, self(alone)):
            raise ArgumentError(
                "The function gives a row a value that depends on the other rows, as .mean() or "
                ".rank() would. The rows are not a plain sample, so that would be wrong. Find such "
                "a number first, with expect or quantile."
            )

    def describe(self, columns: list[Array], row: int) -> str:
        cells = self.model.table([values[[row]] for values in columns])
        return ", ".join(f"{name} = {values.iloc[0]}" for name, values in cells.items())


def _agree(first: Array, second: Array) -> bool:
    rounding = 1e-9 * np.median(np.abs(np.nan_to_num(first)))
    return np.allclose(first, second, rtol=1e-9, atol=rounding, equal_nan=True)
