"""The hyperbolic margin, with Meixner-Pollaczek polynomials."""

from functools import lru_cache

import numpy as np
import scipy

from lancopula.bases.polynomials import PolynomialBasis, Symmetric, moments
from lancopula.bases.quadrature import QuadratureBasis
from lancopula.core.numerics import Array, normal_pdf, panel_rule


class Hyperbolic(Symmetric, QuadratureBasis):
    """The density 2^(λ-2) |Γ(λ/2 + ix/2)|² / (π Γ(λ)), of variance λ."""

    kind = "hyperbolic"
    support = (-np.inf, np.inf)

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        mean, deviation, _, kurtosis = moments(values, weights)
        power = 2 / float(np.clip(kurtosis, 0.02, 20))
        return cls((power,), loc=mean, scale=deviation / power**0.5)

    def recurrence(self, order: int) -> tuple[Array, Array]:
        n = np.arange(order + 1.0)
        return np.zeros(order + 1), np.sqrt(np.abs(n * (n + self.shapes[0] - 1)))

    def logpdf(self, x: Array) -> Array:
        (power,) = self.shapes
        constant = (power - 2) * np.log(2) - np.log(np.pi) - scipy.special.gammaln(power)
        return constant + 2 * scipy.special.loggamma((power + 1j * x) / 2).real

    def cdf(self, x: Array) -> Array:
        to_score, _ = _splines(self.shapes[0])
        return scipy.special.ndtr(np.sign(x) * to_score(np.minimum(np.abs(x), to_score.x[-1])))

    def ppf(self, u: Array) -> Array:
        _, from_score = _splines(self.shapes[0])
        z = scipy.special.ndtri(u)
        return np.sign(z) * from_score(np.minimum(np.abs(z), from_score.x[-1]))


@lru_cache(maxsize=32)
def _splines(power: float) -> tuple["scipy.interpolate.PPoly", "scipy.interpolate.PPoly"]:
    """Cubic splines from x ≥ 0 to its normal score and back, with exact values and slopes."""
    basis = Hyperbolic((power,))
    peak_width, far = min(power, power**0.5), 200 + 24 * power**0.5
    x = peak_width * np.sinh(np.linspace(0, np.arcsinh(far / peak_width), 3001))
    nodes, weights = panel_rule(x[:-1], x[1:], 4)
    masses = (np.exp(basis.logpdf(nodes)) * weights).sum(axis=1)
    beyond = np.cumsum(masses[::-1])[::-1]
    kept = beyond > 1e-110
    x, z = x[:-1][kept], -scipy.special.ndtri(beyond[kept] / (2 * beyond[0]))
    slope = np.exp(basis.logpdf(x)) / normal_pdf(z)
    spline = scipy.interpolate.CubicHermiteSpline
    return spline(x, z, slope), spline(z, x, 1 / slope)
