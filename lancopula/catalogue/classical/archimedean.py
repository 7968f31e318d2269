"""C(u, v) = ψ(φ(u) + φ(v)), where ψ is the inverse of φ (Nelsen, 2006, chapter 4).

With s = φ(u) + φ(v), P(V ≤ v given u) is ψ'(s) / ψ'(φ(u)), and c is ψ''(s) / (ψ'(φ(u)) ψ'(φ(v))).
Under strong dependence φ spans thousands of decades, so everything is a logarithm.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_sum, softplus
from lancopula.core.numerics import Array, gauss_rule, tanh_sinh_rule

# A conditional probability nearer to 1 than this has its complement integrated, not subtracted.
_NEAR_ONE = 1e-4


class Generator(Protocol):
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
        log_phi, slope = self.inner.log_phi(level)
        return self.power * log_phi, slope + (1 - self.power) * log_phi - np.log(self.power)

    def log_psi(self, log_t: Array) -> Array:
        return self.inner.log_psi(log_t / self.power)

    def log_derivatives(self, log_t: Array) -> tuple[Array, Array]:
        root = log_t / self.power
        slope, bend = self.inner.log_derivatives(root)
        stretch = root - log_t - np.log(self.power)
        slope, bend = slope + stretch, bend + 2 * stretch
        if self.power > 1:
            bend = log_sum(bend, slope - log_t + np.log1p(-1 / self.power))
        return slope, bend


class Archimedean(LevelCopula):
    def __init__(self, generator: Generator, lower: float = 0.0, upper: float = 0.0) -> None:
        self.generator, self.tails = generator, (lower, upper)

    def log_density(self, first: Level, second: Level) -> Array:
        (x, x_slope), (y, y_slope) = map(self.generator.log_phi, (first, second))
        return self.generator.log_derivatives(log_sum(x, y))[1] - x_slope - y_slope

    def conditional(self, first: Level, second: Level) -> Array:
        (x, x_slope), (y, _) = map(self.generator.log_phi, (first, second))
        span = softplus(y - x)
        below = np.minimum(self.generator.log_derivatives(x + span)[0] - x_slope, 0)
        if not second.upper:
            return np.exp(below)
        above = -np.expm1(below)
        if (faint := above < _NEAR_ONE).any():
            # ψ'(s) - ψ'(φ(u)) is the integral of ψ'', taken here in log t.
            nodes, weights = gauss_rule(16)
            log_t = x[faint, None] + span[faint, None] * nodes
            logs = self.generator.log_derivatives(log_t)[1] + log_t - x_slope[faint, None]
            above[faint] = np.exp(logs) @ weights * span[faint]
        return above

    def _cdf(self, u: Array, v: Array) -> Array:
        (x, _), (y, _) = (self.generator.log_phi(Level(part)) for part in (u, v))
        return np.exp(self.generator.log_psi(log_sum(x, y)))

    def _kendall(self) -> float:
        """1 + 4 ∫ φ / φ' du (Genest and MacKay, 1986)."""
        u, weights = tanh_sinh_rule(201)
        return float(1 - 4 * weights @ np.exp(np.add(*self.generator.log_phi(Level(u)))))
