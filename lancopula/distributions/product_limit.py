"""The Kaplan-Meier (1958) estimate of a censored column. With no censoring it is the ranks."""

from dataclasses import dataclass

import numpy as np

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.censoring import ABOVE, BELOW
from lancopula.data.ranks import Ranks, level_sums
from lancopula.distributions.law import Empirical, Side
from lancopula.distributions.records import Records


@dataclass(frozen=True, eq=False)
class KaplanMeier(Empirical):
    """`tied` marks the levels that several rows share.

    What follow-up does not reach is one more level, just past the last record in `direction`. If
    there is none, `direction` is 0.
    """

    tied: np.ndarray
    direction: int
    name = "Kaplan-Meier"

    def side(self, x: Array) -> Side:
        low, high = self.ranks.sides_at(x)
        alone = ~self.tied[self.ranks.levels.searchsorted(x).clip(max=len(self.tied) - 1)]
        low, high = (np.where(alone, (low + high) / 2, end) for end in (low, high))
        return Side(low, high, 1 - low, 1 - high)

    @property
    def unreached(self) -> tuple[float, float]:
        """The value that stands for all beyond the records, and its probability."""
        end = -1 if self.direction == ABOVE else 0
        return float(self.ranks.levels[end]), abs(self.direction) * self.ranks.counts[
            end
        ] / self.ranks.total

    def warn_if_beyond(self, name: Label, values: Array, what: str) -> None:
        """Of values that lie where the column was never observed."""
        end, share = self.unreached
        if self.direction and (self.direction * (values - end) >= 0).any():
            warn(
                f"This {what} reaches beyond the records of {name!r}, which end at {end:.6g}. "
                f"Kaplan-Meier leaves {share:.0%} of the probability out there, and it is "
                "counted as lying at that end. To extrapolate, fit a distribution such as "
                "'weibull_min' or 'lognorm'."
            )


class ProductLimit:
    """It works upward, so a column that is censored below is negated first."""

    def __init__(self, records: Records) -> None:
        if {ABOVE, BELOW} <= set(np.unique(records.censored)):
            raise DataError(
                "it is censored on both sides, which Kaplan-Meier cannot follow. Name a "
                "distribution, such as 'lognorm'."
            )
        self._sign = -1 if (records.censored == BELOW).any() else 1
        self._levels, self._codes = np.unique(self._sign * records.values, return_inverse=True)
        self._seen, self._weights = records.censored == 0, records.weights
        self._events = np.bincount(self._codes, self._weights * self._seen)
        self._at_risk = np.cumsum(np.bincount(self._codes, self._weights)[::-1])[::-1]
        self._hazards = np.minimum(self._events / self._at_risk, 1)
        self._survival = np.r_[1, np.cumprod(1 - self._hazards)]
        shared = np.bincount(self._codes, self._seen) > 1
        self._tied = shared if records.has_sampling_weights else self._events > 1 + 1e-6

    def law(self) -> KaplanMeier:
        masses = -np.diff(self._survival, append=0)
        levels = np.r_[self._levels, np.nextafter(self._levels[-1], np.inf)]
        kept = np.flatnonzero(masses > 1e-14)[:: self._sign]
        ranks = Ranks(
            self._sign * levels[kept], np.r_[0, np.cumsum(masses[kept])] * self._at_risk[0]
        )
        return KaplanMeier(
            ranks, np.r_[self._tied, True][kept], self._sign * int(masses[-1] > 1e-14)
        )

    def influence(self, by_low: Array, by_high: Array) -> Array:
        """What each row adds to some terms, by moving the sides of all the rows.

        The arguments are the terms' slopes in the two ends, with one array row for each term.
        """
        near, far = (by_low, by_high) if self._sign > 0 else (-by_high, -by_low)
        alone = ~self._tied[self._codes]
        before = np.where(alone, (near + far) / 2, near) * self._seen
        after = np.where(self._seen, near + far - before, near)
        before, after = (level_sums(part * self._weights, self._codes) for part in (before, after))
        pulls = after * self._survival[1:]
        pulls[:, :-1] += before[:, 1:] * self._survival[1:-1]
        remaining = self._at_risk - self._events
        rates = np.cumsum(pulls[:, ::-1], axis=1)[:, ::-1] / np.where(
            remaining > 1e-9, remaining, np.inf
        )
        return (
            rates[:, self._codes] * self._seen
            - np.cumsum(rates * self._hazards, axis=1)[:, self._codes]
        )
