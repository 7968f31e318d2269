"""Clayton (1978): C = (u^-θ + v^-θ - 1)^(-1/θ)."""

from dataclasses import dataclass

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean
from lancopula.catalogue.parameters import POSITIVE
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import softplus
from lancopula.core.numerics import Array


class Clayton(ParametricCopula):
    """Dependence in the lower tail."""

    name = "clayton"
    parameters = {"theta": POSITIVE}
    _independent_at = {"theta": 0}
    _vanishing = ("theta",)
    theta: float

    def exact(self) -> LevelCopula:
        return Archimedean(ClaytonGenerator(self.theta), lower=2 ** (-1 / self.theta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 2 * tau / (1 - tau)}


@dataclass(frozen=True)
class ClaytonGenerator:
    """ψ(t) = (1 + t)^(-1/θ)."""

    theta: float

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        log_power = -self.theta * level.log
        return log_power + np.log(-np.expm1(-log_power)), level.log - log_power - np.log(self.theta)

    def log_psi(self, log_t: Array) -> Array:
        return -softplus(log_t) / self.theta

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        base = softplus(log_t)
        power = 1 + 1 / self.theta
        log_d1 = -power * base - np.log(self.theta)
        return log_d1, log_d1 - base + np.log(power)
