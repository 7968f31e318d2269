"""The triangular beta family: two parts of a Dirichlet(a, b, 1) vector."""

import numpy as np
import scipy

from lancopula.bases.classical import Beta
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.parameters import POSITIVE
from lancopula.copulas.copula import Copula, Corner, TailFree
from lancopula.copulas.mirror import CorneredCopula
from lancopula.core.numerics import Array


class BetaFamily(Family):
    """Beta margins on a triangle, with ρ_n = (-1)^n sqrt(ab / ((a + n)(b + n)))."""

    name = "beta"
    parameters = {"a": POSITIVE, "b": POSITIVE}
    _independent_at = {}
    likelihood_is_regular = False
    a: float
    b: float

    def reference_margins(self) -> tuple[PolynomialBasis, PolynomialBasis]:
        return Beta((self.a, self.b + 1)), Beta((self.b, self.a + 1))

    def coefficient(self, n: Array) -> Array:
        return (-1.0) ** n * np.sqrt(self.a * self.b / ((self.a + n) * (self.b + n)))

    def _tail(self, order: int) -> float:
        a = self.a
        b = self.b
        start = order + 1
        if abs(a - b) < 1e-5 * (start + a):
            return float(a * b * scipy.special.polygamma(1, start + (a + b) / 2))
        difference = scipy.special.psi(start + a) - scipy.special.psi(start + b)
        return float(a * b * difference / (a - b))

    def exact(self) -> Copula:
        return Triangle(self.a, self.b)


class Triangle(CorneredCopula, TailFree):
    """The density is proportional to x^(a-1) y^(b-1) where x + y ≤ 1, and 0 beyond."""

    def __init__(self, a: float, b: float) -> None:
        self.a = a
        self.b = b
        self.first = Beta((a, b + 1))
        self.second = Beta((b, a + 1))
        # The log of Γ(a + 1) Γ(b + 1) / Γ(a + b + 1).
        self.log_constant = np.log(a + b + 1) + scipy.special.betaln(a + 1, b + 1)

    def _parts(self, u: Array, v: Array, corner: Corner) -> list[Array]:
        """x, 1 - x, y and 1 - y, each found from the end at which it is small."""
        parts: list[Array] = []
        for margin, p, upper in zip((self.first, self.second), (u, v), corner, strict=True):
            near = Beta(margin.shapes[::-1]).ppf(p) if upper else margin.ppf(p)
            parts.extend((1 - near, near) if upper else (near, 1 - near))
        return [np.maximum(part, 1e-300) for part in parts]

    def _log_density(self, u: Array, v: Array, corner: Corner) -> Array:
        x, x_rest, y, y_rest = self._parts(u, v, corner)
        logs = self.log_constant - self.b * np.log(x_rest) - self.a * np.log(y_rest)
        inside = np.where(x < y, x <= y_rest, y <= x_rest) & (np.minimum(x_rest, y_rest) > 1e-300)
        return np.where(inside, logs, -np.inf)

    def _cdf(self, u: Array, v: Array) -> Array:
        x = self.first.ppf(u)
        y = self.second.ppf(v)
        xlogy = scipy.special.xlogy
        inside = x + y < 1
        box = np.exp(xlogy(self.a, x * inside) + xlogy(self.b, y) - self.log_constant)
        return np.where(inside, box, u + v - 1)

    def _given_first(self, u: Array, v: Array, corner: Corner) -> Array:
        x, x_rest, y, y_rest = self._parts(u, v, corner)
        log_y = np.where(y < 0.5, np.log(y), np.log1p(-np.minimum(y_rest, 0.5)))
        log_x_rest = np.where(x < 0.5, np.log1p(-np.minimum(x, 0.5)), np.log(x_rest))
        logs = self.b * np.minimum(log_y - log_x_rest, 0)
        return -np.expm1(logs) if corner[1] else np.exp(logs)

    def _given_second(self, u: Array, v: Array, corner: Corner) -> Array:
        return Triangle(self.b, self.a)._given_first(v, u, (corner[1], corner[0]))

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self.second.cdf((1 - self.first.ppf(u)) * p ** (1 / self.b))

    def _hinv2(self, p: Array, v: Array) -> Array:
        return Triangle(self.b, self.a)._hinv1(v, p)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        x, y, _ = rng.dirichlet([self.a, self.b, 1], size).T
        return np.column_stack([self.first.cdf(x), self.second.cdf(y)])
