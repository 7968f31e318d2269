"""Each row's log-likelihood and score at its own predictors, read from the nodes around them."""

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import Derivatives
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.rectangles.grid import RectangleGrid
from lancopula.estimators.varying.lattice import Lattice, NodeCells
from lancopula.estimators.varying.paths import EDGES


def is_binned(sample: Sample) -> bool:
    """Whether the rows are exact enough for each to lie in one cell."""
    return not sample.has_own_rectangles and not any(ranks.heavily_tied for ranks in sample.ranks)


class RowLikelihood:
    """The likelihood of some rows, at predictors of shape (n_directions, n_rows).

    Exact rows may be `binned` into the cells, which is quick and has no bias.
    """

    def __init__(self, lattice: Lattice, rows: Observations, binned: bool = False) -> None:
        self._lattice = lattice
        self._cover = None if binned else RectangleGrid(EDGES, rows)
        across, up = EDGES[1:-1].searchsorted((rows.low + rows.high) / 2)
        self._cells = across * (len(EDGES) - 1) + up
        self._last: tuple[Array, Array, Derivatives] | None = None

    def _at_node(self, node: NodeCells, rows: Indices) -> tuple[Array, Array]:
        """The density and the scores of some rows, under one node's copula."""
        if self._cover is None:
            cells = self._cells[rows]
            scores = node.scores.reshape(len(node.scores), -1)
            return node.density.take(cells), scores.take(cells, axis=1)
        part = self._cover.take(rows)
        return part.mean(node.density), part.expected(node.density, node.scores)

    def _evaluated(self, predictors: Array) -> tuple[Array, Array, Derivatives]:
        if self._last is not None and np.array_equal(self._last[0], predictors):
            return self._last
        inner = self._lattice.within(predictors)
        corners = self._lattice.corners(predictors)
        logliks = np.zeros(predictors.shape[1])
        scores = np.zeros(predictors.shape)
        for node, rows, weights in corners.by_node():
            density, node_scores = self._at_node(self._lattice.cells(*node), rows)
            # With half of each node's own linear term added, the mean is exact for a quadratic.
            linear = np.sum(node_scores * (inner[:, rows] - node[:, None]), axis=0)
            logliks[rows] += weights * (np.log(density) + linear / 2)
            scores[:, rows] += weights * node_scores
        if self._cover is None:
            expected = np.array([self._lattice.cells(*node).information for node in corners.nodes])
            nearest = corners.chosen[corners.weights.argmax(axis=0), np.arange(len(logliks))]
            information = expected[nearest].transpose(1, 2, 0)
        else:
            information = scores[:, None] * scores
        self._last = predictors, logliks, Derivatives(scores * (inner == predictors), information)
        return self._last

    def logliks(self, predictors: Array) -> Array:
        return self._evaluated(predictors)[1]

    def derivatives(self, predictors: Array) -> Derivatives:
        return self._evaluated(predictors)[2]

    def scores(self, predictors: Array) -> Array:
        return self.derivatives(predictors)[0]
