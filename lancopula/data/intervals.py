"""What a record says of a value: the value itself, or an interval that it lies in."""

from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array

# Where the true value lies, beside the recorded one. An exact value has 0.
ABOVE = 1
BELOW = -1
# It lies between the recorded value and another end, which is -∞ if only an upper limit is known.
WITHIN = 2


def is_seen(censored: Array) -> np.ndarray:
    """Marks the values that were observed, exactly or by some visit."""
    return (censored == 0) | (censored == WITHIN)


class Intervals(NamedTuple):
    """Each value is above `low` and at most `high`, or is exactly that if the two are equal.

    `low` is NaN where the value is missing, and `high` also where only its flag is.
    """

    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array, censored: Array, ends: Array | None = None) -> "Intervals":
        """`ends` are the other ends of the rows that are censored WITHIN."""
        if not censored.any():
            return cls(values, values)
        low = np.where(censored == BELOW, -np.inf, values)
        high = np.where(censored == BELOW, np.nextafter(values, -np.inf), values)
        high = np.where(censored == ABOVE, np.inf, high)
        if ends is not None:
            low = np.where(censored == WITHIN, np.minimum(values, ends), low)
            high = np.where(censored == WITHIN, np.maximum(values, ends), high)
        low = np.where(np.isnan(values), np.nan, low)
        return cls(low, np.where(np.isnan(values + censored), np.nan, high))

    @property
    def is_exact(self) -> np.ndarray:
        return self.low == self.high

    @property
    def middles(self) -> Array:
        """Of an interval that has only one end, that end."""
        low = np.where(np.isinf(self.low), self.high, self.low)
        high = np.where(np.isinf(self.high), low, self.high)
        return low + (high - low) / 2

    def take(self, chosen: np.ndarray) -> "Intervals":
        return Intervals(self.low[..., chosen], self.high[..., chosen])

    def with_missing_unknown(self) -> "Intervals":
        """A missing value may be anything."""
        missing = np.isnan(self.low)
        return Intervals(np.where(missing, -np.inf, self.low), np.where(missing, np.inf, self.high))


def stacked(columns: list[Intervals]) -> Intervals:
    """With one array row for each column."""
    return Intervals(
        np.array([one.low for one in columns]), np.array([one.high for one in columns])
    )
