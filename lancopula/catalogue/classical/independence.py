"""C = uv."""

import numpy as np

from lancopula.catalogue.classical.family import ClassicalFamily
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.copulas.mixture import Product
from lancopula.core.numerics import Array


class Independence(ClassicalFamily):
    """No dependence, and no parameters."""

    name = "independence"
    parameters = {}
    _rotations = (0,)

    def exact(self) -> LevelCopula:
        return _Independent()

    @classmethod
    def _near(cls, tau: float) -> dict[str, float]:
        return {}


class _Independent(Product, LevelCopula):
    def log_density(self, first: Level, second: Level) -> Array:
        return np.zeros(first.distance.shape)

    def conditional(self, first: Level, second: Level) -> Array:
        return second.distance.copy()
