"""From the fitted exponent, known at the solver's nodes, to a copula on the whole square."""

from collections.abc import Sequence

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula, balance, sinkhorn
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.axes import Axis, Nodes

# This offset keeps an almost empty cell from pulling at its neighbours.
_OFFSET = 0.2
# With it, so many sweeps bring the rounded development copulas to within their sampling error.
_SWEEPS = 4


def grid_copula(
    beta: Array, axes: Sequence[Axis], nodes: Sequence[Nodes], log_a: Array, knot_count: int
) -> GridCopula:
    """The copula of `beta`, started from the solver's log a."""
    knots = crowded_knots(knot_count)
    inner = np.clip(knots.points, knots.points[1], knots.points[-2])
    left = axes[0].scores(inner, len(beta))
    right = left if axes[1] is axes[0] else axes[1].scores(inner, len(beta))
    given = nodes[0].scores.T @ beta
    exponent = left.T @ beta @ right - _log_sums(given @ right + log_a[:, None])
    values = balance(knots, np.exp(np.maximum(exponent - exponent.max(axis=1)[:, None], -60)))
    if any(axis.tied for axis in axes):
        exponent = given @ nodes[1].scores + log_a[:, None]
        fitted = np.exp(np.maximum(exponent - _log_sums(exponent), -60))
        a, b = sinkhorn(fitted, nodes[0].weights, nodes[1].weights, 1e-6)
        transfers = [_transfer_matrices(knots, *pair) for pair in zip(axes, nodes, strict=True)]
        values = balance(knots, _with_level_means(values, a[:, None] * fitted * b, *transfers))
    return GridCopula(knots, values)


def _log_sums(logs: Array) -> Array:
    """log Σ exp down each column. scipy's logsumexp is several times slower."""
    peaks = logs.max(axis=0)
    return peaks + np.log(np.exp(logs - peaks).sum(axis=0))


def _transfer_matrices(knots: Knots, axis: Axis, nodes: Nodes) -> tuple[Array, Array]:
    """Matrices from values at the knots to values at the nodes, and back by interpolation."""
    if axis.tied:
        edges = np.minimum(np.r_[0, np.cumsum(nodes.weights)], 1)
        down = np.diff(knots.hat_integrals(edges), axis=1) / nodes.weights
    else:
        down = knots.hats(scipy.special.ndtr(nodes.z))
    z = scipy.special.ndtri(knots.points)
    return down.T, np.array([np.interp(z, nodes.z, row) for row in np.eye(len(nodes.z))]).T


def _with_level_means(
    values: Array, wanted: Array, across: tuple[Array, Array], up: tuple[Array, Array]
) -> Array:
    """Rescale smoothly until the mean density over each pair of levels is the fitted one.

    The exponential of a mean is not the mean of the exponential, so at first it is not.
    """
    for _ in range(_SWEEPS):
        ratio = (wanted + _OFFSET) / (across[0] @ values @ up[0].T + _OFFSET)
        values = values * (across[1] @ ratio @ up[1].T)
    return values
