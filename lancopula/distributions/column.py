"""What the answers need to know of a column's distribution."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from lancopula.core.numerics import Array
from lancopula.distributions.law import Empirical, Law, Side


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
    def atoms(self) -> "Atoms | None":
        """Its values, if it is discrete and has few enough to sum over."""

    def take(self, rows: np.ndarray) -> "ColumnDistribution": ...


MOST_ATOMS = 1000
# A few times the relative error of one sum of floats.
_ROUNDING = 1e-15


class Atoms(NamedTuple):
    """Each array has a row for each value, and broadcasts along the distribution's rows."""

    values: Array
    mass: Array
    below: Array
    above: Array


@dataclass(frozen=True)
class Shifted:
    """One law, stretched in each row by `spread` and moved by `shift`; of log x if `logged`."""

    law: Law
    shift: Array
    spread: Array = field(default_factory=lambda: np.ones(()))
    logged: bool = False

    def placed(self, residuals: Array | float) -> Array:
        values = residuals * self.spread + self.shift
        return np.exp(np.minimum(values, 700)) if self.logged else values

    def residuals(self, x: Array) -> Array:
        if self.logged:
            x = np.where(x > 0, np.log(np.maximum(x, 1e-300)), -np.inf)
        residuals = np.asarray((x - self.shift) / self.spread)
        if not isinstance(self.law, Empirical) or not self.shift.ndim:
            return residuals
        # A mean plus a residual, less that mean, must be that residual again, or it has no mass.
        levels = self.law.steps
        nearest = levels[((levels[1:] + levels[:-1]) / 2).searchsorted(residuals)]
        room = _ROUNDING * (np.abs(nearest) + (np.abs(self.shift) + self.logged) / self.spread)
        return np.where(np.abs(residuals - nearest) <= room, nearest, residuals)

    @property
    def reach(self) -> tuple[Array, Array]:
        low, high = self.law.reach
        return self.placed(low), self.placed(high)

    def cdf(self, x: Array) -> Array:
        return self.law.cdf(self.residuals(x))

    def sf(self, x: Array) -> Array:
        return self.law.sf(self.residuals(x))

    def ppf(self, u: Array) -> Array:
        return self.placed(self.law.ppf(u))

    def isf(self, q: Array) -> Array:
        return self.placed(self.law.isf(q))

    def logpdf(self, x: Array) -> Array:
        stretch = self.spread * (np.maximum(x, 1e-300) if self.logged else 1)
        return self.law.logpdf(self.residuals(x)) - np.where(self.mass(x) > 0, 0, np.log(stretch))

    def mass(self, x: Array) -> Array:
        return self.law.mass(self.residuals(x))

    def side(self, x: Array) -> Side:
        return self.law.side(self.residuals(x))

    def atoms(self) -> Atoms | None:
        law, steps = self.law, self.law.steps
        if steps is None or len(steps) > MOST_ATOMS // 3:
            return None
        mass, below, above = (part(steps)[:, None] for part in (law.mass, law.cdf, law.sf))
        return Atoms(self.placed(steps[:, None]), mass, below - mass, above)

    def take(self, rows: np.ndarray) -> "Shifted":
        shift, spread = (part[rows] if part.ndim else part for part in (self.shift, self.spread))
        return Shifted(self.law, shift, spread, self.logged)
