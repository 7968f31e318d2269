"""What the classical families share."""

from abc import abstractmethod

from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import LevelCopula


class ClassicalFamily(ParametricCopula):
    @abstractmethod
    def exact(self) -> LevelCopula: ...


def upper_tail(power: float) -> float:
    """The tail dependence of a generator that behaves as (1 - u)^power near 1."""
    return 2 - 2 ** (1 / power)
