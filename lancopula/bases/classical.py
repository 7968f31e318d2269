"""The margins of the Hermite, Laguerre, Jacobi and Legendre polynomials."""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from lancopula.bases.polynomials import PolynomialBasis, Symmetric, moments
from lancopula.core.numerics import Array, interior, normal_pdf

# Beyond this range a fitted shape changes the copula no further, and its quantiles are unreliable.
_SHAPE_RANGE = 0.05, 1e4
# The table of gamma quantiles reaches out to this normal score, a probability of 1e-12.
_TABLE_REACH = 7.0
# With so many steps it is good to about 1e-12.
_TABLE_STEPS = 7000


class Classical(PolynomialBasis):
    """A margin whose polynomials solve (σ f P_n')' = -λ_n f P_n.

    Integrating once gives Φ_n = -sqrt(E[σ] / λ_n) g R_{n-1}, where g, proportional to σ f, is a
    density of the same kind and R are its polynomials.
    """

    @abstractmethod
    def logpdf(self, x: Array) -> Array:
        """The log density."""

    @abstractmethod
    def _raised(self, n: Array) -> tuple["Classical", Array]:
        """The margin g, and E[σ] / λ_n."""

    def integrals(self, u: Array, order: int) -> Array:
        return self._integrals(u, self.ppf(interior(u)), order)

    def upper_integrals(self, q: Array, order: int) -> Array:
        result = self._integrals(q, self.isf(interior(q)), order)
        result[0] = 1 - q
        return result

    def _integrals(self, u: Array, x: Array, order: int) -> Array:
        result = np.empty((order + 1, len(u)))
        result[0] = u
        if order:
            raised, ratio = self._raised(np.arange(1.0, order + 1))
            density = np.where((u <= 0) | (u >= 1), 0, np.exp(raised.logpdf(x)))
            np.multiply(raised.expand(x, order - 1), density, out=result[1:])
            result[1:] *= -np.sqrt(ratio)[:, None]
        return result


class Normal(Symmetric, Classical):
    """The normal margin, with Hermite polynomials."""

    kind = "normal"
    support = (-np.inf, np.inf)

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        mean, deviation, _, _ = moments(values, weights)
        return cls(loc=mean, scale=deviation)

    def recurrence(self, order: int) -> tuple[Array, Array]:
        return np.zeros(order + 1), np.sqrt(np.arange(order + 1))

    def logpdf(self, x: Array) -> Array:
        return -0.5 * (x * x + np.log(2 * np.pi))

    def cdf(self, x: Array) -> Array:
        return scipy.special.ndtr(x)

    def ppf(self, u: Array) -> Array:
        return scipy.special.ndtri(u)

    def _raised(self, n: Array) -> tuple[Classical, Array]:
        return self, 1 / n


class Gamma(Classical):
    """The gamma(α) margin, with Laguerre polynomials of index α - 1."""

    kind = "gamma"
    support = (0.0, np.inf)

    @property
    def alpha(self) -> float:
        return self.shapes[0]

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        mean, deviation, skewness, _ = moments(values, weights)
        if values.min() > 0:
            shape = _gamma_likelihood_shape(np.log(mean) - weights @ np.log(values))
        elif values.min() == 0:
            shape = (mean / deviation) ** 2
        else:
            shape = 4 / max(skewness, 0.02) ** 2
        shape = float(np.clip(shape, *_SHAPE_RANGE))
        return cls((shape,), scale=(mean if mean > 0 else deviation) / shape)

    def recurrence(self, order: int) -> tuple[Array, Array]:
        n = np.arange(order + 1.0)
        return 2 * n + self.alpha, np.sqrt(np.abs(n * (n + self.alpha - 1)))

    def logpdf(self, x: Array) -> Array:
        return scipy.special.xlogy(self.alpha - 1, x) - x - scipy.special.gammaln(self.alpha)

    def cdf(self, x: Array) -> Array:
        return scipy.special.gammainc(self.alpha, np.maximum(x, 0))

    def sf(self, x: Array) -> Array:
        return scipy.special.gammaincc(self.alpha, np.maximum(x, 0))

    def ppf(self, u: Array) -> Array:
        return self._quantile(u, scipy.special.gammaincinv, 1)

    def isf(self, q: Array) -> Array:
        return self._quantile(q, scipy.special.gammainccinv, -1)

    def _quantile(self, p: Array, exact: Callable[[float, Array], Array], side: int) -> Array:
        # Inverting the incomplete gamma function is slow, so long arrays read a table.
        if p.size < _TABLE_STEPS or self.alpha < _SHAPE_RANGE[0]:
            return np.maximum(exact(self.alpha, p), 1e-300)
        z = side * scipy.special.ndtri(p)
        far = ~(np.abs(z) < _TABLE_REACH)
        position = (np.where(far, 0, z) + _TABLE_REACH) * (_TABLE_STEPS / (2 * _TABLE_REACH))
        step = position.astype(np.intp)
        t = position - step
        c3, c2, c1, c0 = (row.take(step, mode="clip") for row in _log_quantile_cubics(self.alpha))
        x = np.exp(((c3 * t + c2) * t + c1) * t + c0)
        x[far] = np.maximum(exact(self.alpha, p[far]), 1e-300)
        return x

    def _raised(self, n: Array) -> tuple[Classical, Array]:
        return Gamma((self.alpha + 1,)), self.alpha / n


