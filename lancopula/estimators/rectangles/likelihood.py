"""maxent's likelihood when each row is a rectangle.

A row's score is the mean over its rectangle of an exact row's score. Its information is less than
an exact row's by the variance of that score there (Louis, 1982), so the evidence is not misled
about what the rectangles hide.
"""

from dataclasses import replace

import numpy as np

from lancopula.copulas.tilting import Point, Quadratic
from lancopula.core.numerics import Array
from lancopula.data.observations import Observations
from lancopula.estimators.maxent.axes import Nodes
from lancopula.estimators.maxent.likelihood import MomentLikelihood
from lancopula.estimators.rectangles.grid import RectangleGrid

# The curvature only steers the steps and the penalty, and this many rows settle it.
_CURVATURE_ROWS = 2500


class RectangleLikelihood(MomentLikelihood):
    """`correlation` is that of a Gaussian copula to start from."""

    is_concave = False

    def __init__(self, rows: Observations, correlation: float, across: Nodes, up: Nodes) -> None:
        size = len(across.scores)
        super().__init__(np.zeros((size, size)), across, up)
        self.correlation = correlation
        self._areas = np.outer(across.weights, up.weights)
        edges = np.r_[0, np.cumsum(across.weights)]
        self._grid = RectangleGrid(edges, rows)
        self._subsample = self._grid
        if len(rows) > _CURVATURE_ROWS:
            # Evenly by weight, since merged rows differ in it.
            marks = (np.arange(_CURVATURE_ROWS) + 0.5) / _CURVATURE_ROWS * rows.weights.sum()
            at_marks = rows.weights.cumsum().searchsorted(marks)
            chosen, counts = np.unique(at_marks, return_counts=True)
            thinned = replace(rows.take(chosen), weights=counts.astype(float))
            self._subsample = RectangleGrid(edges, thinned)

    def _density(self, point: Point) -> Array:
        return point.conditional / self.across.weights[:, None] + 1e-12

    def at(self, beta: Array, log_a: Array) -> Point:
        point = self.balanced(beta, log_a)
        logs = np.log(self._grid.mean(self._density(point)))
        loss = -np.average(logs, weights=self._grid.weights)
        return replace(point, loss=float(loss))

    def expand(self, point: Point) -> Quadratic:
        exact = super().expand(point)
        density = self._density(point)
        subsample = self._subsample
        across, up = self.additive_parts(point, exact)
        left = self.across.scores
        right = self.up.scores
        counts = self._grid.completed(density) / self._grid.weights.sum()
        descent = (left @ counts @ right.T).ravel()
        descent += across @ counts.sum(axis=1) + up @ counts.sum(axis=0)
        # Each row's weight across the nodes, given the other side: once plain, once with each ψ_k.
        plain = subsample.across * (subsample.up @ density.T)
        scores = np.empty((self.size, self.size, len(plain)))
        for k, row in enumerate(right):
            scores[:, k] = left @ (subsample.across * (subsample.up @ (density * row).T)).T
        scores = scores.reshape(self.size**2, -1) + across @ plain.T
        scores += up @ (subsample.up * (subsample.across @ density)).T
        scores /= plain.sum(axis=1)
        outer = scores * subsample.weights @ scores.T / subsample.weights.sum()
        flat = self.scores(point, exact).reshape(self.size**2, -1)
        observed = subsample.completed(density) / subsample.weights.sum()
        surplus = (self._areas * density - observed).ravel()
        information = _information(outer, flat * surplus @ flat.T, exact.hessian)
        return Quadratic(information, descent, 0 * exact.log_a_step, exact.log_a_jacobian)


def _information(outer: Array, correction: Array, exact: Array) -> Array:
    """The mean of the scores' outer product and of Louis's information, which is `correction` more.

    Either alone is noisy where the rows are few. Louis's is first held between none and all of
    what exact rows would give.
    """
    values, axes = np.linalg.eigh(exact)
    root = axes * np.sqrt(np.maximum(values, 1e-12 * values.max()))
    inverse = np.linalg.inv(root)
    shares, rotation = np.linalg.eigh(inverse @ (outer + correction) @ inverse.T)
    directions = root @ rotation
    return (outer + directions * np.clip(shares, 0, 1) @ directions.T) / 2
