"""(U, U + V), for independent U and V of one quadratic natural exponential family."""

from collections.abc import Callable

import numpy as np
import scipy

from lancopula.bases.classical import Gamma
from lancopula.bases.hyperbolic import Hyperbolic, SkewedHyperbolic
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gamma import rising_ratio
from lancopula.catalogue.lancaster.gaussian import Mehler, geometric_tail
from lancopula.catalogue.parameters import POSITIVE, Interval, ParameterValues
from lancopula.copulas.copula import Copula, Corner, TailFree
from lancopula.copulas.levels import CorneredCopula, Level
from lancopula.core.arguments import refuse_unused
from lancopula.core.numerics import Array, Deferred, integrate_pieces, interior, tanh_sinh_rule


class Convolution(Family):
    """(U, U + V), where U and V are the convolution powers a and b of one distribution."""

    name = "convolution"
    parameters = {
        "base": ("gamma", "normal", "hyperbolic", "skewed hyperbolic"),
        "a": POSITIVE,
        "b": POSITIVE,
        "skew": Interval(-1.5, 1.5),
    }
    _independent_at = {}
    _defaults = {"skew": 0.0}
    base: str
    a: float
    b: float
    skew: float

    @property
    def likelihood_is_regular(self) -> bool:  # type: ignore[override]
        return self.base != "gamma"

    @classmethod
    def _identifying(cls, fixed: ParameterValues) -> ParameterValues:
        # On a normal base the copula depends on a / b alone.
        if fixed.get("base") == "normal" and fixed.keys().isdisjoint(("a", "b")):
            fixed = {**fixed, "b": 1.0}
        return fixed if fixed.get("base") == "skewed hyperbolic" else {"skew": 0.0, **fixed}

    def reference_margins(self) -> tuple[object, object]:
        if self.base == "normal":
            return "normal", "normal"
        return self._distribution(self.a), self._distribution(self.a + self.b)

    def _distribution(self, power: float) -> Gamma | SkewedHyperbolic:
        if self.base == "gamma":
            return Gamma((power,))
        return SkewedHyperbolic((power, self.skew)) if self.skew else Hyperbolic((power,))

    @property
    def _correlation(self) -> float:
        return (self.a / (self.a + self.b)) ** 0.5

    def coefficient(self, n: Array) -> Array:
        if self.base == "normal":
            return self._correlation**n
        return np.sqrt(rising_ratio(self.a, self.a + self.b, n))

    def _tail(self, order: int) -> float:
        if self.base == "normal":
            return geometric_tail(self._correlation, order)
        if self.b <= 1:
            return np.inf
        # The sum telescopes.
        following = rising_ratio(self.a, self.a + self.b, np.array(order + 1.0))
        return float(following * (self.a + self.b + order) / (self.b - 1))

    def exact(self) -> Copula:
        unused_skew = bool(self.skew) and "hyperbolic" not in self.base
        refuse_unused(f"to base={self.base!r}", skew=unused_skew)
        if self.base == "normal":
            return Mehler(self._correlation)
        kind = GammaSum if self.base == "gamma" else HyperbolicSum
        return kind(self.a, self.b, self._distribution)


