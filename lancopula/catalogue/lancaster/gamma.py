"""The bivariate gamma family, which holds those of Kibble (1941) and Downton (1970)."""

from collections.abc import Iterator

import numpy as np
import scipy

from lancopula.bases.classical import Exponential, Gamma
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gaussian import Mehler, geometric_tail
from lancopula.catalogue.parameters import POSITIVE, Interval
from lancopula.copulas.copula import Copula, TailFree
from lancopula.copulas.levels import CorneredCopula, Level
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Deferred, Indices, blocks, sums_from_end

# This bounds the memory of a grid of densities.
_MOST_GRID_TERMS = 2**20
# A smaller term counts as 0, since subnormal numbers would slow the products several times over.
_NEGLIGIBLE_TERM = 1e-200
# The terms under this add less than 1e-7 to τ, as measured for shapes from 0.05 to 20.
_LAST_TERM_OF_TAU = 2e-5


class GammaFamily(Family):
    """Gamma margins, with ρ_n = lam^n sqrt((beta)_n / (alpha)_n); Kibble-Moran if equal."""

    name = "gamma"
    parameters = {
        "alpha": Interval("beta", np.inf, "left"),
        "beta": POSITIVE,
        "lam": Interval(0, 1, "left"),
    }
    _independent_at = {"lam": 0}
    _search_limits = {"alpha": 100, "beta": 50, "lam": 0.98}
    _has_quick_grid = True
    _negligible_for_tau = _LAST_TERM_OF_TAU
    alpha: float
    beta: float
    lam: float

    def reference_margins(self) -> tuple[PolynomialBasis, PolynomialBasis]:
        return Gamma((self.alpha,)), Gamma((self.beta,))

    def coefficient(self, n: Array) -> Array:
        return np.sqrt(rising_ratio(self.beta, self.alpha, n)) * self.lam**n

    def exact(self) -> Copula:
        return _gamma_copula(self.alpha, self.beta, self.lam)


class Downton(Family):
    """Exponential margins, with ρ_n = rho^n."""

    name = "downton"
    parameters = {"rho": Interval(0, 1, "left")}
    _independent_at = {"rho": 0}
    _search_limits = {"rho": 0.995}
    _negligible_for_tau = _LAST_TERM_OF_TAU
    rho: float

    def reference_margins(self) -> tuple[str, str]:
        return "exponential", "exponential"

    def coefficient(self, n: Array) -> Array:
        return self.rho**n

    def _tail(self, order: int) -> float:
        return geometric_tail(self.rho, order)

    def exact(self) -> Copula:
        return _gamma_copula(1.0, 1.0, self.rho)


def rising_ratio(top: float, bottom: float, n: Array) -> Array:
    """(top)_n / (bottom)_n."""
    log_gamma = scipy.special.gammaln
    log_ratio = log_gamma(top + n) - log_gamma(bottom + n)
    return np.exp(log_ratio + (log_gamma(bottom) - log_gamma(top)))


def _gamma_copula(alpha: float, beta: float, lam: float) -> Copula:
    if lam == 0:
        return Mehler(0.0)
    kind = Kibble if alpha == beta else GammaMixture
    if (alpha + 30) / (1 - lam) > kind.most_terms:
        raise ArgumentError(
            f"A shape of {alpha:g} with a rate of {lam!r} is too extreme to evaluate: (shape + 30) "
            f"/ (1 - rate) may be at most {kind.most_terms:,}. Lower either, or use 'gaussian', "
            "which is close to such a copula."
        )
    return kind(alpha, beta, lam)


