"""A basis that starts like Hermite's, but grows only linearly in the normal score."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.functions import Basis
from lancopula.core.numerics import Array, frozen, in_strips, normal_pdf

# It spreads the wiggles into the tails. Chosen on the development copulas.
_STRETCH = 1.2


@dataclass(frozen=True)
class Tempered(Basis):
    """z L_j(Φ(z / 1.2)) for j = 0, 1, ..., with z = Φ⁻¹(u), made orthonormal in that order.

    φ_1 is z itself, and φ_n has the parity of n. In an exponent, polynomials in z would make the
    tails explode, and polynomials in u could not reach into the corners.
    """

    def abscissa(self, u: Array) -> Array:
        return scipy.special.ndtri(u)

    def expand(self, x: Array, order: int) -> Array:
        values = np.empty((order + 1, len(x)))
        np.matmul(_orthonormalizer(order), in_strips(_raw(x, order)), out=in_strips(values))
        return values

    def integrals(self, u: Array, order: int) -> Array:
        return _integral_spline(order)(np.clip(scipy.special.ndtri(u), -9, 9))


def _raw(z: Array, order: int) -> Array:
    raw = np.empty((order + 1, len(z)))
    raw[0] = 1
    if order:
        np.multiply(LEGENDRE.expand(scipy.special.ndtr(z / _STRETCH), order - 1), z, out=raw[1:])
    return raw


@cache
def _orthonormalizer(order: int) -> Array:
    z, step = np.linspace(-10, 10, 2001, retstep=True)
    triangle = np.linalg.qr((_raw(z, order) * np.sqrt(step * normal_pdf(z))).T, mode="r")
    return frozen(np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]).T)


@cache
def _integral_spline(order: int) -> Callable[[Array], Array]:
    z = np.linspace(-9, 9, 3601)
    integrand = TEMPERED.expand(z, order) * normal_pdf(z)
    return scipy.interpolate.CubicSpline(z, integrand, axis=1).antiderivative()


TEMPERED = Tempered()
