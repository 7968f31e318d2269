"""Joe (1993): C = 1 - (ū^θ + v̄^θ - ū^θ v̄^θ)^(1/θ), with ū = 1 - u."""

from dataclasses import dataclass

import numpy as np

from lancopula.catalogue.classical.archimedean import Archimedean, upper_tail
from lancopula.catalogue.parameters import AT_LEAST_ONE
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_complement, log_fall, log_rise, softplus
from lancopula.core.numerics import Array


class Joe(ParametricCopula):
    """Dependence in the upper tail, and little elsewhere."""

    name = "joe"
    parameters = {"theta": AT_LEAST_ONE}
    _independent_at = {"theta": 1}
    theta: float

    def exact(self) -> LevelCopula:
        return Archimedean(JoeGenerator(self.theta), upper=upper_tail(self.theta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 1 + 1.85 * tau / (1 - tau)}


@dataclass(frozen=True)
class JoeGenerator:
    """ψ(t) = 1 - (1 - e^-t)^(1/θ)."""

    theta: float

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        log_phi = log_fall(self.theta * level.log_rest)
        return log_phi, (1 - self.theta) * level.log_rest - np.exp(log_phi) - np.log(self.theta)

    def log_psi(self, log_t: Array) -> Array:
        # Far out, 1 - e^-t rounds to 1 even as a logarithm, and ψ is e^-t / θ.
        far = np.exp(log_t) + np.log(self.theta)
        return np.where(far > 600, -far, log_complement(log_rise(log_t) / self.theta))

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        log_base = log_rise(log_t)
        log_d1 = (1 / self.theta - 1) * log_base - np.exp(log_t) - np.log(self.theta)
        if self.theta == 1:
            return log_d1, log_d1
        return log_d1, log_d1 + softplus(np.log1p(-1 / self.theta) - np.exp(log_t) - log_base)
