"""The hyperbolic margin, with Meixner-Pollaczek polynomials."""

from functools import lru_cache

import numpy as np
import scipy

from lancopula.bases.polynomials import PolynomialBasis, Symmetric, moments
from lancopula.bases.quadrature import QuadratureBasis
from lancopula.core.numerics import Array, normal_pdf, sums_from_end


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
        n = np.arange(order + 1.0)
        power = self.shapes[0]
        a = (2 * n + power) * np.tan(self._skew)
        b = np.sqrt(np.abs(n * (n + power - 1))) / np.cos(self._skew)
        return a, b

    def logpdf(self, x: Array) -> Array:
        power = self.shapes[0]
        skew = self._skew
        constant = (power - 2) * np.log(2) - np.log(np.pi) - scipy.special.gammaln(power)
        constant += power * np.log(np.cos(skew))
        return constant + skew * x + 2 * scipy.special.loggamma((power + 1j * x) / 2).real

    def _normal_score(self, x: Array) -> Array:
        to_score, _ = _splines(self.shapes[0], self._skew)
        return to_score(np.clip(x, to_score.x[0], to_score.x[-1]))

    def _from_normal_score(self, z: Array) -> Array:
        _, from_score = _splines(self.shapes[0], self._skew)
        return from_score(np.clip(z, from_score.x[0], from_score.x[-1]))

    def cdf(self, x: Array) -> Array:
        return scipy.special.ndtr(self._normal_score(x))

    def sf(self, x: Array) -> Array:
        return scipy.special.ndtr(-self._normal_score(x))

    def ppf(self, u: Array) -> Array:
        return self._from_normal_score(scipy.special.ndtri(u))

    def isf(self, q: Array) -> Array:
        return self._from_normal_score(-scipy.special.ndtri(q))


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
    """Cubic splines from x to its normal score and back, with exact values and derivatives."""
    basis = SkewedHyperbolic((power, skew))
    peak_width = min(power, power**0.5)

    def distances(side: int) -> Array:
        # Each tail falls at the rate π/2 ∓ θ, and is followed until it holds about 1e-110.
        reach = (200 + 24 * power**0.5 + power * abs(skew)) / (1 - side * 2 * skew / np.pi)
        return peak_width * np.sinh(np.linspace(0, np.arcsinh(reach / peak_width), 3001))

    x = np.r_[-distances(-1)[:0:-1], distances(1)]
    masses = basis.panel_masses(x[:-1], x[1:], 4)
    below = np.cumsum(masses)[:-1]
    beyond = sums_from_end(masses)[1:]
    tail = np.minimum(below, beyond) / masses.sum()
    kept = tail > 1e-110
    x = x[1:-1][kept]
    z = np.sign(beyond - below)[kept] * scipy.special.ndtri(tail[kept])
    dz_dx = np.exp(basis.logpdf(x)) / normal_pdf(z)
    spline = scipy.interpolate.CubicHermiteSpline
    return spline(x, z, dz_dx), spline(z, x, 1 / dz_dx)
