"""Gumbel (1960): C = exp(-((-log u)^θ + (-log v)^θ)^(1/θ))."""

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean, Powered, upper_tail
from lancopula.catalogue.parameters import AT_LEAST_ONE
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.numerics import Array


class Gumbel(ParametricCopula):
    """Dependence in the upper tail; an extreme-value copula."""

    name = "gumbel"
    parameters = {"theta": AT_LEAST_ONE}
    _independent_at = {"theta": 1}
    theta: float

    def exact(self) -> LevelCopula:
        generator = Powered(_ExponentialGenerator(), self.theta)
        return Archimedean(generator, upper=upper_tail(self.theta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 1 / (1 - tau)}


class _ExponentialGenerator:
    """ψ(t) = e^-t."""

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        return level.log_depth, level.log

    def log_psi(self, log_t: Array) -> Array:
        return -np.exp(log_t)

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        log_psi = self.log_psi(log_t)
        return log_psi, log_psi
