"""Margins with no closed forms: their integrals and recurrences come from a quadrature rule."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.core.numerics import Array, arcsine_points, block_rows, blocks, interior, panel_rule

# Each panel has a Gauss rule of so many nodes.
_NODES = 16
# Lanczos vectors are scaled up by this, so that the far tail's root weights do not underflow.
_LOG_LIFT = 300.0


class QuadratureBasis(PolynomialBasis):
    """A margin that is integrated numerically, from its log density."""

    @abstractmethod
    def logpdf(self, x: Array) -> Array:
        """The log density."""

    def recurrence(self, order: int) -> tuple[Array, Array]:
        a, b = _lanczos(self, _rule_order(order))
        return a[: order + 1], b[: order + 1]

    def integrals(self, u: Array, order: int) -> Array:
        starts, before = _running_integrals(self, _rule_order(order))
        x = np.maximum(self.ppf(interior(u)), starts[0])
        panel = np.searchsorted(starts, x, side="right") - 1
        result = before[: order + 1, panel]
        # The mass of the last part of a panel is known from u, even beside a singular end.
        result += (u - result[0]) * _panel_means(self, starts[panel], x, order)
        result[:, (u <= 0) | (u >= 1)] = 0
        result[0] = u
        return result

    def panel_masses(self, low: Array, high: Array, count: int = _NODES) -> Array:
        """The probability of each panel, by a Gauss rule of `count` nodes."""
        nodes, weights = panel_rule(low, high, count)
        return (np.exp(self.logpdf(nodes)) * weights).sum(axis=1)

    def tail_profile(self, side: float) -> tuple[Array, Array]:
        """Points at doubling distances into a tail, with minus the log density while finite."""
        low, middle, high = self.ppf(np.array([0.25, 0.5, 0.75]))
        x = middle + side * (high - low) * 2.0 ** np.arange(40)
        minus_logpdf = -self.logpdf(x)
        known = np.logical_and.accumulate(np.isfinite(minus_logpdf))
        return x[known], minus_logpdf[known]


def _rule_order(order: int) -> int:
    """Orders share a rule, in steps of 64."""
    return 64 * (order // 64 + 1)


def _effective_end(basis: QuadratureBasis, end: float, order: int) -> float:
    """Where the weight is too small to matter even to a polynomial of this order."""
    if np.isfinite(end):
        return end
    x, minus_logpdf = basis.tail_profile(np.sign(end))
    beyond = x[minus_logpdf > 5 * order + 150]
    return float(beyond[0] if beyond.size else 3 * x[-1] - 2 * x[-2])


@lru_cache(maxsize=16)
def _panels(basis: QuadratureBasis, order: int) -> tuple[Array, Array, Array]:
    """Edges, nodes and log weights, with panels halved around kinks and singular ends."""
    start, stop = (_effective_end(basis, end, order) for end in basis.support)
    arcs = start + (stop - start) * arcsine_points(4 * order + 1)
    quantiles = np.clip(basis.at_normal_scores(np.linspace(-5, 5, 41)), start, stop)
    edges = np.unique(np.r_[arcs, quantiles])
    low = edges[:-1]
    high = edges[1:]
    narrowest = []
    while 0 < low.size < 50_000:
        middle = (low + high) / 2
        whole = basis.panel_masses(low, high)
        halves = basis.panel_masses(low, middle) + basis.panel_masses(middle, high)
        rough = np.abs(halves - whole) > 1e-15 + 1e-13 * whole
        split = rough & (high - low > 1e-9 * np.abs(middle) + 1e-60)
        narrowest.append(low[rough & ~split])
        edges = np.r_[edges, middle[split]]
        low = np.r_[low[split], middle[split]]
        high = np.r_[middle[split], high[split]]
    edges = np.unique(edges)
    nodes, weights = panel_rule(edges[:-1], edges[1:], _NODES)
    # A panel that floating point cannot halve any further takes its mass from the cdf.
    atoms = np.flatnonzero(np.isin(edges[:-1], np.concatenate(narrowest)))
    atom_masses = np.maximum(basis.cdf(edges[atoms + 1]) - basis.cdf(edges[atoms]), 0)
    with np.errstate(divide="ignore"):
        log_weights = basis.logpdf(nodes) + np.log(weights)
        log_weights[atoms] = np.log(atom_masses / _NODES)[:, None]
    return edges, nodes, log_weights


def _panel_means(basis: QuadratureBasis, low: Array, high: Array, order: int) -> Array:
    """The mean of each P_n under the margin, within each panel."""
    result = np.empty((order + 1, len(low)))
    for part in blocks(len(low), block_rows(order) // 4):
        x, weights = panel_rule(low[part], high[part], _NODES)
        weights = weights * np.exp(basis.logpdf(x)) + 1e-300
        values = basis.expand(x.ravel(), order).reshape(-1, *x.shape)
        result[:, part] = np.einsum("npk,pk->np", values, weights) / weights.sum(axis=1)
    return result


@lru_cache(maxsize=8)
def _running_integrals(basis: QuadratureBasis, order: int) -> tuple[Array, Array]:
    """Each panel's start, and the integrals of P_n up to it."""
    edges, _, log_weights = _panels(basis, order)
    masses = np.exp(log_weights).sum(axis=1)
    # By Cauchy-Schwarz, a panel adds no more than the root of its mass at any order.
    kept = np.flatnonzero(masses > 1e-40)
    whole = _panel_means(basis, edges[kept], edges[kept + 1], order) * masses[kept]
    return edges[kept], np.pad(np.cumsum(whole, axis=1), ((0, 0), (1, 0)))


@lru_cache(maxsize=32)
def _lanczos(basis: QuadratureBasis, order: int) -> tuple[Array, Array]:
    """The recurrence coefficients of the quadrature rule, by Lanczos' method."""
    _, nodes, log_weights = _panels(basis, order)
    x = nodes.ravel()
    current = np.exp(log_weights.ravel() / 2 + _LOG_LIFT)
    previous = np.zeros_like(current)
    norm = current @ current
    a = np.zeros(order + 1)
    b = np.zeros(order + 2)
    for n in range(order + 1):
        following = x * current - b[n] * previous
        a[n] = following @ current / norm
        following -= a[n] * current
        b[n + 1] = np.sqrt(following @ following / norm)
        previous = current
        current = following / b[n + 1]
    return a, b[:-1]