def _gamma_likelihood_shape(gap: float) -> float:
    """Solve log α - digamma(α) = gap, by Newton's method in 1 / α."""
    gap = max(gap, 0.25 / _SHAPE_RANGE[1])
    shape = 0.5 / gap
    for _ in range(20):
        residual = np.log(shape) - scipy.special.digamma(shape) - gap
        shape = 1 / (1 / shape + residual / (shape - shape**2 * scipy.special.polygamma(1, shape)))
    return shape


@lru_cache(maxsize=16)
def _log_quantile_cubics(alpha: float) -> Array:
    """Hermite cubics for the log of the gamma quantile against z, good to about 1e-12."""
    z, step = np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_STEPS + 1, retstep=True)
    basis = Gamma((alpha,))
    x = basis.at_normal_scores(z)
    logs = np.log(x)
    rise = np.diff(logs)
    derivatives = step * normal_pdf(z) / np.exp(basis.logpdf(x) + logs)
    left = derivatives[:-1]
    right = derivatives[1:]
    return np.array([left + right - 2 * rise, 3 * rise - 2 * left - right, left, logs[:-1]])


class Exponential(Gamma):
    """The exponential margin, gamma(1)."""

    kind = "exponential"
    alpha = 1.0

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        mean, deviation, _, _ = moments(values, weights)
        return cls(scale=mean if mean > 0 else deviation)

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-np.maximum(x, 0))

    def ppf(self, u: Array) -> Array:
        return -np.log1p(-u)

    def isf(self, q: Array) -> Array:
        return -np.log(q)


class Beta(Classical):
    """The beta(p, q) margin, with Jacobi polynomials for the weight x^(p-1) (1 - x)^(q-1)."""

    kind = "beta"
    support = (0.0, 1.0)

    @property
    def _exponents(self) -> tuple[float, ...]:
        return self.shapes

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        if values.min() < 0 or values.max() > 1:
            values = values / np.abs(values).max()
            values = (values - values.min()) / np.ptp(values)
        mean, deviation, _, _ = moments(values, weights)
        size = (mean / deviation) * ((1 - mean) / deviation) - 1
        p, q = np.clip([mean * size, (1 - mean) * size], *_SHAPE_RANGE)
        return cls((float(p), float(q)))

    def recurrence(self, order: int) -> tuple[Array, Array]:
        p, q = self._exponents
        # The general terms are 0 / 0 at the first index for some shapes, so those are set apart.
        n = np.arange(1.0, order + 2)
        s = 2 * n + p + q - 2
        a = np.r_[p / (p + q), 0.5 + (p - q) * (p + q - 2) / (2 * s * (s + 2))]
        n = n[1:]
        s = s[1:]
        later = n * (n + p - 1) * (n + q - 1) * (n + p + q - 2) / (s * s * (s * s - 1))
        squares = np.r_[0, p * q / ((p + q) ** 2 * (p + q + 1)), later]
        return a[: order + 1], np.sqrt(squares[: order + 1])

    def logpdf(self, x: Array) -> Array:
        p, q = self._exponents
        kernel = scipy.special.xlogy(p - 1, x) + scipy.special.xlog1py(q - 1, -x)
        return kernel - scipy.special.betaln(p, q)

    def cdf(self, x: Array) -> Array:
        return scipy.special.betainc(*self._exponents, np.clip(x, 0, 1))

    def ppf(self, u: Array) -> Array:
        p, q = self._exponents
        return _beta_quantile(p, q, u)

    def isf(self, q: Array) -> Array:
        first, second = self._exponents
        return 1 - _beta_quantile(second, first, q)

    def _raised(self, n: Array) -> tuple[Classical, Array]:
        p, q = self._exponents
        return Beta((p + 1, q + 1)), p * q / ((p + q) * (p + q + 1) * n * (n + p + q - 1))


def _beta_quantile(p: float, q: float, u: Array) -> Array:
    x = scipy.special.betaincinv(p, q, u)
    # scipy's root finder can give up far in the lower tail, where the leading term is exact.
    leading = np.exp((np.log(np.maximum(u, 1e-300) * p) + scipy.special.betaln(p, q)) / p)
    return np.where(np.isnan(x), leading, x)


class Uniform(Symmetric, Beta):
    """The uniform margin on [0, 1], with Legendre polynomials."""

    kind = "uniform"
    _exponents = (1.0, 1.0)

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        return cls()

    def recurrence(self, order: int) -> tuple[Array, Array]:
        n = np.arange(order + 1.0)
        return np.full(order + 1, 0.5), n / (2 * np.sqrt(np.abs(4 * n * n - 1)))

    def cdf(self, x: Array) -> Array:
        return np.clip(x, 0, 1)

    def ppf(self, u: Array) -> Array:
        return u

    def sup_norms(self, order: int) -> Array:
        return np.sqrt(2 * np.arange(order + 1) + 1)

    def integrals(self, u: Array, order: int) -> Array:
        # The factor u (1 - u) is explicit, so small tail probabilities keep their digits.
        n = np.arange(1.0, order + 1)
        result = np.empty((order + 1, len(u)))
        result[0] = u
        if order:
            np.multiply(_BETA_2_2.expand(u, order - 1), u * (u - 1), out=result[1:])
            result[1:] *= np.sqrt(6 / (n * (n + 1)))[:, None]
        return result


LEGENDRE = Uniform()
# Its polynomials are the derivatives of Legendre's, up to scale.
_BETA_2_2 = Beta((2.0, 2.0))


def legendre_derivatives(u: Array, order: int) -> Array:
    """L_n'(u) for n = 1 ... order, with shape (order, len(u))."""
    n = np.arange(1, order + 1)
    return np.sqrt(6 * n * (n + 1))[:, None] * _BETA_2_2.expand(u, order - 1)
