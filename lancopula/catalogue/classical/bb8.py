"""BB8 of Joe (1997): ψ(t) = (1 - (1 - η e^-t)^(1/θ)) / δ, with η = 1 - (1 - δ)^θ."""

from dataclasses import dataclass

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean, upper_tail
from lancopula.catalogue.classical.joe import JoeGenerator
from lancopula.catalogue.parameters import AT_LEAST_ONE, Interval
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_complement, log_fall, log_softplus, log_sum
from lancopula.core.numerics import Array


class BB8(ParametricCopula):
    """Joe-Frank: no tail dependence, unless δ = 1, which is Joe."""

    name = "bb8"
    parameters = {"theta": AT_LEAST_ONE, "delta": Interval(0, 1, "right")}
    _independent_at = {"theta": 1}
    theta: float
    delta: float

    def exact(self) -> LevelCopula:
        joe = JoeGenerator(self.theta)
        if self.delta == 1:
            return Archimedean(joe, upper=upper_tail(self.theta))
        return Archimedean(BB8Generator(joe, self.delta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 1 + 4 * tau / (1 - tau), "delta": 0.75}


@dataclass(frozen=True)
class BB8Generator:
    """Joe's ψ at t - log η, over δ."""

    joe: JoeGenerator
    delta: float

    def _shifted(self, log_t: Array) -> Array:
        return log_sum(log_t, log_fall(self.joe.theta * np.log1p(np.array(-self.delta))))

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        theta = self.joe.theta
        delta = self.delta
        # log(1 - δu), from whichever end of the interval u is nearer to.
        gain = np.log1p(delta * level.rest / (1 - delta))
        from_below = np.log1p(-delta * np.minimum(level.u, 0.5))
        log_rest = np.where(level.u < 0.5, from_below, np.log1p(-delta) + gain)
        log_top = log_complement(theta * log_rest)
        # φ = log(1 + ((1 - δu)^θ - (1 - δ)^θ) / (1 - (1 - δu)^θ)), with nothing left to cancel.
        log_phi = log_softplus(theta * log_rest + np.log(-np.expm1(-theta * gain)) - log_top)
        return log_phi, (1 - theta) * log_rest + log_top - np.log(theta * delta)

    def log_psi(self, log_t: Array) -> Array:
        return self.joe.log_psi(self._shifted(log_t)) - np.log(self.delta)

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        log_d1, log_d2 = self.joe.log_derivatives(self._shifted(log_t))
        return log_d1 - np.log(self.delta), log_d2 - np.log(self.delta)
