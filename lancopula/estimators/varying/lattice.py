"""Every row has its own copula. Each is mixed from a few on a lattice, which are made once.

A mixture of copulas is a copula, so the margins are exactly uniform at any covariates.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.grid import GridCopula
from lancopula.core.numerics import Array, Indices
from lancopula.estimators.table import kendall_of, spearman_of
from lancopula.estimators.varying.paths import WIDTHS, Path, information

# A family is evaluated exactly at up to so many places, and otherwise on a lattice this much finer
# than the fit's.
_MOST_EXACT, _REFINEMENT = 300, 16
_MOST_KEPT = 400


class Corners(NamedTuple):
    """The distinct `nodes`; and for each corner of each row's simplex, its node and its weight."""

    nodes: Array
    chosen: Indices
    weights: Array

    def by_node(self) -> Iterator[tuple[Array, Indices, Indices]]:
        """Each node, with the corners and the rows that use it."""
        order = np.argsort(self.chosen, axis=None, kind="stable")
        for node, flat in zip(
            self.nodes,
            np.split(order, np.cumsum(np.bincount(self.chosen.ravel()))[:-1]),
            strict=True,
        ):
            corners, rows = np.divmod(flat, self.chosen.shape[1])
            yield node, corners, rows


def corners(places: Array, origin: Array, steps: Array) -> Corners:
    """By Kuhn's triangulation of each cell. A direction in which no row moves takes no corner."""
    moving = np.flatnonzero((places != origin[:, None]).any(axis=1))
    scaled = ((places - origin[:, None]) / steps[:, None])[moving]
    low = np.floor(scaled).astype(np.int64)
    order = np.argsort(low - scaled, axis=0)
    fractions = np.take_along_axis(scaled - low, order, axis=0)
    weights = (
        -np.diff(fractions, axis=0, prepend=1, append=0)
        if len(moving)
        else np.ones((1, places.shape[1]))
    )
    least = low.min(axis=1, initial=0)
    sizes = low.max(axis=1, initial=0) - least + 2
    strides = np.cumprod(np.r_[1, sizes])[:-1]
    keys, chosen = np.unique(
        np.cumsum(np.vstack([strides @ (low - least[:, None]), strides[order]]), axis=0),
        return_inverse=True,
    )
    nodes = np.tile(origin, (len(keys), 1))
    nodes[:, moving] += (keys[:, None] // strides % sizes + least) * steps[moving]
    return Corners(nodes, chosen.reshape(weights.shape), weights)


class NodeCells(NamedTuple):
    """One node on the grid of cells, with its information and its τ and ρ_S there."""

    density: Array
    scores: Array
    information: Array
    measures: Array


class Lattice:
    """Arrays of places have one array row for each direction of the path."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._cells: dict[bytes, NodeCells] = {}
        self._copulas: dict[bytes, Copula] = {}

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return Lattice, (self.path,)

    def within(self, places: Array) -> Array:
        return np.clip(places, *self.path.bounds[:, :, None])

    def corners(self, places: Array) -> Corners:
        return corners(self.within(places), self.path.start, self.path.steps)

    def cells(self, node: Array) -> NodeCells:
        if (key := node.round(9).tobytes()) not in self._cells:
            density, scores = self.path.cells(node)
            masses = density * np.outer(WIDTHS, WIDTHS)
            measures = np.array([kendall_of(masses) * (1 - WIDTHS @ WIDTHS), spearman_of(masses)])
            self._cells[key] = NodeCells(density, scores, information(density, scores), measures)
        return self._cells[key]

    def _copula(self, node: Array) -> Copula:
        if (key := node.round(12).tobytes()) not in self._copulas:
            if len(self._copulas) >= _MOST_KEPT:
                del self._copulas[next(iter(self._copulas))]
            self._copulas[key] = self.path.copula(node)
        return self._copulas[key]

    def copula(self, place: Array) -> Copula:
        if self.path.is_exact:
            return self.path.copula(self.within(place[:, None])[:, 0])
        grids = [
            (cast(GridCopula, grid), weight.item())
            for grid, _, weight in self.parts(place[:, None])
        ]
        return GridCopula(
            grids[0][0].knots, np.sum([weight * grid.values for grid, weight in grids], axis=0)
        )

    def parts(self, places: Array) -> Iterator[tuple[Copula, Indices, Array]]:
        """Each copula that some rows are mixed from, with those rows and its weight in them."""
        places = self.within(places)
        found = self.corners(places)
        if self.path.is_exact:
            _, first, chosen = np.unique(places[0], return_index=True, return_inverse=True)
            found = Corners(places.T[first], chosen[None], np.ones((1, len(chosen))))
            if len(first) > _MOST_EXACT:
                found = corners(places, places[:, 0], self.path.steps / _REFINEMENT)
        for node, at, rows in found.by_node():
            yield self._copula(node), rows, found.weights[at, rows]

    def mixed(self, places: Array, function: Callable[[Copula, Indices], Array]) -> Array:
        """The mean over each row's mixture of `function(copula, rows)`."""
        result = np.zeros(places.shape[1])
        for copula, rows, weights in self.parts(places) if len(result) else ():
            result[rows] += weights * function(copula, rows)
        return result

    def log_mixed(self, places: Array, logs: Callable[[Copula, Indices], Array]) -> Array:
        result = np.full(places.shape[1], -np.inf)
        for copula, rows, weights in self.parts(places) if len(result) else ():
            with np.errstate(divide="ignore", invalid="ignore"):
                result[rows] = np.logaddexp(result[rows], np.log(weights) + logs(copula, rows))
        return result

    def rough_measures(self, places: Array) -> Array:
        """τ and ρ_S in two array rows, to about 0.002."""
        found = self.corners(places)
        at_nodes = np.array([self.cells(node).measures for node in found.nodes])
        return np.einsum("cr,crm->mr", found.weights, at_nodes[found.chosen])

    def measures(self, places: Array) -> Array:
        distinct, chosen = np.unique(places, axis=1, return_inverse=True)
        if distinct.shape[1] > _MOST_EXACT:
            taus = self.mixed(places, lambda copula, rows: np.full(len(rows), copula.tau))
            rhos = self.mixed(places, lambda copula, rows: np.full(len(rows), copula.rho_s))
            return np.array([taus, rhos])
        return np.array([[one.tau, one.rho_s] for one in map(self.copula, distinct.T)]).T[
            :, chosen.ravel()
        ]
