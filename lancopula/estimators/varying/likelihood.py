"""Each row's log-likelihood and score at its own place, read from the nodes around that."""

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import Derivatives
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.rectangles.cover import Cover
from lancopula.estimators.varying.lattice import Lattice, NodeCells
from lancopula.estimators.varying.paths import EDGES


def is_binned(sample: Sample) -> bool:
    return not sample.has_own_rectangles and not any(ranks.heavily_tied for ranks in sample.ranks)


class RowLikelihood:
    """Exact rows are `binned` into the cells, which is quick and has no bias."""

    def __init__(self, lattice: Lattice, rows: Observations, binned: bool) -> None:
        self._lattice, self._cover = lattice, None if binned else Cover(EDGES, rows)
        across, up = EDGES[1:-1].searchsorted((rows.low + rows.high) / 2)
        self._cells = across * (len(EDGES) - 1) + up
        self._last: tuple[Array, Array, Derivatives] | None = None

    def _at_node(self, node: NodeCells, rows: Indices) -> tuple[Array, Array]:
        if self._cover is None:
            cells = self._cells[rows]
            return node.density.take(cells), node.scores.reshape(len(node.scores), -1).take(
                cells, axis=1
            )
        part = self._cover.take(rows)
        return part.mean(node.density), part.expected(node.density, node.scores)

    def _evaluated(self, places: Array) -> tuple[Array, Array, Derivatives]:
        if self._last is None or not np.array_equal(self._last[0], places):
            inner, found = self._lattice.within(places), self._lattice.corners(places)
            logs, slopes = np.zeros(places.shape[1]), np.zeros(places.shape)
            for node, at, rows in found.by_node():
                weights, (density, scores) = (
                    found.weights[at, rows],
                    self._at_node(self._lattice.cells(node), rows),
                )
                # With half of each node's own slope added, the mean is exact for a quadratic.
                logs[rows] += weights * (
                    np.log(density) + np.sum(scores * (inner[:, rows] - node[:, None]), axis=0) / 2
                )
                slopes[:, rows] += weights * scores
            if self._cover is None:
                expected = np.array([self._lattice.cells(node).information for node in found.nodes])
                information = expected[
                    found.chosen[found.weights.argmax(axis=0), np.arange(len(logs))]
                ].transpose(1, 2, 0)
            else:
                information = slopes[:, None] * slopes
            self._last = places, logs, Derivatives(slopes * (inner == places), information)
        return self._last

    def logs(self, places: Array) -> Array:
        return self._evaluated(places)[1]

    def local(self, places: Array) -> Derivatives:
        return self._evaluated(places)[2]
