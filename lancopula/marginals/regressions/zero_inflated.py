"""A distribution for each row, from arrays of parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import scipy

from lancopula.core.logs import log_sum, softplus
from lancopula.core.numerics import EDGE, Array
from lancopula.marginals.column import MOST_ATOMS, Atoms
from lancopula.marginals.marginal import Side

# A mean leaves out the counts that are passed less often than this.
_NEGLIGIBLE = 1e-10


class Kind(Protocol):
    """One of scipy.stats' families."""

    name: str
    shapes: str | None
    a: float
    b: float

    def __getattr__(self, method: str) -> Callable[..., Array]: ...


class RowLaws(ABC):
    """A `ColumnDistribution`. Each parameter has one value for each row, or one for all."""

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def sf(self, x: Array) -> Array: ...

    @abstractmethod
    def ppf(self, u: Array) -> Array: ...

    @abstractmethod
    def isf(self, q: Array) -> Array: ...

    @abstractmethod
    def logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def mass(self, x: Array) -> Array: ...

    @abstractmethod
    def take(self, rows: np.ndarray) -> "RowLaws": ...

    @property
    def steps(self) -> Array | None:
        return None

    @property
    def reach(self) -> tuple[Array, Array]:
        return self.ppf(np.zeros(())), self.ppf(np.ones(()))

    def side(self, x: Array) -> Side:
        below, above, mass = self.cdf(x), self.sf(x), self.mass(x)
        low = np.where(x <= self.reach[0], 0, np.maximum(below - mass, 0))
        return Side(low, below, np.minimum(above + mass, 1), above)

    def atoms(self) -> Atoms | None:
        if (steps := self.steps) is None or len(steps) > MOST_ATOMS:
            return None
        values = steps[:, None]
        return Atoms(values, self.mass(values), self.side(values).low, self.sf(values))


def _part(values: Array, rows: np.ndarray) -> Array:
    return values[rows] if values.ndim else values


@dataclass(frozen=True)
class ScipyRows(RowLaws):
    kind: Kind
    arguments: dict[str, Array]

    @property
    def _counts(self) -> bool:
        return isinstance(self.kind, scipy.stats.rv_discrete)

    def _call(self, method: str, *values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.kind, method)(*values, **self.arguments), float)

    def cdf(self, x: Array) -> Array:
        return self._call("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._call("sf", x)

    def ppf(self, u: Array) -> Array:
        return self._quantile("ppf", u)

    def isf(self, q: Array) -> Array:
        # scipy's Poisson goes through 1 - q, and gives NaN once that rounds to 1.
        return self._quantile("isf", np.where(self._counts & (q > 0), np.maximum(q, 2e-16), q))

    def _quantile(self, method: str, p: Array) -> Array:
        return np.maximum(self._call(method, p), 0 if self._counts else -np.inf)

    def logpdf(self, x: Array) -> Array:
        return self._call("logpmf" if self._counts else "logpdf", x)

    def mass(self, x: Array) -> Array:
        if self._counts:
            return np.exp(self.logpdf(x))
        return np.zeros(np.broadcast(x, *self.arguments.values()).shape)

    @property
    def steps(self) -> Array | None:
        if not self._counts:
            return None
        return np.arange(min(np.nanmax(self.isf(np.array(_NEGLIGIBLE))), 10 * MOST_ATOMS) + 1)

    def take(self, rows: np.ndarray) -> "ScipyRows":
        return ScipyRows(self.kind, {key: _part(one, rows) for key, one in self.arguments.items()})


@dataclass(frozen=True)
class WithZeros(RowLaws):
    """0 with the log odds `odds`, and otherwise a value of `rest`, which is never negative."""

    rest: RowLaws
    odds: Array

    @property
    def _shares(self) -> tuple[Array, Array]:
        return scipy.special.expit(self.odds), scipy.special.expit(-self.odds)

    def cdf(self, x: Array) -> Array:
        zero, other = self._shares
        return np.where(self.rest.sf(x) > 0, zero * (x >= 0) + other * self.rest.cdf(x), 1.0)

    def sf(self, x: Array) -> Array:
        return np.where(x < 0, 1.0, self._shares[1] * self.rest.sf(x))

    def ppf(self, u: Array) -> Array:
        zero, other = self._shares
        return self.rest.ppf(np.where(u >= 1, 1, np.clip((u - zero) / other, 0, 1 - EDGE)))

    def isf(self, q: Array) -> Array:
        return self.rest.isf(np.minimum(q / self._shares[1], 1))

    def logpdf(self, x: Array) -> Array:
        zero, other = -softplus(-self.odds), -softplus(self.odds)
        at_zero = np.log(self.rest.mass(np.zeros(())) + 1e-300)
        return np.where(x == 0, log_sum(zero, other + at_zero), other + self.rest.logpdf(x))

    def mass(self, x: Array) -> Array:
        zero, other = self._shares
        return zero * (x == 0) + other * self.rest.mass(x)

    @property
    def steps(self) -> Array | None:
        return self.rest.steps

    def take(self, rows: np.ndarray) -> "WithZeros":
        return WithZeros(self.rest.take(rows), _part(self.odds, rows))


@dataclass(frozen=True)
class Graded(RowLaws):
    """P(X ≤ values[k]) = expit(cuts[k] - location). The last value has no cut."""

    values: Array
    cuts: Array
    location: Array

    def _odds(self, x: Array, side: Literal["left", "right"] = "right") -> Array:
        return np.r_[-np.inf, self.cuts, np.inf][self.values.searchsorted(x, side)] - self.location

    def cdf(self, x: Array) -> Array:
        return scipy.special.expit(self._odds(x))

    def sf(self, x: Array) -> Array:
        return scipy.special.expit(-self._odds(x))

    def _at_odds(self, odds: Array) -> Array:
        # The allowance keeps ppf(cdf(x)) at x.
        return self.values[self.cuts.searchsorted(odds + self.location - 1e-10)] + 0 * self.location

    def ppf(self, u: Array) -> Array:
        return self._at_odds(scipy.special.logit(u))

    def isf(self, q: Array) -> Array:
        return self._at_odds(-scipy.special.logit(q))

    def mass(self, x: Array) -> Array:
        low, high, expit = self._odds(x, "left"), self._odds(x), scipy.special.expit
        return np.where(low > 0, expit(-low) - expit(-high), expit(high) - expit(low))

    def logpdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.mass(x))

    @property
    def steps(self) -> Array:
        return self.values

    def take(self, rows: np.ndarray) -> "Graded":
        return Graded(self.values, self.cuts, _part(self.location, rows))
