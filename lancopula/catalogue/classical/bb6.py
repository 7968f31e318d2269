"""BB6 of Joe (1997): Joe's generator with θ, raised to the power δ."""

from lancopula.catalogue.classical.archimedean import Archimedean, Powered, upper_tail
from lancopula.catalogue.classical.joe import JoeGenerator
from lancopula.catalogue.parameters import AT_LEAST_ONE
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import LevelCopula


class BB6(ParametricCopula):
    """Joe-Gumbel: dependence in the upper tail."""

    name = "bb6"
    parameters = {"theta": AT_LEAST_ONE, "delta": AT_LEAST_ONE}
    _independent_at = {"theta": 1, "delta": 1}
    theta: float
    delta: float

    def exact(self) -> LevelCopula:
        generator = Powered(JoeGenerator(self.theta), self.delta)
        return Archimedean(generator, upper=upper_tail(self.theta * self.delta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 2 / (1 - tau) ** 0.3 - 1, "delta": (1 - tau) ** -0.7}
