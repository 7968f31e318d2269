"""BB7 of Joe (1997): ψ(t) = 1 - (1 - (1 + t)^(-1/δ))^(1/θ)."""

from dataclasses import dataclass

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean, upper_tail
from lancopula.catalogue.classical.joe import JoeGenerator
from lancopula.catalogue.parameters import AT_LEAST_ONE, POSITIVE
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_expm1, log_softplus, log_sum
from lancopula.core.numerics import Array


class BB7(ParametricCopula):
    """Joe-Clayton: θ sets the upper tail dependence, and δ the lower."""

    name = "bb7"
    parameters = {"theta": AT_LEAST_ONE, "delta": POSITIVE}
    _independent_at = {"theta": 1, "delta": 0}
    _vanishing = ("delta",)
    theta: float
    delta: float

    def exact(self) -> LevelCopula:
        generator = BB7Generator(JoeGenerator(self.theta), self.delta)
        return Archimedean(generator, 2 ** (-1 / self.delta), upper_tail(self.theta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 1 + 1.1 * tau / (1 - tau), "delta": 1.1 * tau / (1 - tau)}


@dataclass(frozen=True)
class BB7Generator:
    """Joe's ψ at log(1 + t) / δ."""

    joe: JoeGenerator
    delta: float

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        inner, log_d1 = self.joe.log_phi(level)
        scaled = inner + np.log(self.delta)
        return log_expm1(scaled), log_d1 - np.exp(scaled) - np.log(self.delta)

    def log_psi(self, log_t: Array) -> Array:
        return self.joe.log_psi(log_softplus(log_t) - np.log(self.delta))

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        inner = log_softplus(log_t)
        log_d1, log_d2 = self.joe.log_derivatives(inner - np.log(self.delta))
        log_jacobian = -np.exp(inner) - np.log(self.delta)
        log_d2 = log_sum(log_d2, log_d1 + np.log(self.delta))
        return log_d1 + log_jacobian, log_d2 + 2 * log_jacobian
