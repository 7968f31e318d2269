"""C(u, v) = ψ(φ(u) + φ(v)), where ψ is the inverse of φ (Nelsen, 2006, chapter 4).

With s = φ(u) + φ(v), P(V ≤ v given u) is ψ'(s) / ψ'(φ(u)), and c is ψ''(s) / (ψ'(φ(u)) ψ'(φ(v))).
Under strong dependence φ spans thousands of decades, so everything is a logarithm.
Throughout, `log_d1` is log(-ψ') and `log_d2` is log ψ''.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_sum, softplus
from lancopula.core.numerics import Array, gauss_rule, tanh_sinh_rule

# A conditional probability nearer to 1 than this has its complement integrated, not subtracted.
_NEAR_ONE = 1e-4


def upper_tail(power: float) -> float:
    """The tail dependence of a generator that behaves as (1 - u)^power near 1."""
    return 2 - 2 ** (1 / power)


class Generator(Protocol):
    """An Archimedean generator φ and its inverse ψ, on the log scale."""

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        """log φ(u), and log(-ψ') there."""

    def log_psi(self, log_t: Array) -> Array: ...

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        """log(-ψ'(t)) and log ψ''(t)."""


@dataclass(frozen=True)
class Powered:
    """φ raised to `power`, which adds upper tail dependence: ψ(t) = inner ψ(t^(1 / power))."""

    inner: Generator
    power: float

    def log_phi(self, level: Level) -> tuple[Array, Array]:
        log_phi, log_d1 = self.inner.log_phi(level)
        return self.power * log_phi, log_d1 + (1 - self.power) * log_phi - np.log(self.power)

    def log_psi(self, log_t: Array) -> Array:
        return self.inner.log_psi(log_t / self.power)

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        root = log_t / self.power
        log_d1, log_d2 = self.inner.log_derivatives(root)
        log_jacobian = root - log_t - np.log(self.power)
        log_d1 = log_d1 + log_jacobian
        log_d2 = log_d2 + 2 * log_jacobian
        if self.power > 1:
            log_d2 = log_sum(log_d2, log_d1 - log_t + np.log1p(-1 / self.power))
        return log_d1, log_d2


class Archimedean(LevelCopula):
    """The copula of a generator. `lower` and `upper` are its tail dependence."""

    def __init__(self, generator: Generator, lower: float = 0.0, upper: float = 0.0) -> None:
        self.generator = generator
        self.tails = (lower, upper)

    def log_density(self, first: Level, second: Level) -> Array:
        x, log_d1_x = self.generator.log_phi(first)
        y, log_d1_y = self.generator.log_phi(second)
        return self.generator.log_derivatives(log_sum(x, y))[1] - log_d1_x - log_d1_y

    def given_first(self, first: Level, second: Level) -> Array:
        x, log_d1_x = self.generator.log_phi(first)
        y, _ = self.generator.log_phi(second)
        span = softplus(y - x)
        below = np.minimum(self.generator.log_derivatives(x + span)[0] - log_d1_x, 0)
        if not second.upper:
            return np.exp(below)
        above = -np.expm1(below)
        tiny = above < _NEAR_ONE
        if tiny.any():
            # ψ'(s) - ψ'(φ(u)) is the integral of ψ'', taken here in log t.
            nodes, weights = gauss_rule(16)
            log_t = x[tiny, None] + span[tiny, None] * nodes
            logs = self.generator.log_derivatives(log_t)[1] + log_t - log_d1_x[tiny, None]
            above[tiny] = np.exp(logs) @ weights * span[tiny]
        return above

    def _cdf(self, u: Array, v: Array) -> Array:
        x, _ = self.generator.log_phi(Level(u))
        y, _ = self.generator.log_phi(Level(v))
        return np.exp(self.generator.log_psi(log_sum(x, y)))

    def _kendall(self) -> float:
        """1 + 4 ∫ φ / φ' du (Genest and MacKay, 1986)."""
        u, weights = tanh_sinh_rule(201)
        log_phi, log_d1 = self.generator.log_phi(Level(u))
        return float(1 - 4 * weights @ np.exp(log_phi + log_d1))
