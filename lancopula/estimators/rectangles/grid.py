"""Rectangles on a grid of cells, so that any density costs two matrix products."""

import copy
from functools import cache

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices, arcsine_points, frozen
from lancopula.data.observations import Observations

# Past this many rows, the ends are rounded, so that many coincide.
_MANY_ROWS = 20_000
# The step that they are rounded to, in normal scores.
_ROUNDING = 0.04


@cache
def crowded_edges(cells: int) -> Array:
    """Edges from 0 to 1, for cells that narrow toward both ends."""
    return frozen(arcsine_points(cells + 1))


def merged(rows: Observations) -> Observations:
    """The rows, with equal rectangles merged; and nearly equal ones too, if there are many."""
    if len(rows) > _MANY_ROWS:
        z = np.round(scipy.special.ndtri([rows.low, rows.high]) / _ROUNDING) * _ROUNDING
        low, high = scipy.special.ndtr(z)
        rows = Observations(low, high, rows.weights)
    return rows.distinct()[0]


def _shares(edges: Array, low: Array, high: Array) -> Array:
    """The share of each side in each cell. One narrower than a cell is widened to one."""
    cells = np.arange(len(edges), dtype=float)
    start = np.interp(low, edges, cells)
    stop = np.interp(high, edges, cells)
    room = np.maximum(1 - (stop - start), 0) / 2
    shares = np.clip((stop + room)[:, None] - cells[:-1], 0, 1)
    shares -= np.clip((start - room)[:, None] - cells[:-1], 0, 1)
    shares *= np.diff(edges)
    return shares / shares.sum(axis=1, keepdims=True)


class RectangleGrid:
    """Each rectangle's share in each cell: `across` and `up` have shape (n_rows, n_cells).

    Both axes have the same `edges`. A density is a table of its means over the cells.
    """

    def __init__(self, edges: Array, rows: Observations) -> None:
        self.weights = rows.weights
        self.across = _shares(edges, rows.low[0], rows.high[0])
        self.up = _shares(edges, rows.low[1], rows.high[1])

    def take(self, rows: Indices) -> "RectangleGrid":
        part = copy.copy(self)
        part.weights = self.weights[rows]
        part.across = self.across[rows]
        part.up = self.up[rows]
        return part

    def mean(self, table: Array) -> Array:
        """The mean of a table over each rectangle."""
        return np.einsum("rj,rj->r", self.across @ table, self.up)

    def expected(self, density: Array, tables: Array) -> Array:
        """The mean of each of `tables` over each rectangle, weighted by the density."""
        means = [self.mean(density * table) for table in tables]
        return np.reshape(means, (len(tables), len(self.weights))) / self.mean(density)

    def spread(self, density: Array, factors: Array) -> Array:
        """The density in each cell, times the sum of the rows' shares there times `factors`."""
        return density * (self.across.T * factors @ self.up)

    def completed(self, density: Array) -> Array:
        """The weight in each cell, if each row is spread over its rectangle as the density is."""
        return self.spread(density, self.weights / self.mean(density))


def rough_spearman(rows: Observations) -> float:
    """The correlation of the sides' middles. It is too weak, but has the right sign."""
    u, v = rows.low + rows.high - 1
    first, second, both = np.array([u * u, v * v, u * v]) @ rows.weights
    return float(both / np.sqrt(first * second + 1e-300))