class GammaMixture(CorneredCopula, TailFree):
    """Sums of positive terms over two negative binomial counts, K of size β and J of size α - β.

    Given them, X / (1 - λ) is gamma(α + K + J) and Y / (1 - λ) is gamma(β + K), independently.
    A gamma density falls off like a Poisson mass in its shape, so only a window of counts matters.
    """

    most_terms = 50_000

    def __init__(self, alpha: float, beta: float, lam: float) -> None:
        self.alpha = alpha
        self.beta = beta
        self.lam = lam
        self.x_margin = Exponential() if alpha == 1 else Gamma((alpha,))
        self.y_margin = Exponential() if beta == 1 else Gamma((beta,))

    def _count_probabilities(self, size: float, count: int) -> Array:
        """The negative binomial probabilities of 0 ... count - 1."""
        k = np.arange(count)
        log_gamma = scipy.special.gammaln
        if size == 0:
            return 1.0 * (k == 0)
        ways = log_gamma(size + k) - log_gamma(size) - log_gamma(k + 1)
        return np.exp(ways + size * np.log1p(-self.lam) + k * np.log(self.lam))

    def _windows(self, x: Array, y: Array, beyond: bool) -> Iterator[tuple[Indices, int, int]]:
        """Groups of points with like x, and the range of K + J that matters to each.

        If X is to lie `beyond` x, the counts that y suggests matter too, however large they are.
        """
        peak = np.maximum(x, np.sqrt(x * y))
        if beyond:
            peak = np.maximum(peak, self.lam * y + (self.alpha + 40) / (1 - self.lam))
            low = np.zeros(len(x))
        else:
            low = np.maximum(self.lam * x - self.alpha - 9 * np.sqrt(x) - 20, 0)
        high = peak + 9 * np.sqrt(peak) + 25
        bands = (np.sqrt(x) // 3).astype(int)
        for band in np.unique(bands):
            members = np.flatnonzero(bands == band)
            members = members[np.argsort(x[members])]
            for part in blocks(len(members), int(2**19 / high[members].max())):
                rows = members[part]
                yield rows, int(low[rows].min()), int(high[rows].max())

    def _sum(
        self, first: Level, second: Level, integrate_x: bool = False, integrate_y: bool = False
    ) -> Array:
        """The copula's density, integrated in the chosen variables from each level's own end."""
        x = first.quantile(self.x_margin)
        y = second.quantile(self.y_margin)
        scale = 1 - self.lam
        beyond = integrate_x and first.upper
        # A variable that is not integrated is divided by its density; logs keep that in range.
        log_x = np.zeros(len(x)) if integrate_x else self.x_margin.logpdf(x) + np.log(scale)
        log_y = np.zeros(len(y)) if integrate_y else self.y_margin.logpdf(y) + np.log(scale)
        x = x / scale
        y = y / scale
        result = np.empty(len(x))
        for rows, low, high in self._windows(x, y, beyond):
            n_counts = high if integrate_y and second.upper else min(high, _last_count(y[rows]))
            k = np.arange(n_counts)
            # A gamma cdf is the sum of the densities of all larger shapes.
            y_terms = _gamma_densities(self.beta + k + integrate_y, y[rows], log_y[rows])
            if integrate_y and second.upper:
                y_terms = _upper_tails(self.beta, y[rows], y_terms)
            elif integrate_y:
                y_terms = sums_from_end(y_terms)
                y_terms += scipy.special.gammainc(self.beta + n_counts, y[rows])[:, None]
            y_terms = self._weighted_by_k(y_terms)

            # The mean over J is the slow part, so tied points share it.
            _, firsts, copies = np.unique(x[rows], return_index=True, return_inverse=True)
            distinct = rows[firsts]
            shapes = self.alpha + np.arange(low, high) + integrate_x
            x_terms = _gamma_densities(shapes, x[distinct], log_x[distinct])
            if beyond:
                x_terms = _upper_tails(self.alpha, x[distinct], x_terms)
            summed = integrate_x and not beyond
            given_k = self._mean_over_j(x_terms, low, y_terms.shape[1], summed)
            result[rows] = np.einsum("pn,pn->p", given_k[copies], y_terms)
        return result

    def _weighted_by_k(self, terms: Array) -> Array:
        """The terms times the chance of each K, up to the last K that matters."""
        terms = terms * self._count_probabilities(self.beta, terms.shape[1])
        terms[terms < _NEGLIGIBLE_TERM] = 0
        last = np.flatnonzero(terms.any(axis=0)).max(initial=0)
        return terms[:, : last + 1]

    def _mean_over_j(self, terms: Array, low: int, n_counts: int, summed: bool = False) -> Array:
        """For each K under `n_counts`, the mean of `terms`, which are for K + J from `low` on.

        If `summed`, each term counts together with all that follow it.
        """
        high = low + terms.shape[1]
        chances = self._count_probabilities(self.alpha - self.beta, high)
        padded = np.r_[np.zeros(high), np.cumsum(chances) if summed else chances]
        toeplitz = np.lib.stride_tricks.sliding_window_view(padded, high)[:0:-1, low:]
        terms[terms < _NEGLIGIBLE_TERM * terms.max(axis=1, keepdims=True)] = 0
        return np.hstack([terms @ toeplitz[k].copy().T for k in blocks(n_counts, 1024)])

    def log_density(self, first: Level, second: Level) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._sum(first, second))

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        """Each term is a function of u times one of v, so the sum is a product of matrices."""
        x = self.x_margin.ppf(u)
        y = self.y_margin.ppf(v)
        scale = 1 - self.lam
        peak = max(x.max(), np.sqrt(x.max() * y.max())) / scale
        k: Array = np.arange(int(peak + 9 * np.sqrt(peak) + 25), dtype=float)
        if len(k) * max(len(u), len(v)) > _MOST_GRID_TERMS:
            return super()._pdf_grid(u, v)
        x_terms = _gamma_densities(self.alpha + k, x / scale, self.x_margin.logpdf(x))
        y_terms = _gamma_densities(self.beta + k, y / scale, self.y_margin.logpdf(y))
        y_terms = self._weighted_by_k(y_terms)
        return self._mean_over_j(x_terms, 0, y_terms.shape[1]) @ y_terms.T / scale**2

    def _cdf(self, u: Array, v: Array) -> Array:
        return self._sum(Level(u), Level(v), integrate_x=True, integrate_y=True)

    def given_first(self, first: Level, second: Level) -> Array:
        return self._sum(first, second, integrate_y=True)

    def given_second(self, first: Level, second: Level) -> Array:
        return self._sum(first, second, integrate_x=True)

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        shape = self.beta + rng.negative_binomial(self.beta, 1 - self.lam, size)
        x, y = (1 - self.lam) * rng.standard_gamma(shape, (2, size))
        x += rng.standard_gamma(self.alpha - self.beta, size)
        return lambda: np.column_stack([self.x_margin.cdf(x), self.y_margin.cdf(y)])


