"""Every row has its own copula. Each is mixed from a few on a lattice, which are made once.

A mixture of copulas is a copula, so the margins are exactly uniform at any covariates.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.rectangles import log_mean_density
from lancopula.core.numerics import Array, Indices
from lancopula.core.optimize import central_differences
from lancopula.data.observations import Observations
from lancopula.estimators.parametric.criteria import as_fitted
from lancopula.estimators.table import kendall_of, spearman_of
from lancopula.estimators.varying.paths import AREAS, WIDTHS, CopulaPath, information

# A family is evaluated exactly at up to so many values of its predictor,
_MOST_EXACT = 300
# and otherwise on a lattice this much finer than the fit's.
_REFINEMENT = 16
# So many copulas are cached, which bounds the memory.
_MOST_KEPT = 400


class Corners(NamedTuple):
    """The corners of the simplex that holds each row.

    `nodes` has shape (n_nodes, n_directions). `chosen` numbers each corner's node; it and `weights`
    have shape (n_corners, n_rows).
    """

    nodes: Array
    chosen: Indices
    weights: Array

    def by_node(self) -> Iterator[tuple[Array, Indices, Array]]:
        """Each node, with the rows that use it and its weight in them."""
        order = np.argsort(self.chosen, axis=None, kind="stable")
        starts = np.cumsum(np.bincount(self.chosen.ravel()))[:-1]
        for node, flat in zip(self.nodes, np.split(order, starts), strict=True):
            yield node, flat % self.chosen.shape[1], self.weights.take(flat)


def _corners(predictors: Array, origin: Array, steps: Array) -> Corners:
    """By Kuhn's triangulation of each cell. A direction in which no row moves takes no corner."""
    moving = np.flatnonzero((predictors != origin[:, None]).any(axis=1))
    scaled = ((predictors - origin[:, None]) / steps[:, None])[moving]
    low = np.floor(scaled).astype(np.int64)
    order = np.argsort(low - scaled, axis=0)
    fractions = np.take_along_axis(scaled - low, order, axis=0)
    weights = -np.diff(fractions, axis=0, prepend=1.0, append=0.0)
    least = low.min(axis=1, initial=0)
    sizes = low.max(axis=1, initial=0) - least + 2
    strides = np.cumprod(np.r_[1, sizes])[:-1]
    moves = np.vstack([strides @ (low - least[:, None]), strides[order]])
    keys, chosen = np.unique(np.cumsum(moves, axis=0), return_inverse=True)
    nodes = np.tile(origin, (len(keys), 1))
    nodes[:, moving] += (keys[:, None] // strides % sizes + least) * steps[moving]
    return Corners(nodes, chosen.reshape(weights.shape), weights)


class NodeCells(NamedTuple):
    """One node on the grid of cells, with its information and its τ and ρ_S there."""

    density: Array
    scores: Array
    information: Array
    measures: Array


def _node_cells(path: CopulaPath, *node: float) -> NodeCells:
    density, scores = path.cells(np.array(node))
    masses = density * AREAS
    measures = np.array([kendall_of(masses) * (1 - WIDTHS @ WIDTHS), spearman_of(masses)])
    return NodeCells(density, scores, information(density, scores), measures)


class Lattice:
    """The copulas of a path. Arrays of linear predictors have shape (n_directions, n_rows)."""

    def __init__(self, path: CopulaPath) -> None:
        self.path = path
        # Each node is made once. Both take its coordinates as separate arguments, which hash.
        self.cells = cache(partial(_node_cells, path))
        self._copula = lru_cache(_MOST_KEPT)(lambda *node: path.copula(np.array(node)))

    def __reduce__(self) -> tuple[type, tuple[CopulaPath]]:
        return Lattice, (self.path,)

    def within(self, predictors: Array, steps: float = 0) -> Array:
        """The predictors, held at least so many `steps` inside the path's bounds."""
        low, high = self.path.bounds[:, :, None]
        margin = steps * self.path.steps[:, None]
        return np.clip(predictors, low + margin, high - margin)

    def corners(self, predictors: Array) -> Corners:
        return _corners(self.within(predictors), self.path.start, self.path.steps)

    def gradient(self, function: Callable[[Array], Array], predictors: Array) -> Array:
        """Central differences of `function` across one step; an array row for each direction."""
        return central_differences(lambda at: function(at.T), predictors.T, self.path.steps / 2)

    def copula(self, point: Array) -> Copula:
        """The copula at one value of the predictors."""
        if self.path.is_exact:
            return self.path.copula(np.clip(point, *self.path.bounds))
        values = 0
        for copula, _, weight in self.parts(point[:, None]):
            grid = cast(GridCopula, copula)
            values += weight.item() * grid.values
        return GridCopula(grid.knots, np.asarray(values))

    def parts(self, predictors: Array) -> Iterator[tuple[Copula, Indices, Array]]:
        """Each copula that some rows are mixed from, with those rows and its weight in them."""
        if not predictors.shape[1]:
            return
        inner = self.within(predictors)
        if self.path.is_exact:
            _, first, chosen = np.unique(inner[0], return_index=True, return_inverse=True)
            corners = Corners(inner.T[first], chosen[None], np.ones((1, len(chosen))))
            if len(first) > _MOST_EXACT:
                corners = _corners(inner, inner[:, 0], self.path.steps / _REFINEMENT)
        else:
            corners = self.corners(inner)
        for node, rows, weights in corners.by_node():
            yield self._copula(*node), rows, weights

    def mixed(self, predictors: Array, function: Callable[[Copula, Indices], Array]) -> Array:
        """The mean over each row's mixture of `function(copula, rows)`."""
        result = np.zeros(predictors.shape[1])
        for copula, rows, weights in self.parts(predictors):
            result[rows] += weights * function(copula, rows)
        return result

    def log_mixed(self, predictors: Array, logs: Callable[[Copula, Indices], Array]) -> Array:
        """The same on the log scale."""
        result = np.full(predictors.shape[1], -np.inf)
        for copula, rows, weights in self.parts(predictors):
            with np.errstate(divide="ignore", invalid="ignore"):
                result[rows] = np.logaddexp(result[rows], np.log(weights) + logs(copula, rows))
        return result

    def logliks(self, predictors: Array, rows: Observations, total: float) -> Array:
        """Each row's log-likelihood, in a fit to `total` rows."""

        def logs(copula: Copula, at: Indices) -> Array:
            return log_mean_density(as_fitted(copula, total), rows.low[:, at], rows.high[:, at])

        return self.log_mixed(predictors, logs)

    def rough_measures(self, predictors: Array) -> Array:
        """τ and ρ_S to about 0.002, of shape (2, n_rows)."""
        corners = self.corners(predictors)
        at_nodes = np.array([self.cells(*node).measures for node in corners.nodes])
        return np.einsum("cr,crm->mr", corners.weights, at_nodes[corners.chosen])

    def measures(self, predictors: Array) -> Array:
        """τ and ρ_S, of shape (2, n_rows)."""
        distinct, chosen = np.unique(predictors, axis=1, return_inverse=True)
        if distinct.shape[1] > _MOST_EXACT:
            result = np.zeros((2, predictors.shape[1]))
            for copula, rows, weights in self.parts(predictors):
                result[:, rows] += np.outer([copula.tau, copula.rho_s], weights)
            return result
        at_distinct = np.array([[one.tau, one.rho_s] for one in map(self.copula, distinct.T)])
        return at_distinct[chosen.ravel()].T
