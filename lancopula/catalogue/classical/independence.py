"""C = uv."""

from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.mixture import Product


class Independence(ParametricCopula):
    """No dependence, and no parameters."""

    name = "independence"
    _rotations = (0,)

    def exact(self) -> Product:
        return Product()

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {}
