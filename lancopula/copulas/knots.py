"""Piecewise linear functions on knots that crowd toward 0 and 1."""

from functools import cache, cached_property

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices, frozen, panel_rule

# A point's cell is looked up among so many even buckets, few of which hold a knot.
_BUCKETS = 2**16
# The outer knots are at this normal score, a probability of 1e-7.
_REACH = 5.2
# Its cosh is the 2 by which the knots' spacing grows from the middle to the ends.
_SPREAD = 1.3
# Half the width of a step, as a share of its distance from an edge.
_STEP_WIDTH = 1e-6
# Knots nearer than this are one step that was computed in two ways.
_LEAST_GAP = 1e-12


class Knots:
    """Increasing points from 0 to 1, and the hat function on each."""

    def __init__(self, points: Array) -> None:
        self.points = frozen(points)
        self.widths = np.diff(points)
        self.masses = (np.r_[self.widths, 0] + np.r_[0, self.widths]) / 2

    def __len__(self) -> int:
        return len(self.points)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Knots, (self.points,)

    @cached_property
    def _bucket_cells(self) -> Indices:
        """The cell that holds each of many even buckets, or -1 if a knot splits the bucket."""
        edges = np.arange(_BUCKETS + 1) / _BUCKETS
        cells = self._search(edges)
        return np.r_[np.where(cells[:-1] == cells[1:], cells[:-1], -1), -1].astype(np.int16)

    def _search(self, u: Array) -> Indices:
        return np.searchsorted(self.points[1:-1], u, side="right")

    def locate(self, u: Array) -> tuple[Indices, Array]:
        """The cell of each point, and how far across it the point lies."""
        if len(u) < 2048:
            cells = self._search(u)
        else:
            # A table look-up is several times faster than a binary search.
            cells = self._bucket_cells.take((u * _BUCKETS).astype(np.intp)).astype(np.intp)
            split = np.flatnonzero(cells < 0)
            cells[split] = self._search(u[split])
        return cells, (u - self.points.take(cells)) / self.widths.take(cells)

    def partial_masses(self, u: Array) -> tuple[Indices, Array, Array]:
        """The cell of each point, and the integrals so far across it of its two hats."""
        cells, across = self.locate(u)
        covered = across * self.widths.take(cells)
        right = 0.5 * across * covered
        return cells, covered - right, right

    def advance(self, cells: Indices, left: Array, right: Array, mass: Array) -> Array:
        """The point in each cell by which a density, linear from `left` to `right`, has `mass`."""
        width = self.widths.take(cells)
        # The root of a quadratic, in the form that stays accurate when the density is flat.
        root = np.sqrt(np.maximum(left * left + 2 * (right - left) * mass / width, 0))
        return self.points.take(cells) + np.minimum(2 * mass / (left + root + 1e-300), width)

    def cumulate(self, values: Array) -> Array:
        """Integrals from 0 to each knot, along the last axis."""
        result = np.zeros(values.shape)
        steps = (values[..., 1:] + values[..., :-1]) * (self.widths / 2)
        np.cumsum(steps, axis=-1, out=result[..., 1:])
        return result

    def interpolate(self, values: Array, u: Array) -> Array:
        """The function at `u`, along the first axis of a table, whose rows are quick to copy."""
        cells, across = self.locate(u)
        values = np.ascontiguousarray(values)
        result = values[cells] * (1 - across[:, None])
        result += values[cells + 1] * across[:, None]
        return result

    def integrate(self, values: Array, u: Array) -> Array:
        """Its integral from 0 to `u`, along the last axis."""
        cells, left, right = self.partial_masses(u)
        within = values[..., cells] * left + values[..., cells + 1] * right
        return self.cumulate(values)[..., cells] + within

    def hats(self, u: Array) -> Array:
        """Each hat function at `u`, with shape (knots, len(u))."""
        cells, across = self.locate(u)
        hats = np.zeros((len(self), len(u)))
        hats[cells, np.arange(len(u))] = 1 - across
        hats[cells + 1, np.arange(len(u))] = across
        return hats

    def hat_integrals(self, u: Array) -> Array:
        """Their integrals from 0 to `u`."""
        return self.integrate(np.eye(len(self)), u)

    def under_hats(self, weighted: Array, u: Array) -> Array:
        """Σ weighted[n, p] hat_i(u_p), with a row for each n and a column for each knot i."""
        cells, across = self.locate(u)
        both = np.r_[cells, cells + 1]
        shares = np.r_[1 - across, across]
        return np.array([np.bincount(both, np.tile(w, 2) * shares, len(self)) for w in weighted])

    def with_steps(self, steps: Array) -> "Knots":
        """These knots, and a close pair around each step, so that a density can jump there."""
        steps = np.unique(steps[(steps > 1e-9) & (steps < 1 - 1e-9)])
        if not len(steps):
            return self
        steps = steps[np.diff(steps, prepend=0) > _LEAST_GAP]
        gaps = _STEP_WIDTH * np.minimum(steps, 1 - steps)
        return Knots(np.unique(np.r_[self.points, steps - gaps, steps + gaps]))

    def separated(self) -> Array:
        """The points, with any that only rounding tells apart moved far enough to survive 1 - u.

        The density may jump between two such knots, so they cannot be merged.
        """
        points = self.points.copy()
        for at in np.flatnonzero(self.widths[:-1] < _LEAST_GAP):
            points[at + 1] = points[at] + _LEAST_GAP
        return points if (np.diff(points) > 0).all() else self.points

    def rule(self, count: int) -> tuple[Array, Array]:
        """A Gauss rule with `count` nodes in every cell."""
        nodes, weights = panel_rule(self.points[:-1], self.points[1:], count)
        return nodes.ravel(), weights.ravel()


@cache
def crowded_knots(count: int, reach: float = _REACH) -> Knots:
    """Knots out to the normal score `reach`, spaced in z twice as widely there as in the middle."""
    z = reach * np.sinh(np.linspace(-_SPREAD, _SPREAD, count - 2)) / np.sinh(_SPREAD)
    return Knots(np.r_[0, scipy.special.ndtr(z), 1])
