"""What a column holds, in a summary that can be added up over the parts of a table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.errors import DataError
from lancopula.core.types import Label
from lancopula.data.codings import Coding, coding_of


@dataclass(frozen=True, eq=False)
class Profile:
    """`values` are distinct, in their order of appearance, and `counts` are their rows.

    Of numbers, it lists only the least and the greatest. `coding` is any that the type declares.
    """

    values: pd.Series
    counts: np.ndarray
    n_present: int
    n_rows: int
    coding: Coding | None = None

    @classmethod
    def of(cls, column: pd.Series, name: Label, most: int | None = None) -> "Profile":
        """It lists no more than the `most` first values."""
        n_present = int(column.count())
        if column.dtype.kind in "iuf":
            ends = [column.min(), column.max()] if n_present else []
            values = pd.Series(ends, dtype=column.dtype).drop_duplicates()
            return cls(values, np.ones(len(values)), n_present, len(column))
        try:
            positions, distinct = column.array.factorize()
        except (TypeError, NotImplementedError):
            raise DataError(
                f"Column {name!r} holds lists or other collections, such as "
                f"{column.dropna().iloc[0]!r:.60}. Split it into columns, or leave it out."
            ) from None
        counts = np.bincount(positions + 1, minlength=1)[1:]
        values = pd.Series(distinct[:most], dtype=column.dtype)
        return cls(values, counts[:most], n_present, len(column), coding_of(column))

    def __add__(self, other: "Profile") -> "Profile":
        parts = [one.values for one in (self, other) if len(one.values)] or [self.values]
        both = pd.concat(parts, ignore_index=True)
        positions, _ = pd.factorize(both)
        counts = np.bincount(positions, np.r_[self.counts, other.counts])
        return Profile(
            both.drop_duplicates(ignore_index=True),
            counts,
            self.n_present + other.n_present,
            self.n_rows + other.n_rows,
            self.coding or other.coding,
        )

    @property
    def by_frequency(self) -> tuple[Label, ...]:
        """The values from the commonest, in an order that does not depend on their spelling."""
        return tuple(self.values.iloc[np.argsort(-self.counts, kind="stable")].tolist())
