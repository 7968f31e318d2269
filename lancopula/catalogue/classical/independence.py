"""C = uv."""

import numpy as np

from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.copulas.mixture import Product
from lancopula.core.numerics import Array


class Independence(ParametricCopula):
    """No dependence, and no parameters."""

    name = "independence"
    _rotations = (0,)

    def exact(self) -> LevelCopula:
        return _Independent()

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {}


class _Independent(Product, LevelCopula):
    def log_density(self, first: Level, second: Level) -> Array:
        return np.zeros(first.distance.shape)

    def conditional(self, first: Level, second: Level) -> Array:
        return second.distance.copy()
