"""BB7 of Joe (1997): ψ(t) = 1 - (1 - (1 + t)^(-1/δ))^(1/θ)."""

from dataclasses import dataclass

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean
from lancopula.catalogue.classical.family import ClassicalFamily, upper_tail
from lancopula.catalogue.classical.joe import JoeGenerator
from lancopula.catalogue.parameters import Interval
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import (
    log_expm1,
    log_softplus,
    log_sum,
)
from lancopula.core.numerics import Array


class BB7(ClassicalFamily):
    """Joe-Clayton: θ sets the upper tail dependence, and δ the lower."""

    name = "bb7"
    parameters = {"theta": Interval(1, np.inf, "left"), "delta": Interval(0, np.inf)}
    _independent_at = {"theta": 1, "delta": 0}
    _vanishing = ("delta",)
    theta: float
    delta: float

    def exact(self) -> LevelCopula:
        generator = _Generator(JoeGenerator(self.theta), self.delta)
        return Archimedean(generator, 2 ** (-1 / self.delta), upper_tail(self.theta))

    @classmethod
    def _near(cls, tau: float) -> dict[str, float]:
        return {"theta": 1 + 1.1 * tau / (1 - tau), "delta": 1.1 * tau / (1 - tau)}


@dataclass(frozen=True)
class _Generator:
    """Joe's ψ at log(1 + t) / δ."""

    outer: JoeGenerator
    delta: float

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        inner, slope = self.outer.log_phi(level)
        scaled = inner + np.log(self.delta)
        return log_expm1(scaled), slope - np.exp(scaled) - np.log(self.delta)

    def log_psi(self, log_t: Array) -> Array:
        return self.outer.log_psi(log_softplus(log_t) - np.log(self.delta))

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        inner = log_softplus(log_t)
        slope, bend = self.outer.log_derivatives(inner - np.log(self.delta))
        stretch = -np.exp(inner) - np.log(self.delta)
        return slope + stretch, 2 * stretch + log_sum(bend, slope + np.log(self.delta))
