"""Tilting a density until it has uniform margins and given moments.

    c(u, v) = base(u, v) a(u) b(v) exp(Σ β_nk f_n(u) g_k(v))

That is the nearest such copula to the base in Kullback-Leibler divergence (Csiszár, 1975). b has a
closed form given a, and what is left is convex in (β, log a).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.copulas.grid import sinkhorn
from lancopula.core.numerics import Array


class Side(NamedTuple):
    """The mass of each node on one axis, and the functions there, with one row for each."""

    weights: Array
    scores: Array


@dataclass(frozen=True)
class Point:
    """`conditional[i, j]` is P(node i given node j); `loss` is minus the mean log-likelihood."""

    log_a: Array
    conditional: Array
    loss: float


@dataclass(frozen=True)
class Quadratic:
    """The loss to second order in β, with log a following at its optimum."""

    hessian: Array
    descent: Array
    log_a_step: Array
    log_a_slope: Array


class Tilting:
    """`moments` are the means of f_n g_k to reach; `log_base` is at the nodes, or is 0."""

    def __init__(
        self, moments: Array, across: Side, up: Side, log_base: Array | float = 0.0
    ) -> None:
        self.size, self.across, self.up = len(moments), across, up
        self.moments, self._log_base = moments, log_base
        self._pairs = [self._outer(side.scores, side.scores) for side in (across, up)]

    def _outer(self, first: Array, second: Array) -> Array:
        return (first[:, None] * second).reshape(self.size**2, -1)

    def at(self, beta: Array, log_a: Array) -> Point:
        """The loss, after one Sinkhorn sweep that rights the nodes too light for a line search."""
        across, up = self.across, self.up
        table = across.scores.T @ beta.reshape(self.size, self.size) @ up.scores + log_a[:, None]
        table += self._log_base
        peaks = table.max(axis=0)
        table = np.exp(np.maximum(table - peaks, -200))
        correction = across.weights / (table @ (up.weights / table.sum(axis=0)))
        table *= correction[:, None]
        totals, log_a = table.sum(axis=0), log_a + np.log(correction)
        normalizer = up.weights @ (peaks + np.log(totals)) - across.weights @ log_a
        return Point(log_a, table / totals, float(normalizer - beta @ self.moments.ravel()))

    def balanced(self, beta: Array, log_a: Array) -> Point:
        """The point of `beta` at which both margins are uniform. Its loss is left at 0."""
        point, (across, up) = Tilting.at(self, beta, log_a), (self.across.weights, self.up.weights)
        density = point.conditional / across[:, None] + 1e-200
        a, b = sinkhorn(density, across, up, 1e-8)
        return Point(point.log_a + np.log(a), (a * across)[:, None] * density * b, 0.0)

    def additive_parts(self, point: Point, local: Quadratic) -> tuple[Array, Array]:
        """The slopes of log a and of log b in each β, as the margins are kept uniform."""
        across = local.log_a_slope.T
        return across, -self._outer(
            self.across.scores @ point.conditional, self.up.scores
        ) - across @ point.conditional

    def scores(self, point: Point, local: Quadratic) -> Array:
        """The slope of the log density in each β, at every pair of nodes."""
        across, up = self.additive_parts(point, local)
        products = self.across.scores[:, None, :, None] * self.up.scores[None, :, None, :]
        return (
            products.reshape(len(across), *point.conditional.shape)
            + across[:, :, None]
            + up[:, None]
        )

    def expand(self, point: Point) -> Quadratic:
        size, left, right = self.size, self.across.scores, self.up.scores
        wanted, weights = self.across.weights, self.up.weights
        joint, means = point.conditional * weights, left @ point.conditional
        spread = (self._pairs[0] @ point.conditional - self._outer(means, means)) * weights
        in_beta = (spread @ self._pairs[1].T).reshape((size,) * 4).transpose(0, 2, 1, 3)
        mixed = self._outer(left, right @ joint.T) - self._outer(means, right) @ joint.T
        margin = joint.sum(axis=1)
        # The outer product fixes the constant that can pass between a and b.
        in_a = np.outer(wanted, wanted) - joint @ point.conditional.T
        in_a += np.diag(margin + 1e-9 * (margin + wanted))
        inverse = inverse_of_definite(in_a)[0]
        slope, step = -inverse @ mixed.T, inverse @ (wanted - margin)
        descent = (self.moments - (means * weights) @ right.T).ravel() - mixed @ step
        return Quadratic(in_beta.reshape(size**2, -1) + mixed @ slope, descent, step, slope)


def inverse_of_definite(matrix: Array) -> tuple[Array, float]:
    """The inverse and the log determinant, with the diagonal raised if rounding calls for it."""
    for ridge in 100.0 ** np.arange(-7, 3):
        try:
            factor = np.asarray(np.linalg.cholesky(matrix), float)
            break
        except np.linalg.LinAlgError:
            matrix = matrix + np.diag(ridge * np.abs(matrix.diagonal()))
    else:
        factor = np.diag(np.sqrt(np.abs(matrix.diagonal())))
    root = _inverse_of_lower(factor)
    return root.T @ root, float(2 * np.log(factor.diagonal()).sum())


def _inverse_of_lower(factor: Array) -> Array:
    """By halves. On a large matrix scipy would start threads, which then fight with numpy's."""
    if len(factor) <= 64:
        return scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
    half, inverse = len(factor) // 2, np.zeros(factor.shape)
    inverse[:half, :half] = _inverse_of_lower(factor[:half, :half])
    inverse[half:, half:] = _inverse_of_lower(factor[half:, half:])
    inverse[half:, :half] = -inverse[half:, half:] @ factor[half:, :half] @ inverse[:half, :half]
    return inverse