def _last_count(y: Array) -> int:
    """Past this shape, a gamma density at any of `y` is negligible, by Bernstein's inequality."""
    depth = -np.log(_NEGLIGIBLE_TERM)
    return int(y.max() + np.sqrt(2 * depth * y.max()) + 2 * depth / 3)


def _gamma_densities(shapes: Array, x: Array, log_divisor: Array) -> Array:
    logs = np.multiply.outer(np.log(x), shapes - 1)
    logs -= scipy.special.gammaln(shapes)
    logs -= (x + log_divisor)[:, None]
    return np.exp(np.minimum(logs, 690, out=logs), out=logs)


def _upper_tails(shape: float, x: Array, densities: Array) -> Array:
    """P(gamma(shape + k) > x) for k from 0, given the densities at x of the shapes one higher."""
    steps = np.column_stack([scipy.special.gammaincc(shape, x), densities[:, :-1]])
    return np.cumsum(steps, axis=1)


class Kibble(GammaMixture):
    """Equal shapes: J is 0, and the density is a Bessel function."""

    most_terms = 5_000_000

    def _add_count(self, terms: Array, low: int) -> Array:
        return terms[:, low:]

    def log_density(self, first: Level, second: Level) -> Array:
        x = first.quantile(self.x_margin)
        y = second.quantile(self.y_margin)
        lam = self.lam
        index = self.alpha - 1
        half = np.sqrt(lam * x) * np.sqrt(y) / (1 - lam)
        scaled = scipy.special.ive(index, 2 * half)
        # Where the Bessel function underflows, its power series has no such trouble.
        tiny = ~(scaled > 1e-250)
        series = scipy.special.gammaln(self.alpha) - index * np.log(half) + 2 * half
        series += np.log(np.where(tiny, 1, scaled))
        series[tiny] = _log_power_series(self.alpha, half[tiny])
        return series - lam * (x + y) / (1 - lam) - self.alpha * np.log1p(-lam)

    def given_second(self, first: Level, second: Level) -> Array:
        return self.given_first(second, first)


def _log_power_series(alpha: float, half: Array) -> Array:
    """log Σ_k half^(2k) / (k! (alpha)_k)."""
    k = np.arange(int(2 * half.max(initial=0)) + 30)
    divisors = scipy.special.gammaln(k + 1) + scipy.special.gammaln(alpha + k)
    logs = np.multiply.outer(2 * np.log(half), k) - divisors + scipy.special.gammaln(alpha)
    return np.logaddexp.reduce(logs, axis=1)
