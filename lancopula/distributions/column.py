"""What the answers need to know of a column's distribution, and the sample's own."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks


class ColumnDistribution(Protocol):
    """With covariates there is one for each row, and arguments broadcast along their last axis."""

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest values that it can speak for; NaN in a row that has none."""

    def sides(self, values: Array) -> tuple[Array, Array]:
        """Each value as a side of a rectangle on the unit interval."""

    def cdf(self, values: Array) -> Array: ...

    def ppf(self, u: Array) -> Array: ...

    def take(self, rows: np.ndarray) -> "ColumnDistribution":
        """The distributions of some of the rows."""


@dataclass(frozen=True)
class Empirical:
    """The sample's own distribution, moved in each row by `shift`."""

    ranks: Ranks
    shift: Array

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.ranks.levels[0] + self.shift, self.ranks.levels[-1] + self.shift

    def sides(self, values: Array) -> tuple[Array, Array]:
        return self.ranks.sides_at(values - self.shift)

    def cdf(self, values: Array) -> Array:
        return self.ranks.span(values - self.shift)[1]

    def ppf(self, u: Array) -> Array:
        return self.ranks.quantile(u) + self.shift

    def take(self, rows: np.ndarray) -> "Empirical":
        return Empirical(self.ranks, self.shift[rows]) if self.shift.ndim else self
