"""What is asked or known of one column: a value, or a range of them."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.core.arguments import floats, listing
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.data.intervals import Intervals


@dataclass(frozen=True, eq=False)
class Condition:
    """The values x with low < x ≤ high; or where `exact`, the one value `high`.

    Made by `above`, `below` and `between`.

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
    >>> rich = lc.above(1000)
    >>> isinstance(rich, lc.Condition)
    True
    >>> round(fit.probability({"income": rich}), 2)
    0.34
    """

    low: Array
    high: Array
    exact: np.ndarray
    # For an ordered category or a time: the two limits as they were given.
    _labels: tuple[object, object] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        if self._labels:
            return "between({!r}, {!r})".format(*self._labels)
        if self.low.ndim == self.high.ndim == 0 and np.isinf([self.low, self.high]).any():
            return f"above({self.low:g})" if np.isinf(self.high) else f"below({self.high:g})"
        return f"between({self.low}, {self.high})"

    def __and__(self, other: Condition) -> Condition:
        low = np.maximum(self.low, other.low)
        high = np.minimum(self.high, other.high)
        value = np.where(self.exact, self.high, other.high)
        exact = (self.exact | other.exact) & self._holds(value) & other._holds(value)
        empty = (self.exact | other.exact) & ~exact
        return Condition(np.where(empty, high, np.minimum(low, high)), high, exact)

    def _holds(self, x: Array) -> np.ndarray:
        return np.where(self.exact, x == self.high, (self.low < x) & (x <= self.high))

    def _map(self, change: Callable[[np.ndarray], np.ndarray]) -> Condition:
        return Condition(*map(change, np.broadcast_arrays(self.low, self.high, self.exact)))


def needs_coding(limit: object) -> TypeGuard[ArrayLike]:
    """Whether it is a label, a date or a duration, which only a fit can make a number of."""
    is_time = getattr(getattr(limit, "dtype", None), "kind", "O") in "mM"
    return is_time or isinstance(limit, str | datetime.date | datetime.timedelta | pd.Period)


def _range(low: ArrayLike, high: ArrayLike) -> Condition:
    if needs_coding(low) or needs_coding(high):
        return replace(ANYTHING, _labels=(low, high))
    start, stop = broadcast([floats("A condition", low), floats("A condition", high)])
    if np.isnan(start).any() or np.isnan(stop).any():
        raise ArgumentError("A condition holds a missing value. Give a number.")
    return Condition(start, stop, np.zeros(start.shape, bool))


def above(x: ArrayLike) -> Condition:
    """The condition of being greater than `x`: a number, an array, a category or a time.

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
    >>> round(fit.probability({"income": lc.above(1000)}), 2)
    0.34
    """
    return _range(x, np.inf)


def below(x: ArrayLike) -> Condition:
    """The condition of being at most `x`: a number, an array, a category or a time.

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
    >>> round(fit.probability({"foodexp": lc.below(400)}, given={"income": lc.below(600)}), 1)
    0.8
    """
    return _range(-np.inf, x)


def between(a: ArrayLike, b: ArrayLike) -> Condition:
    """The condition of being greater than `a` and at most `b`. They may be arrays.

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
    >>> round(fit.probability({"income": lc.between(500, 1000)}), 2)
    0.57
    """
    condition = _range(a, b)
    if (condition.low >= condition.high).any():
        raise ArgumentError(f"between({a!r:.40}, {b!r:.40}) is empty. Give the lower limit first.")
    return condition


def equal_to(x: Array) -> Condition:
    return Condition(x, x, np.ones(x.shape, bool))


def as_recorded(intervals: Intervals) -> Condition:
    return Condition(intervals.low, intervals.high, intervals.is_exact)


def broadcast(arrays: Sequence[Array]) -> Sequence[Array]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = listing(one.shape for one in arrays)
        raise ArgumentError(f"Values of shapes {shapes} do not broadcast.") from None


ANYTHING = _range(-np.inf, np.inf)
