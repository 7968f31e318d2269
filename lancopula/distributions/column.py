"""What the answers need to know of a column's distribution."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lancopula.core.numerics import Array
from lancopula.distributions.law import Law, Side


class ColumnDistribution(Protocol):
    """With covariates there is one for each row, and arguments broadcast along their last axis.

    The members mean what those of `Law` do. `reach` is NaN in a row that has no distribution.
    """

    @property
    def reach(self) -> tuple[Array, Array]: ...
    def cdf(self, x: Array) -> Array: ...
    def sf(self, x: Array) -> Array: ...
    def ppf(self, u: Array) -> Array: ...
    def isf(self, q: Array) -> Array: ...
    def logpdf(self, x: Array) -> Array: ...
    def mass(self, x: Array) -> Array: ...
    def side(self, x: Array) -> Side: ...
    def take(self, rows: np.ndarray) -> "ColumnDistribution": ...


@dataclass(frozen=True)
class Shifted:
    """One law, moved in each row by `shift`."""

    law: Law
    shift: Array

    @property
    def reach(self) -> tuple[Array, Array]:
        low, high = self.law.reach
        return low + self.shift, high + self.shift

    def _centred(self, x: Array) -> Array:
        return np.asarray(x - self.shift)

    def cdf(self, x: Array) -> Array:
        return self.law.cdf(self._centred(x))

    def sf(self, x: Array) -> Array:
        return self.law.sf(self._centred(x))

    def ppf(self, u: Array) -> Array:
        return self.law.ppf(u) + self.shift

    def isf(self, q: Array) -> Array:
        return self.law.isf(q) + self.shift

    def logpdf(self, x: Array) -> Array:
        return self.law.logpdf(self._centred(x))

    def mass(self, x: Array) -> Array:
        return self.law.mass(self._centred(x))

    def side(self, x: Array) -> Side:
        return self.law.side(self._centred(x))

    def take(self, rows: np.ndarray) -> "Shifted":
        return Shifted(self.law, self.shift[rows]) if self.shift.ndim else self
