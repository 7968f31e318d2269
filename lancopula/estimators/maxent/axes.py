"""How a column enters the likelihood: on a fine rule, or level by level if its ties are heavy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from lancopula.bases.functions import reflection_signs
from lancopula.bases.tempered import TEMPERED
from lancopula.copulas.tilting import AxisRule
from lancopula.core.matrices import with_eigenvalues
from lancopula.core.numerics import EDGE, Array, midpoints
from lancopula.data.ranks import Ranks
from lancopula.estimators.scores import mean_scores, rank_cells

# Ripples are flattened across ties from the first share of the rows, and fully from the second.
# Chosen on the development copulas, rounded.
_FLATTENED_SHARES = 0.15, 0.4


def orientation(correlation: float, size: int) -> Array:
    """The sign of each of v's functions that makes the dependence positive."""
    return reflection_signs(size) if correlation < 0 else np.ones(size)


@dataclass(frozen=True)
class Nodes(AxisRule):
    """A rule for integrating over one column, with its nodes at the normal scores `z`.

    It loses a little of each score's variance, and `shrink` takes as much from the sample's
    moments. Without that, very strong dependence would ask for a correlation above 1.
    """

    z: Array
    shrink: Array

    def oriented(self, correlation: float) -> "Nodes":
        """The same nodes, with the odd functions negated if `correlation` is negative."""
        signs = orientation(correlation, len(self.scores))[:, None]
        return Nodes(self.weights, signs * self.scores, self.z, signs * self.shrink * signs.T)


class Axis:
    """A column's cells of ranks, for a basis of up to `size` functions.

    The sums hold scores at the middles of ranks, whose variance is too small and would pass for
    weaker dependence. Means over cells have nearly all of it, and are always the moments of some
    bounded copula density. `regression` carries the one kind of score, less `centre`, to the other.
    """

    def __init__(self, size: int, total: float, level_edges: Array | None = None) -> None:
        edges = rank_cells(total, 2**14)
        self.tied = level_edges is not None
        if level_edges is not None:
            # The edges on both sides of each mark are kept, so that a wide tie stays one cell.
            after = np.searchsorted(level_edges, edges)
            edges = level_edges[np.union1d(after, (after - 1).clip(0))]
        self._middles = np.minimum(midpoints(edges) / total, 1 - EDGE)
        self._widths = np.diff(edges) / total
        self._integrals = np.diff(TEMPERED.integrals(edges / total, size), axis=1)[1:]
        if self.tied:
            summed = mean_scores(TEMPERED, size, edges[:-1], edges[1:], total)[1:]
        else:
            summed = TEMPERED.scores(self._middles, size)[1:]
        self.centre = summed @ self._widths
        covariance = _covariance(summed, self._widths) + 1e-6 * np.eye(size)
        mixed = (summed - self.centre[:, None]) @ self._integrals.T
        self.regression = np.linalg.solve(covariance, mixed).T

    def nodes(self, size: int, spacing: float, reach: float) -> Nodes:
        """The trapezoid rule in normal scores, which converges geometrically here.

        Under heavy ties each level is a node with its mean scores, so that the model is rounded
        just as the data were. Otherwise rounding would pass for weaker and smoother dependence.
        """
        if not self.tied:
            return _even_nodes(size, int(2 * reach / spacing) + 2, reach)
        bins = scipy.special.ndtri(self._middles) // (spacing / 2)
        _, starts = np.unique(bins, return_index=True)
        integrals = self._integrals[:size]
        weights = np.add.reduceat(self._widths, starts)
        scores = np.add.reduceat(integrals, starts, axis=1) / weights
        merged = _covariance(scores, weights) + 1e-3 * np.eye(size)
        apart = _covariance(integrals / self._widths, self._widths) + 1e-3 * np.eye(size)
        return Nodes(weights, scores, scores[0], _power(merged, 0.5) @ _power(apart, -0.5))

    def scores(self, u: Array, size: int) -> Array:
        """The functions from order 1 as the fitted density has them.

        Across a tie that holds much of the sample, nothing pins the higher ones down, and they
        would ripple. So they give way to their means there.
        """
        scores = TEMPERED.scores(u, size)[1:]
        if self.tied:
            cells = np.searchsorted(np.cumsum(self._widths)[:-1], u)
            flatness = np.interp(self._widths[cells], _FLATTENED_SHARES, [0, 1])
            means = self._integrals[:size, cells] / self._widths[cells]
            scores[1:] += flatness * (means - scores)[1:]
        return scores


@lru_cache(maxsize=16)
def _even_nodes(size: int, count: int, reach: float) -> Nodes:
    z = np.linspace(-reach, reach, count)
    weights = scipy.special.softmax(-(z**2) / 2)
    scores = TEMPERED.expand(z, size)[1:]
    return Nodes(weights, scores, z, _power(_covariance(scores, weights), 0.5))


@lru_cache(maxsize=4)
def _untied_axis(size: int, total: float) -> Axis:
    """Every edge of a vine, and every resample, has the same one."""
    return Axis(size, total)


def axes_of(columns: Sequence[Ranks], size: int) -> list[Axis]:
    """Columns without heavy ties share one axis."""
    if not any(ranks.heavily_tied for ranks in columns):
        return [_untied_axis(size, columns[0].total) for _ in columns]
    return [Axis(size, one.total, one.edges if one.heavily_tied else None) for one in columns]


def _covariance(scores: Array, weights: Array) -> Array:
    centred = scores - (scores @ weights)[:, None]
    return (centred * weights) @ centred.T


def _power(matrix: Array, exponent: float) -> Array:
    return with_eigenvalues(matrix, lambda values: np.maximum(values, 0) ** exponent)
