"""The triangular beta family: two parts of a Dirichlet(a, b, 1) vector."""

import numpy as np
import scipy

from lancopula.bases.classical import Beta
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.parameters import POSITIVE
from lancopula.copulas.copula import Copula, TailFree, Transposable
from lancopula.copulas.levels import CorneredCopula, Level
from lancopula.core.numerics import Array, Deferred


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


class Triangle(CorneredCopula, Transposable, TailFree):
    """The density is proportional to x^(a-1) y^(b-1) where x + y ≤ 1, and 0 beyond."""

    def __init__(self, a: float, b: float) -> None:
        self.a = a
        self.b = b
        self.x_margin = Beta((a, b + 1))
        self.y_margin = Beta((b, a + 1))
        # The log of Γ(a + 1) Γ(b + 1) / Γ(a + b + 1).
        self.log_constant = np.log(a + b + 1) + scipy.special.betaln(a + 1, b + 1)

    @property
    def _transposed(self) -> "Triangle":
        return Triangle(self.b, self.a)

    def log_density(self, first: Level, second: Level) -> Array:
        x, x_rest = _value_and_rest(self.x_margin, first)
        y, y_rest = _value_and_rest(self.y_margin, second)
        logs = self.log_constant - self.b * np.log(x_rest) - self.a * np.log(y_rest)
        inside = np.where(x < y, x <= y_rest, y <= x_rest) & (np.minimum(x_rest, y_rest) > 1e-300)
        return np.where(inside, logs, -np.inf)

    def _cdf(self, u: Array, v: Array) -> Array:
        x = self.x_margin.ppf(u)
        y = self.y_margin.ppf(v)
        xlogy = scipy.special.xlogy
        inside = x + y < 1
        box = np.exp(xlogy(self.a, x * inside) + xlogy(self.b, y) - self.log_constant)
        return np.where(inside, box, u + v - 1)

    def given_first(self, first: Level, second: Level) -> Array:
        x, x_rest = _value_and_rest(self.x_margin, first)
        y, y_rest = _value_and_rest(self.y_margin, second)
        logs = self.b * np.minimum(_log(y, y_rest) - _log(x_rest, x), 0)
        return -np.expm1(logs) if second.upper else np.exp(logs)

    def given_second(self, first: Level, second: Level) -> Array:
        return self._transposed.given_first(second, first)

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self.y_margin.cdf((1 - self.x_margin.ppf(u)) * p ** (1 / self.b))

    def _hinv1_grid(self, u: Array, p: Array) -> Array:
        return self._hinv1(u[:, None], p)

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        x, y, _ = rng.dirichlet([self.a, self.b, 1], size).T
        return lambda: np.column_stack([self.x_margin.cdf(x), self.y_margin.cdf(y)])


def _value_and_rest(margin: Beta, level: Level) -> Array:
    """The quantile x, and 1 - x. They are found from the level's end, where that one is small."""
    if level.upper:
        rest = Beta(margin.shapes[::-1]).ppf(level.distance)
        return np.maximum([1 - rest, rest], 1e-300)
    x = margin.ppf(level.distance)
    return np.maximum([x, 1 - x], 1e-300)


def _log(x: Array, rest: Array) -> Array:
    """log x, from whichever of x and `rest` = 1 - x is the smaller."""
    return np.where(x < 0.5, np.log(x), np.log1p(-np.minimum(rest, 0.5)))
