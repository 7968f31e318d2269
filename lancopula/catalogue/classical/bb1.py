"""BB1 of Joe (1997): Clayton's generator with θ, raised to the power δ."""

from lancopula.catalogue.classical.archimedean import Archimedean, Powered, upper_tail
from lancopula.catalogue.classical.clayton import ClaytonGenerator
from lancopula.catalogue.parameters import AT_LEAST_ONE, POSITIVE
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import LevelCopula


class BB1(ParametricCopula):
    """Clayton-Gumbel: dependence in both tails, each with its own strength."""

    name = "bb1"
    parameters = {"theta": POSITIVE, "delta": AT_LEAST_ONE}
    _independent_at = {"theta": 0, "delta": 1}
    _vanishing = ("theta",)
    theta: float
    delta: float

    def exact(self) -> LevelCopula:
        generator = Powered(ClaytonGenerator(self.theta), self.delta)
        return Archimedean(generator, 2 ** (-1 / (self.theta * self.delta)), upper_tail(self.delta))

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": 2 / (1 - tau) ** 0.4 - 2, "delta": (1 - tau) ** -0.6}