class _Sum(CorneredCopula, TailFree):
    """c = f_V(s - x) / f_S(s), with x and s the quantiles of U and of S = U + V.

    Even where (A1) fails it has no tail dependence: V must add b log(1 / q), which grows rarer.
    `start`, `step` and `total` are the distributions of U, V and S.
    """

    _block = 1024

    def __init__(
        self, a: float, b: float, distribution: Callable[[float], Gamma | SkewedHyperbolic]
    ) -> None:
        self.a = a
        self.b = b
        self.start = distribution(a)
        self.step = distribution(b)
        self.total = distribution(a + b)

    def _quantiles(self, first: Level, second: Level) -> tuple[Array, Array]:
        return first.quantile(self.start), second.quantile(self.total)

    def given_first(self, first: Level, second: Level) -> Array:
        x, s = self._quantiles(first, second)
        return (self.step.sf if second.upper else self.step.cdf)(s - x)

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self.total.cdf(self.start.ppf(u) + self.step.ppf(p))

    def _hinv1_grid(self, u: Array, p: Array) -> Array:
        sums = np.add.outer(self.start.ppf(u), self.step.ppf(p))
        return self.total.cdf(sums.ravel()).reshape(sums.shape)

    def _cdf(self, u: Array, v: Array) -> Array:
        s = self.total.ppf(v)
        stop = np.minimum(u, self.start.cdf(s - self.step.support[0]))
        half_way = np.minimum(stop, self.start.cdf(s - self.step.ppf(np.array([0.5]))))
        return integrate_pieces(
            lambda w: self.step.cdf(s[:, None] - self.start.ppf(interior(w))),
            [np.zeros(len(u)), half_way, stop],
        )


class GammaSum(_Sum):
    """Given the sum, U / S is beta(a, b)."""

    def log_density(self, first: Level, second: Level) -> Array:
        x, s = self._quantiles(first, second)
        gap = s - x
        logs = self.step.logpdf(np.where(gap > 0, gap, 1)) - self.total.logpdf(s)
        return np.where(gap > 0, logs, -np.inf)

    def given_second(self, first: Level, second: Level) -> Array:
        x, s = self._quantiles(first, second)
        tail = scipy.special.betaincc if first.upper else scipy.special.betainc
        return tail(self.a, self.b, np.minimum(x, s) / s)

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self.start.cdf(self.total.ppf(v) * scipy.special.betaincinv(self.a, self.b, p))

    def _kendall(self) -> float:
        """P(|U - U'| > |V - V'|), for two independent pairs.

        Each difference is its sum times a root of a beta(1/2, shape), and the sums' share is beta.
        Of those three variables, the one with the smoother cdf is integrated exactly.
        """
        beta_cdf = scipy.special.betainc
        beta_quantile = scipy.special.betaincinv
        p, weights = tanh_sinh_rule(81)
        first = np.sqrt(beta_quantile(0.5, self.a, p))[:, None]
        if self.b < 8:
            second = np.sqrt(beta_quantile(0.5, self.b, p))
            chances = beta_cdf(2 * self.b, 2 * self.a, first / (first + second))
        else:
            share = interior(beta_quantile(2 * self.a, 2 * self.b, p))
            chances = beta_cdf(0.5, self.b, np.minimum(first * share / (1 - share), 1) ** 2)
        return float(weights @ chances @ weights)

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        x = rng.standard_gamma(self.a, size)
        added = rng.standard_gamma(self.b, size)
        return lambda: np.column_stack([self.start.cdf(x), self.total.cdf(x + added)])


class HyperbolicSum(_Sum):
    """Given the sum s, the density of U has peaks near 0, near s, or between them."""

    def log_density(self, first: Level, second: Level) -> Array:
        x, s = self._quantiles(first, second)
        return self.step.logpdf(s - x) - self.total.logpdf(s)

    def given_second(self, first: Level, second: Level) -> Array:
        x, s = self._quantiles(first, second)
        a = self.a
        b = self.b
        # Given the sum the skew drops out, so the part above x is that below -x for the sum -s.
        if first.upper:
            x = -x
            s = -s
        reach = 12 + 9 * np.sqrt(a * b / (a + b))
        log_total = self.total.logpdf(s)[:, None]
        low = np.minimum(s, 0)
        high = np.maximum(s, 0)
        breaks = [np.minimum(low, x) - reach, low, s * a / (a + b), high, high + reach]
        return integrate_pieces(
            lambda t: np.exp(self.start.logpdf(t) + self.step.logpdf(s[:, None] - t) - log_total),
            [np.minimum(point, x) for point in breaks],
        )

    def _mirrored(self, corner: Corner) -> Copula:
        if all(corner) and isinstance(self.start, Hyperbolic):
            return self
        return super()._mirrored(corner)
