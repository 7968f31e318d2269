"""Tawn (1988): C = exp(-ℓ(x, y)) at x = -log u and y = -log v, where

ℓ = (1 - ψ1) x + (1 - ψ2) y + ((ψ1 x)^θ + (ψ2 y)^θ)^(1/θ)
"""

import numpy as np

from lancopula.catalogue.parameters import AT_LEAST_ONE, Interval
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_sum
from lancopula.core.numerics import EDGE, Array, integrate_pieces


class Tawn(ParametricCopula):
    """An asymmetric extreme-value copula; Gumbel if psi1 = psi2 = 1."""

    name = "tawn"
    parameters = {
        "psi1": Interval(0, 1, "both"),
        "psi2": Interval(0, 1, "both"),
        "theta": AT_LEAST_ONE,
    }
    _independent_at = {"theta": 1}
    psi1: float
    psi2: float
    theta: float

    def exact(self) -> LevelCopula:
        # A weight of 0 is independence, as a tiny one is, and its logarithm would not be finite.
        return _ExactTawn(max(self.psi1, 1e-100), max(self.psi2, 1e-100), self.theta)

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        weight = max(0.8, (1 + tau) / 2)
        return {"psi1": weight, "psi2": weight, "theta": 1 / (1 - tau / weight**1.5)}


class _ExactTawn(LevelCopula):
    def __init__(self, psi1: float, psi2: float, theta: float) -> None:
        self.psi1 = psi1
        self.psi2 = psi2
        self.theta = theta
        norm = np.exp(np.logaddexp(theta * np.log(psi1), theta * np.log(psi2)) / theta)
        self.tails = 0.0, max(psi1 + psi2 - norm, 0)

    @property
    def _transposed(self) -> "_ExactTawn":
        return _ExactTawn(self.psi2, self.psi1, self.theta)

    def _parts(self, first: Level, second: Level) -> tuple[Array, Array, Array]:
        """For the root R in ℓ: log(ψ1 x), log(R / ψ1 x) and log(R / ψ2 y)."""
        a = first.log_depth + np.log(self.psi1)
        b = second.log_depth + np.log(self.psi2)
        shared = np.log1p(np.exp(-self.theta * np.abs(a - b))) / self.theta
        return a, np.maximum(b - a, 0) + shared, np.maximum(a - b, 0) + shared

    def _log_partial(self, psi: float, log_ratio: Array) -> Array:
        """log ∂ℓ/∂x, from ψ1 and log(R / ψ1 x); or the same for y."""
        log_power = (1 - self.theta) * log_ratio
        return log_power if psi == 1 else np.log1p(psi * np.expm1(log_power))

    def log_density(self, first: Level, second: Level) -> Array:
        a, over_a, over_b = self._parts(first, second)
        logs = self._log_partial(self.psi1, over_a) + self._log_partial(self.psi2, over_b)
        if self.theta > 1:
            cross = np.log((self.theta - 1) * self.psi1 * self.psi2) - a - over_a
            logs = log_sum(logs, cross + (1 - self.theta) * (over_a + over_b))
        return logs - self.psi1 * first.log - self.psi2 * second.log - np.exp(a + over_a)

    def given_first(self, first: Level, second: Level) -> Array:
        a, over_a, _ = self._parts(first, second)
        log_below = self._log_partial(self.psi1, over_a) + (1 - self.psi2) * second.log
        log_below -= np.exp(a) * np.expm1(over_a)
        return -np.expm1(log_below) if second.upper else np.exp(log_below)

    def _cdf(self, u: Array, v: Array) -> Array:
        a, over_a, _ = self._parts(Level(u), Level(v))
        return u ** (1 - self.psi1) * v ** (1 - self.psi2) * np.exp(-np.exp(a + over_a))

    def _kendall(self) -> float:
        """1 - ∫ ℓ_x ℓ_y / ℓ² along x + y = 1, in two pieces that meet on the ridge."""

        def integrand(x: Array) -> Array:
            x = np.clip(x, EDGE, 1 - EDGE)
            first = Level(-np.expm1(-x), upper=True)
            second = Level(-np.expm1(x - 1), upper=True)
            a, over_a, over_b = self._parts(first, second)
            logs = self._log_partial(self.psi1, over_a) + self._log_partial(self.psi2, over_b)
            whole = (1 - self.psi1) * x + (1 - self.psi2) * (1 - x) + np.exp(a + over_a)
            return np.exp(logs) / whole**2

        breaks = np.array([[0], [self.psi2 / (self.psi1 + self.psi2)], [1]])
        return 1 - integrate_pieces(integrand, list(breaks)).item()
