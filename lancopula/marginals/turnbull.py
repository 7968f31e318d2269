"""Turnbull's (1976) estimate of a column that is censored in intervals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Label
from lancopula.data.intervals import ABOVE, BELOW, WITHIN
from lancopula.data.ranks import Ranks
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import ANY_LENGTH, Node
from lancopula.marginals.interval_likelihood import IntervalLikelihood
from lancopula.marginals.kaplan_meier import KaplanMeier
from lancopula.marginals.marginal import Bounds, Marginal, OpenEnd


@dataclass(frozen=True, eq=False)
class Turnbull(Marginal):
    """Masses that are each spread evenly from a start to a stop. The data do not say how.

    `edges` holds the distribution function before each, and after the last. One that has no width
    is a point mass, and is `alone` if it is one row's exact value. One that has an infinite end is
    held at its other end. `total` is the size of the sample.
    """

    starts: Array
    stops: Array
    edges: Array
    alone: np.ndarray
    total: float

    name = "Turnbull"
    file_tag = "turnbull"
    is_empirical = True

    @classmethod
    def fit(cls, column: Column) -> Marginal:
        records = column.records
        if WITHIN not in records.censored:
            return KaplanMeier.fit(column)
        found = IntervalLikelihood(records.intervals, records.weights)
        is_point = np.nextafter(found.starts, np.inf) == found.stops
        starts = np.where(is_point, found.stops, found.starts)
        return cls(starts, found.stops, found.edges, _alone(found, records), column.ranks.total)

    @cached_property
    def corners(self) -> tuple[Array, Array]:
        """Where each mass begins and ends, once it has been held within the records."""
        low = np.where(self.stops == np.inf, np.nextafter(self.starts, np.inf), self.starts)
        low = np.where(low == -np.inf, self.stops, low)
        return low, np.where(self.stops == np.inf, low, self.stops)

    @cached_property
    def _masses(self) -> Array:
        return np.diff(self.edges)

    def _locate(self, x: Array, side: Literal["left", "right"]) -> tuple[Indices, Array, Array]:
        """The first mass that does not end before x, and its two ends."""
        low, high = self.corners
        at = high.searchsorted(x, side).clip(max=len(high) - 1)
        return at, low[at], high[at]

    def cdf(self, x: Array) -> Array:
        at, low, high = self._locate(x, "right")
        share = (np.clip(x, low, high) - low) / np.where(high > low, high - low, 1)
        return np.where(x >= high, 1.0, self.edges[at] + share * self._masses[at])

    def ppf(self, u: Array) -> Array:
        low, high = self.corners
        at = self.edges[1:-1].searchsorted(u)
        share = np.clip((u - self.edges[at]) / self._masses[at], 0, 1)
        return np.minimum(low[at] + share * (high[at] - low[at]), high[at])

    def mass(self, x: Array) -> Array:
        at, low, high = self._locate(x, "left")
        return np.where((low == x) & (high == x), self._masses[at], 0)

    def logpdf(self, x: Array) -> Array:
        at, low, high = self._locate(x, "left")
        heights = self._masses[at] / np.where(high > low, high - low, 1)
        return np.where((low <= x) & (x <= high), np.log(heights), -np.inf)

    def bounds(self, x: Array) -> Bounds:
        """As for ranks, a value beyond the records counts as the most extreme."""
        x = np.clip(x, *self.support)
        at, _, _ = self._locate(x, "left")
        high = self.cdf(x)
        low = np.maximum(high - self.mass(x), 0)
        half_row = 0.5 / self.total
        middle = np.clip((low + high) / 2, half_row, 1 - half_row)
        low, high = np.where(self.alone[at] | (low == high), middle, [low, high])
        return Bounds(low, high, 1 - low, 1 - high)

    @property
    def open_ends(self) -> list[OpenEnd]:
        low, high = self.corners
        found = []
        if self.starts[0] == -np.inf:
            found.append(OpenEnd(BELOW, low[0], self._masses[0]))
        if self.stops[-1] == np.inf:
            found.append(OpenEnd(ABOVE, high[-1], self._masses[-1]))
        return found

    def overfit(self, records: Records, own_weights: Array) -> Array:
        """Half of each row's pull on its own two bounds.

        The estimate bends toward every row, which explains away rows that go against the
        dependence. Leaving the row out would err as far the other way.
        """
        pulls = IntervalLikelihood(records.intervals, records.weights).own_pulls()
        return np.where(records.censored == 0, 0, pulls * own_weights / 2)

    def pit_influence(self, records: Records, by_low: Array, by_high: Array) -> Array:
        found = IntervalLikelihood(records.intervals, records.weights)
        at_middle = (records.censored == 0) & _alone(found, records)[found.firsts]
        by_first, by_last = np.where(at_middle, (by_low + by_high) / 2, [by_low, by_high])
        return found.influence(by_first, by_last)

    def warnings(self, column: Column) -> list[Diagnostic]:
        return []

    def notes(self, name: Label, spreads: bool) -> list[Diagnostic]:
        low, high = self.corners
        if not (high > low).any():
            return []
        message = (
            f"The visits cannot place {name!r} within {np.sum(high > low):,} interval(s). The "
            f"widest holds {self._masses[np.argmax(high - low)]:.0%} of the probability. Answers "
            "spread it evenly across each."
        )
        return [Diagnostic("censoring", message, name)]

    def write(self) -> dict[str, object]:
        return {
            "starts": self.starts,
            "stops": self.stops,
            "edges": self.edges,
            "alone": self.alone,
        }

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        starts = node["starts"].array(ANY_LENGTH[1:], finite=False)
        stops = node["stops"].array(len(starts), finite=False)
        edges = node["edges"].array(len(starts) + 1)
        found = cls(starts, stops, edges, node["alone"].array(len(starts), kind="b"), ranks.total)
        ends = np.column_stack(found.corners).ravel()
        is_rising = np.isfinite(ends).all() and (np.diff(ends) >= 0).all()
        are_shares = edges[0] == 0 and edges[-1] == 1 and (np.diff(edges) > 0).all()
        node.require(is_rising and are_shares, "rising")
        return found


def _alone(found: IntervalLikelihood, records: Records) -> np.ndarray:
    """Marks the masses that are the exact value of just one row."""
    exact = records.censored == 0
    counts = None if records.has_sampling_weights else records.weights[exact]
    rows = np.bincount(found.firsts[exact], counts, len(found.stops))
    return (rows > 0) & (rows <= 1 + 1e-6)
