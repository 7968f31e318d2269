"""The likelihood of c = a(u) b(v) exp(Σ β_nk φ_n ψ_k), with a and b set by uniform margins.

Integrals use the trapezoid rule in normal scores, which converges geometrically here. b has a
closed form given a, and what is left is convex in (β, log a).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula, balance
from lancopula.copulas.knots import crowded_knots
from lancopula.margins.tempered import TEMPERED
from lancopula.numerics import Array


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


class Likelihood:
    """The data enter through `moments`, the sample means of φ_n ψ_k, alone."""

    def __init__(self, moments: Array, spacing: float, reach: float) -> None:
        self.size = len(moments)
        self.z = np.linspace(-reach, reach, int(2 * reach / spacing) + 2)
        self.weights = scipy.special.softmax(-(self.z**2) / 2)
        self.scores = TEMPERED.expand(self.z, self.size)[1:]
        self._pairs = self._outer(self.scores, self.scores)
        # The rule loses a little of each variance. Unless the moments lose it too, very strong
        # dependence would ask for a correlation above 1.
        means = np.outer(*2 * [self.scores @ self.weights])
        variances, axes = np.linalg.eigh((self.scores * self.weights) @ self.scores.T - means)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        self.moments = root @ moments @ root + means

    def _outer(self, first: Array, second: Array) -> Array:
        return (first[:, None] * second).reshape(self.size**2, -1)

    def at(self, beta: Array, log_a: Array) -> Point:
        """The loss, after one Sinkhorn sweep that rights the nodes too light for a line search."""
        table = self.scores.T @ beta.reshape(self.size, self.size) @ self.scores + log_a[:, None]
        peaks = table.max(axis=0)
        table = np.exp(np.maximum(table - peaks, -200))
        correction = self.weights / (table @ (self.weights / table.sum(axis=0)))
        table *= correction[:, None]
        totals, log_a = table.sum(axis=0), log_a + np.log(correction)
        loss = self.weights @ (peaks + np.log(totals) - log_a) - beta @ self.moments.ravel()
        return Point(log_a, table / totals, float(loss))

    def expand(self, point: Point) -> Quadratic:
        size, scores, weights = self.size, self.scores, self.weights
        joint, means = point.conditional * weights, scores @ point.conditional
        spread = (self._pairs @ point.conditional - self._outer(means, means)) * weights
        in_beta = (spread @ self._pairs.T).reshape((size,) * 4).transpose(0, 2, 1, 3)
        mixed = self._outer(scores, scores @ joint.T) - self._outer(means, scores) @ joint.T
        margin = joint.sum(axis=1)
        # The outer product fixes the constant that can pass between a and b.
        in_a = np.outer(weights, weights) - joint @ point.conditional.T
        in_a += np.diag(margin + 1e-9 * (margin + weights))
        inverse = inverse_of_definite(in_a)[0]
        slope, step = -inverse @ mixed.T, inverse @ (weights - margin)
        descent = (self.moments - (means * weights) @ scores.T).ravel() - mixed @ step
        return Quadratic(in_beta.reshape(size**2, -1) + mixed @ slope, descent, step, slope)


def inverse_of_definite(matrix: Array) -> tuple[Array, float]:
    """The inverse and the log determinant, with the diagonal raised if rounding calls for it."""
    lapack, ridge = scipy.linalg.lapack, 1e-12
    factor, failed = lapack.dpotrf(matrix, lower=True)
    while failed and ridge < 1e3:
        factor, failed = lapack.dpotrf(
            matrix + np.diag(ridge * np.abs(matrix.diagonal())), lower=True
        )
        ridge *= 100
    root, _ = lapack.dtrtri(factor, lower=True)
    return root.T @ root, float(2 * np.log(factor.diagonal()).sum())


def grid_copula(beta: Array, z: Array, log_a: Array, knot_count: int) -> GridCopula:
    """The copula of `beta`, started from the solver's log a at its nodes `z`."""
    knots = crowded_knots(knot_count)
    inner = np.clip(knots.points, knots.points[1], knots.points[-2])
    fine, coarse = TEMPERED.scores(inner, len(beta))[1:], TEMPERED.expand(z, len(beta))[1:]
    given = coarse.T @ beta @ fine + log_a[:, None]
    peaks = given.max(axis=0)
    exponent = fine.T @ beta @ fine - (peaks + np.log(np.exp(given - peaks).sum(axis=0)))
    exponent -= exponent.max(axis=1, keepdims=True)
    return GridCopula(knots, balance(knots, np.exp(np.maximum(exponent, -60))))
