"""The Gaussian copula. By Mehler's formula (1866), c = Σ rⁿ H_n(x) H_n(y) at normal scores."""

import numpy as np
import scipy

from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.parameters import Interval
from lancopula.copulas.copula import Copula, Corner, TailFree, Transposable
from lancopula.copulas.levels import Level
from lancopula.core.numerics import Array


class Gaussian(Family):
    """Normal margins, with ρ_n = r^n."""

    name = "gaussian"
    parameters = {"r": Interval(-1, 1)}
    _independent_at = {"r": 0}
    _rotations = (0,)
    r: float

    def reference_margins(self) -> tuple[str, str]:
        return "normal", "normal"

    def coefficient(self, n: Array) -> Array:
        return self.r**n

    def _tail(self, order: int) -> float:
        return geometric_tail(self.r, order)

    def exact(self) -> Copula:
        return Mehler(self.r)

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"r": float(np.sin(np.pi / 2 * tau))}


def geometric_tail(rate: float, order: int) -> float:
    """Σ ρ_n² over n > order, for ρ_n = rateⁿ."""
    return rate ** (2 * order + 2) / (1 - rate * rate)


class Mehler(Transposable, TailFree):
    """The copula of two standard normals with correlation r."""

    def __init__(self, r: float) -> None:
        self.r = r
        self.residual_sd = np.sqrt((1 - r) * (1 + r))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.log_density(Level(u), Level(v))

    def log_density(self, first: Level, second: Level) -> Array:
        x = first.normal_score
        y = second.normal_score
        return 0.5 * (y * y - ((y - self.r * x) / self.residual_sd) ** 2) - np.log(self.residual_sd)

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.exp(self._logpdf(u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        # Owen (1956). His formula is continuous at 0 if 0 is read as a tiny positive number.
        x, y = (np.where(p == 0.5, 1e-150, scipy.special.ndtri(p)) for p in (u, v))
        first = scipy.special.owens_t(x, (y / x - self.r) / self.residual_sd)
        second = scipy.special.owens_t(y, (x / y - self.r) / self.residual_sd)
        return self._refined_cdf(u, v, 0.5 * (u + v - (x * y < 0)) - first - second)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        x = scipy.special.ndtri(u)
        y = scipy.special.ndtri(v)
        return scipy.special.ndtr((y - self.r * x) / self.residual_sd)

    def _hinv1(self, u: Array, p: Array) -> Array:
        x = scipy.special.ndtri(u)
        noise = scipy.special.ndtri(p)
        return scipy.special.ndtr(self.r * x + self.residual_sd * noise)

    def _mirrored(self, corner: Corner) -> Copula:
        return self if corner[0] == corner[1] else Mehler(-self.r)

    def _kendall(self) -> float:
        return float(2 / np.pi * np.arcsin(self.r))
