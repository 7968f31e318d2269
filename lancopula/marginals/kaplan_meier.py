"""The Kaplan-Meier (1958) estimate of a censored column. With no censoring it is the ranks."""

from dataclasses import dataclass

import numpy as np

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, sums_from_end
from lancopula.data.intervals import ABOVE, BELOW
from lancopula.data.ranks import Ranks, level_sums
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import ANY_LENGTH, Node
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.marginal import Bounds, Marginal, OpenEnd


@dataclass(frozen=True, eq=False)
class KaplanMeier(Empirical):
    """The distribution of a censored column. `tied` marks the levels that several rows share.

    What follow-up does not reach is one more level, just past the last record in `direction`. If
    there is none, `direction` is 0.
    """

    tied: np.ndarray
    direction: int

    name = "Kaplan-Meier"
    keyword = None
    file_tag = "kaplan-meier"

    @classmethod
    def fit(cls, column: Column) -> Marginal:
        return ProductLimit(column.records).marginal()

    def bounds(self, x: Array) -> Bounds:
        low, high = self.ranks.sides_at(x)
        level = self.ranks.levels.searchsorted(x).clip(max=len(self.tied) - 1)
        low, high = np.where(self.tied[level], [low, high], (low + high) / 2)
        return Bounds(low, high, 1 - low, 1 - high)

    def pit_influence(self, records: Records, by_low: Array, by_high: Array) -> Array:
        return ProductLimit(records).influence(by_low, by_high)

    @property
    def open_ends(self) -> list[OpenEnd]:
        if not self.direction:
            return []
        last = -1 if self.direction == ABOVE else 0
        share = self.ranks.counts[last] / self.ranks.total
        return [OpenEnd(self.direction, self.ranks.levels[last], share)]

    def write(self) -> dict[str, object]:
        return {
            "levels": self.ranks.levels,
            "edges": self.ranks.edges,
            "tied": self.tied,
            "direction": self.direction,
        }

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        levels = node["levels"].array(ANY_LENGTH[1:])
        edges = node["edges"].array(len(levels) + 1)
        is_rising = (np.diff(edges) > 0).all() and (np.diff(levels) > 0).all()
        node.require(edges[0] == 0 and is_rising, "rising")
        tied = node["tied"].array(len(levels), kind="b")
        return cls(Ranks(levels, edges), tied, node["direction"].whole(-1, 1))


class ProductLimit:
    """The estimator. It works upward, so a column that is censored below is negated first."""

    def __init__(self, records: Records) -> None:
        if ABOVE in records.censored and BELOW in records.censored:
            raise DataError(
                "it is censored on both sides, which Kaplan-Meier cannot follow. Name a "
                "distribution, such as 'lognorm'."
            )
        self._sign = -1 if BELOW in records.censored else 1
        self._levels, self._codes = np.unique(self._sign * records.values, return_inverse=True)
        self._seen = records.censored == 0
        self._weights = records.weights
        self._events = np.bincount(self._codes, self._weights * self._seen)
        self._at_risk = sums_from_end(np.bincount(self._codes, self._weights))
        self._hazards = np.minimum(self._events / self._at_risk, 1)
        self._survival = np.r_[1, np.cumprod(1 - self._hazards)]
        shared = np.bincount(self._codes, self._seen) > 1
        self._tied = shared if records.has_sampling_weights else self._events > 1 + 1e-6

    def marginal(self) -> KaplanMeier:
        masses = -np.diff(self._survival, append=0)
        levels = np.r_[self._levels, np.nextafter(self._levels[-1], np.inf)]
        kept = np.flatnonzero(masses > 1e-14)[:: self._sign]
        edges = np.r_[0, np.cumsum(masses[kept])] * self._at_risk[0]
        ranks = Ranks(self._sign * levels[kept], edges)
        direction = self._sign if masses[-1] > 1e-14 else 0
        return KaplanMeier(ranks, np.r_[self._tied, True][kept], direction)

    def influence(self, by_low: Array, by_high: Array) -> Array:
        """What each row adds to some terms, by moving the sides of all the rows.

        The arguments are the terms' derivatives in the two ends, with one array row for each term.
        """
        near, far = (by_low, by_high) if self._sign > 0 else (-by_high, -by_low)
        alone = ~self._tied[self._codes]
        before = np.where(alone, (near + far) / 2, near) * self._seen
        after = np.where(self._seen, near + far - before, near)
        before = level_sums(before * self._weights, self._codes)
        after = level_sums(after * self._weights, self._codes)
        effects = after * self._survival[1:]
        effects[:, :-1] += before[:, 1:] * self._survival[1:-1]
        later_effects = sums_from_end(effects)
        remaining = self._at_risk - self._events
        rates = later_effects / np.where(remaining > 1e-9, remaining, np.inf)
        expected = np.cumsum(rates * self._hazards, axis=1)
        return rates[:, self._codes] * self._seen - expected[:, self._codes]
