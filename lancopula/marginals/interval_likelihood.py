"""The nonparametric maximum likelihood for values that are known to lie in intervals.

All the probability lies on the innermost intervals: those that begin at some row's start, stop at
some row's end, and have no other start or end inside (Turnbull, 1976). Each row covers a run of
them, so its likelihood is a difference of two values of the distribution function.
"""

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, Indices
from lancopula.data.intervals import Intervals

# At the maximum no innermost interval's gradient passes 1. The search ends this close to that,
_TOLERANCE = 1e-8
# which takes under 800 steps for 100,000 rows of visits, current status or both with exact values.
_MOST_STEPS = 3000
# Further off than this when the steps run out, the masses cannot be relied on.
_FAILURE = 1e-3
# A mass under this share of one row's is 0, which the EM step only approaches.
_NEGLIGIBLE = 1e-6


class IntervalLikelihood:
    """`starts` and `stops` are the innermost intervals that get any mass.

    `edges` holds the distribution function before each, and after the last. Row i runs from
    edges[firsts[i]] to edges[lasts[i]]. An exact value is the interval back to the float before it.
    """

    def __init__(self, intervals: Intervals, weights: Array) -> None:
        low, high = intervals
        low = np.where(intervals.is_exact, np.nextafter(low, -np.inf), low)
        starts, stops = _innermost(low, high)
        shares = weights / weights.sum()
        runs = starts.searchsorted(low) * (len(stops) + 1) + stops.searchsorted(high, "right")
        distinct, merged = np.unique(runs, return_inverse=True)
        firsts, lasts = np.divmod(distinct, len(stops) + 1)
        run_shares = np.bincount(merged, shares).astype(float)
        masses = np.diff(_most_likely(firsts, lasts, run_shares, len(stops)))
        kept = masses > _NEGLIGIBLE * shares.min()
        self.starts = starts[kept]
        self.stops = stops[kept]
        self.edges = np.r_[0, np.cumsum(masses[kept])]
        self.edges /= self.edges[-1]
        self.firsts = self.starts.searchsorted(low)
        self.lasts = self.stops.searchsorted(high, "right")
        self._weights = weights

    def own_pulls(self) -> Array:
        """How far a unit of each row's weight moves its first edge, and its last.

        It is a Newton step for each edge with the others held, which is exact for one visit a row.
        """
        ends = np.array([self.firsts, self.lasts])
        chances = self.edges[self.lasts] - self.edges[self.firsts]
        curvatures = np.tile(self._weights / chances**2, 2)
        information = np.bincount(ends.ravel(), curvatures)
        # The outer edges are 0 and 1, whatever the rows.
        information[[0, -1]] = np.inf
        return np.array([-1 / chances, 1 / chances]) / information[ends]

    def influence(self, by_first: Array, by_last: Array) -> Array:
        """What each row adds to some terms, by moving `edges` as parameters of the likelihood.

        The arguments are the terms' derivatives in each row's two edges, one array row a term.
        """
        count = len(self._weights)
        shape = len(self.edges), count
        at_first, at_last = (
            scipy.sparse.csr_array((np.ones(count), (ends, np.arange(count))), shape)[1:-1]
            for ends in (self.firsts, self.lasts)
        )
        if not at_first.shape[0]:
            return np.zeros(by_first.shape)
        chances = self.edges[self.lasts] - self.edges[self.firsts]
        scores = scipy.sparse.csr_array((at_last - at_first) * (1 / chances))
        information = scipy.sparse.csc_array((scores * self._weights) @ scores.T)
        gradient = at_first @ (by_first * self._weights).T + at_last @ (by_last * self._weights).T
        return np.asarray(scores.T @ scipy.sparse.linalg.splu(information).solve(gradient)).T


def _innermost(low: Array, high: Array) -> tuple[Array, Array]:
    starts = np.unique(low)
    stops = np.unique(high)
    next_stops = stops[stops.searchsorted(starts, "right")]
    is_innermost = next_stops <= np.r_[starts[1:], np.inf]
    return starts[is_innermost], next_stops[is_innermost]


def _most_likely(firsts: Indices, lasts: Indices, shares: Array, count: int) -> Array:
    """The distribution function around `count` innermost intervals.

    Turnbull's EM step alternates with one of the iterative convex minorant, which is far quicker
    than EM alone where rows overlap much (Wellner and Zhan, 1997).
    """

    def chances(edges: Array) -> Array:
        return edges[lasts] - edges[firsts]

    def loglik(edges: Array) -> float:
        with np.errstate(divide="ignore"):
            return float(shares @ np.log(np.maximum(chances(edges), 0)))

    def by_edge(ends: Indices, values: Array) -> Array:
        return np.asarray(np.bincount(ends, values, count + 1), float)

    def scores(edges: Array) -> Array:
        rates = shares / chances(edges)
        return by_edge(lasts, rates) - by_edge(firsts, rates)

    def minorant_step(edges: Array) -> Array:
        squares = shares / chances(edges) ** 2
        curvatures = (by_edge(lasts, squares) + by_edge(firsts, squares))[1:-1]
        targets = edges[1:-1] + scores(edges)[1:-1] / curvatures
        rising = scipy.optimize.isotonic_regression(targets, weights=curvatures).x
        step = np.r_[0, rising.clip(0, 1), 1] - edges
        reached = loglik(edges)
        trials = (edges + step / 2**halvings for halvings in range(12))
        return next((trial for trial in trials if loglik(trial) > reached), edges)

    edges = np.linspace(0, 1, count + 1)
    if count == 1:
        return edges
    for _ in range(_MOST_STEPS):
        gradients = -np.cumsum(scores(edges))[:-1]
        if gradients.max() < 1 + _TOLERANCE:
            break
        masses = np.maximum(np.diff(edges) * gradients, 0)
        edges = minorant_step(np.r_[0, np.cumsum(masses)] / masses.sum())
    if gradients.max() > 1 + _FAILURE:
        raise DataError("Turnbull's estimate did not converge. Name a family, such as 'lognorm'.")
    return edges
