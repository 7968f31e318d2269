"""The hyperbolic margin, with Meixner-Pollaczek polynomials."""

from functools import lru_cache

import numpy as np
import scipy

from lancopula.bases.polynomials import PolynomialBasis, Symmetric, moments
from lancopula.bases.quadrature import QuadratureBasis
from lancopula.core.numerics import Array, normal_pdf, panel_rule


class SkewedHyperbolic(QuadratureBasis):
    """The density exp(θx) cos(θ)^λ 2^(λ-2) |Γ(λ/2 + ix/2)|² / (π Γ(λ)), for |θ| < π/2.

    Its shapes are λ and θ. The mean is λ tan θ, and the variance λ / cos² θ (Morris, 1982).
    """

    kind = "skewed hyperbolic"
    support = (-np.inf, np.inf)

    @property
    def _skew(self) -> float:
        return self.shapes[1] if len(self.shapes) > 1 else 0.0

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        """The skewness is 2 sin θ / √λ, and the excess kurtosis (2 + 4 sin² θ) / λ."""
        mean, deviation, skewness, kurtosis = moments(values, weights)
        power = 2 / float(np.clip(kurtosis - skewness**2, 0.02, 20))
        skew = float(np.arcsin(np.clip(skewness * power**0.5 / 2, -0.95, 0.95)))
        scale = deviation * np.cos(skew) / power**0.5
        return cls((power, skew), loc=mean - scale * power * np.tan(skew), scale=scale)

    def recurrence(self, order: int) -> tuple[Array, Array]:
        n, power = np.arange(order + 1.0), self.shapes[0]
        return (2 * n + power) * np.tan(self._skew), np.sqrt(np.abs(n * (n + power - 1))) / np.cos(
            self._skew
        )

    def logpdf(self, x: Array) -> Array:
        power, skew = self.shapes[0], self._skew
        constant = (power - 2) * np.log(2) - np.log(np.pi) - scipy.special.gammaln(power)
        return (
            constant
            + power * np.log(np.cos(skew))
            + skew * x
            + 2 * scipy.special.loggamma((power + 1j * x) / 2).real
        )

    def _score(self, x: Array) -> Array:
        to_score, _ = _splines(self.shapes[0], self._skew)
        return to_score(np.clip(x, to_score.x[0], to_score.x[-1]))

    def _at_score(self, z: Array) -> Array:
        _, from_score = _splines(self.shapes[0], self._skew)
        return from_score(np.clip(z, from_score.x[0], from_score.x[-1]))

    def cdf(self, x: Array) -> Array:
        return scipy.special.ndtr(self._score(x))

    def sf(self, x: Array) -> Array:
        return scipy.special.ndtr(-self._score(x))

    def ppf(self, u: Array) -> Array:
        return self._at_score(scipy.special.ndtri(u))

    def isf(self, q: Array) -> Array:
        return self._at_score(-scipy.special.ndtri(q))


class Hyperbolic(Symmetric, SkewedHyperbolic):
    """The same with θ = 0, of variance λ."""

    kind = "hyperbolic"

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        mean, deviation, _, kurtosis = moments(values, weights)
        power = 2 / float(np.clip(kurtosis, 0.02, 20))
        return cls((power,), loc=mean, scale=deviation / power**0.5)


@lru_cache(maxsize=32)
def _splines(
    power: float, skew: float
) -> tuple["scipy.interpolate.PPoly", "scipy.interpolate.PPoly"]:
    """Cubic splines from x to its normal score and back, with exact values and slopes."""
    basis, peak_width = SkewedHyperbolic((power, skew)), min(power, power**0.5)
    # Each tail falls at the rate π/2 ∓ θ, and is followed until it holds about 1e-110.
    reaches = (
        (200 + 24 * power**0.5 + power * abs(skew)) / (1 - side * 2 * skew / np.pi)
        for side in (-1, 1)
    )
    left, right = (
        peak_width * np.sinh(np.linspace(0, np.arcsinh(far / peak_width), 3001)) for far in reaches
    )
    x = np.r_[-left[:0:-1], right]
    nodes, weights = panel_rule(x[:-1], x[1:], 4)
    masses = (np.exp(basis.logpdf(nodes)) * weights).sum(axis=1)
    below, beyond = (
        np.cumsum(masses)[:-1] / masses.sum(),
        np.cumsum(masses[::-1])[-2::-1] / masses.sum(),
    )
    kept = np.minimum(below, beyond) > 1e-110
    x, z = (
        x[1:-1][kept],
        (np.sign(beyond - below) * scipy.special.ndtri(np.minimum(below, beyond).clip(1e-300)))[
            kept
        ],
    )
    slope = np.exp(basis.logpdf(x)) / normal_pdf(z)
    spline = scipy.interpolate.CubicHermiteSpline
    return spline(x, z, slope), spline(z, x, 1 / slope)
