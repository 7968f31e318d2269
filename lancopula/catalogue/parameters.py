"""The range of a family's parameter."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from lancopula.core.errors import ArgumentError

# Values by the names of their parameters.
ParameterValues: TypeAlias = dict[str, float | str]


@dataclass(frozen=True)
class Interval:
    """The values that a real parameter of a family may take.

    Parameters
    ----------
    low : float or str
        The lower end, or the name of another parameter that this one may not fall below.
    high : float
    closed : {"neither", "left", "right", "both"}
        Which ends belong to the interval.

    Examples
    --------
    >>> import lancopula as lc
    >>> lc.Interval(0, 1, closed="left").includes
    (True, False)
    """

    low: float | str = -np.inf
    high: float = np.inf
    closed: Literal["neither", "left", "right", "both"] = "neither"

    @property
    def includes(self) -> tuple[bool, bool]:
        """Whether the lower and the upper end are allowed."""
        return self.closed in ("left", "both"), self.closed in ("right", "both")

    def __str__(self) -> str:
        low = self.low if isinstance(self.low, str) else f"{self.low:g}"
        opening = "[" if self.includes[0] else "("
        closing = "]" if self.includes[1] else ")"
        return f"{opening}{low}, {self.high:g}{closing}"

    def _check(self, name: str, value: object, others: ParameterValues) -> float:
        """The value as a float, if it lies in the interval. `others` holds any named lower end."""
        low = float(others[self.low]) if isinstance(self.low, str) else self.low
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            has_low, has_high = self.includes
            on_end = (has_low and value == low) or (has_high and value == self.high)
            if low < float(value) < self.high or on_end:
                return float(value)
        where = f", where {self.low}={low:g}" if isinstance(self.low, str) else ""
        raise ArgumentError(f"{name}={value!r} is out of range: it must lie in {self}{where}.")


POSITIVE = Interval(0)
AT_LEAST_ONE = Interval(1, closed="left")
