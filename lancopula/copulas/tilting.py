"""Tilting a density until it has uniform margins and given moments.

    c(u, v) = base(u, v) a(u) b(v) exp(Σ β_nk f_n(u) g_k(v))

That is the nearest such copula to the base in Kullback-Leibler divergence (Csiszár, 1975). b has a
closed form given a, and what is left is convex in (β, log a).
"""

from dataclasses import dataclass

import numpy as np

from lancopula.copulas.grid import sinkhorn
from lancopula.core.matrices import Cholesky
from lancopula.core.numerics import Array


@dataclass(frozen=True)
class AxisRule:
    """A quadrature rule on one axis: `weights` (nodes,), and the basis there (functions, nodes)."""

    weights: Array
    scores: Array


@dataclass(frozen=True)
class Point:
    """The tilted density at one β.

    `conditional[i, j]` is P(node i given node j), and `loss` is minus the mean log-likelihood.
    """

    log_a: Array
    conditional: Array
    loss: float


@dataclass(frozen=True)
class Quadratic:
    """The loss to second order in β, with log a following at its optimum.

    `descent` is minus the gradient. After a step in β, log a should move by
    ``log_a_step + log_a_jacobian @ step``.
    """

    hessian: Array
    descent: Array
    log_a_step: Array
    log_a_jacobian: Array


def _products(first: Array, second: Array) -> Array:
    """Each row of `first` times each row of `second`, in the order of the flattened β."""
    return (first[:, None] * second).reshape(len(first) ** 2, -1)


class Tilting:
    """The likelihood of a tilt, on a grid of nodes.

    `moments` are the means of f_n g_k to reach. `log_base` is at the nodes, or is 0.
    """

    def __init__(
        self, moments: Array, across: AxisRule, up: AxisRule, log_base: Array | float = 0.0
    ) -> None:
        self.size = len(moments)
        self.across = across
        self.up = up
        self.moments = moments
        self._log_base = log_base
        self._across_products = _products(across.scores, across.scores)
        self._up_products = _products(up.scores, up.scores)

    def at(self, beta: Array, log_a: Array) -> Point:
        """The loss, after one Sinkhorn sweep that rights the nodes too light for a line search."""
        across = self.across
        up = self.up
        table = across.scores.T @ beta.reshape(self.size, self.size) @ up.scores + log_a[:, None]
        table += self._log_base
        peaks = table.max(axis=0)
        table = np.exp(np.maximum(table - peaks, -200))
        correction = across.weights / (table @ (up.weights / table.sum(axis=0)))
        table *= correction[:, None]
        totals = table.sum(axis=0)
        log_a = log_a + np.log(correction)
        normalizer = up.weights @ (peaks + np.log(totals)) - across.weights @ log_a
        return Point(log_a, table / totals, float(normalizer - beta @ self.moments.ravel()))

    def balanced(self, beta: Array, log_a: Array) -> Point:
        """The point of `beta` at which both margins are uniform. Its loss is left at 0."""
        point = Tilting.at(self, beta, log_a)
        weights = self.across.weights
        density = point.conditional / weights[:, None] + 1e-200
        a, b = sinkhorn(density, weights, self.up.weights, 1e-8)
        return Point(point.log_a + np.log(a), (a * weights)[:, None] * density * b, 0.0)

    def additive_parts(self, point: Point, local: Quadratic) -> tuple[Array, Array]:
        """The derivatives of log a and of log b in each β, as the margins are kept uniform."""
        of_log_a = local.log_a_jacobian.T
        mean_products = _products(self.across.scores @ point.conditional, self.up.scores)
        return of_log_a, -mean_products - of_log_a @ point.conditional

    def scores(self, point: Point, local: Quadratic) -> Array:
        """The derivative of the log density in each β, at every pair of nodes."""
        of_log_a, of_log_b = self.additive_parts(point, local)
        products = self.across.scores[:, None, :, None] * self.up.scores[:, None]
        products = products.reshape(-1, *point.conditional.shape)
        return products + of_log_a[:, :, None] + of_log_b[:, None]

    def expand(self, point: Point) -> Quadratic:
        """The quadratic model of the loss around `point`."""
        left = self.across.scores
        right = self.up.scores
        wanted = self.across.weights
        weights = self.up.weights
        joint = point.conditional * weights
        means = left @ point.conditional
        covariances = self._across_products @ point.conditional - _products(means, means)
        in_beta = covariances * weights @ self._up_products.T
        in_beta = in_beta.reshape(self.moments.shape + self.moments.shape).transpose(0, 2, 1, 3)
        mixed = _products(left, right @ joint.T) - _products(means, right) @ joint.T
        margin = joint.sum(axis=1)
        # The outer product fixes the constant that can pass between a and b.
        in_a = np.outer(wanted, wanted) - joint @ point.conditional.T
        in_a += np.diag(margin + 1e-9 * (margin + wanted))
        inverse = Cholesky(in_a).inverse()
        jacobian = -inverse @ mixed.T
        step = inverse @ (wanted - margin)
        descent = (self.moments - (means * weights) @ right.T).ravel() - mixed @ step
        hessian = in_beta.reshape(self.size**2, -1) + mixed @ jacobian
        return Quadratic(hessian, descent, step, jacobian)
