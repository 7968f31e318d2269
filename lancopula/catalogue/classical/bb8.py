"""BB8 of Joe (1997): ψ(t) = (1 - (1 - η e^-t)^(1/θ)) / δ, with η = 1 - (1 - δ)^θ."""

from dataclasses import dataclass

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean
from lancopula.catalogue.classical.family import ClassicalFamily, upper_tail
from lancopula.catalogue.classical.joe import JoeGenerator
from lancopula.catalogue.parameters import Interval
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import (
    log_complement,
    log_fall,
    log_softplus,
    log_sum,
)
from lancopula.core.numerics import Array


class BB8(ClassicalFamily):
    """Joe-Frank: no tail dependence, unless δ = 1, which is Joe."""

    name = "bb8"
    parameters = {"theta": Interval(1, np.inf, "left"), "delta": Interval(0, 1, "right")}
    _independent_at = {"theta": 1}
    theta: float
    delta: float

    def exact(self) -> LevelCopula:
        joe = JoeGenerator(self.theta)
        if self.delta == 1:
            return Archimedean(joe, upper=upper_tail(self.theta))
        return Archimedean(_Generator(joe, self.delta))

    @classmethod
    def _near(cls, tau: float) -> dict[str, float]:
        return {"theta": 1 + 4 * tau / (1 - tau), "delta": 0.75}


@dataclass(frozen=True)
class _Generator:
    """Joe's ψ at t - log η, over δ."""

    joe: JoeGenerator
    delta: float

    def _shifted(self, log_t: Array) -> Array:
        return log_sum(log_t, log_fall(self.joe.theta * np.log1p(np.array(-self.delta))))

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        theta, delta = self.joe.theta, self.delta
        least, gain = np.log1p(-delta), np.log1p(delta * level.rest / (1 - delta))
        log_rest = np.where(
            level.u < 0.5, np.log1p(-delta * np.minimum(level.u, 0.5)), least + gain
        )
        log_top = log_complement(theta * log_rest)
        # φ = log(1 + ((1 - δu)^θ - (1 - δ)^θ) / (1 - (1 - δu)^θ)), with nothing left to cancel.
        log_phi = log_softplus(theta * log_rest + np.log(-np.expm1(-theta * gain)) - log_top)
        return log_phi, (1 - theta) * log_rest + log_top - np.log(theta * delta)

    def log_psi(self, log_t: Array) -> Array:
        return self.joe.log_psi(self._shifted(log_t)) - np.log(self.delta)

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        slope, bend = self.joe.log_derivatives(self._shifted(log_t))
        return slope - np.log(self.delta), bend - np.log(self.delta)
