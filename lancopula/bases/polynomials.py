"""A reference margin as a basis: φ_n(u) = P_n(F⁻¹(u)), with P_n orthonormal under F."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

import numpy as np
import scipy

from lancopula.bases.functions import SeriesBasis, run_recurrence
from lancopula.core.numerics import Array, arcsine_points


@dataclass(frozen=True, repr=False)
class PolynomialBasis(SeriesBasis):
    """A reference distribution, with polynomials whose leading coefficients are positive.

    The numerical methods work on the standard form, with location 0 and scale 1.

    Attributes
    ----------
    name : str
        The kind of distribution.
    shapes : tuple of float
        Its shape parameters. Only these affect the copula.
    loc, scale : float
        Where it lies in the data's units. They matter under ``scores="data"`` alone.
    """

    kind: ClassVar[str]
    shapes: tuple[float, ...] = ()
    loc: float = field(default=0.0, kw_only=True)
    scale: float = field(default=1.0, kw_only=True)

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The ends of the support."""

    @abstractmethod
    def recurrence(self, order: int) -> tuple[Array, Array]:
        """The coefficients a_n and b_n for n = 0 ... order, with b_0 = 0."""

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """The distribution function."""

    @abstractmethod
    def ppf(self, u: Array) -> Array:
        """The quantile at `u`."""

    @abstractmethod
    def isf(self, q: Array) -> Array:
        """The quantile at 1 - `q`, without the rounding of that difference."""

    @classmethod
    def fitted(cls, values: Array, weights: Array) -> PolynomialBasis:
        """The margin of this kind that suits a column. `weights` sum to 1."""
        return cls()

    @property
    def name(self) -> str:
        return self.kind

    @property
    def reference(self) -> PolynomialBasis:
        return self

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.support).all())

    def __repr__(self) -> str:
        shapes = ", ".join(f"{shape:.4g}" for shape in self.shapes)
        return f"{self.name}({shapes})" if shapes else self.name

    def reflect(self) -> PolynomialBasis:
        """The margin of -X, whose functions are (-1)^n φ_n(1 - u).

        Examples
        --------
        >>> import lancopula as lc
        >>> lc.margin("exponential").reflect()
        reflected exponential
        """
        return Reflected(self.shapes, loc=-self.loc, scale=self.scale, original=self)

    def upper_integrals(self, q: Array, order: int) -> Array:
        """Φ_n(1 - q)."""
        return self.integrals(1 - q, order)

    def sf(self, x: Array) -> Array:
        """1 - cdf(x)."""
        return 1 - self.cdf(x)

    def standardize(self, values: Array) -> Array:
        """Values in the data's units, carried to the standard form."""
        return (values - self.loc) / self.scale

    def abscissa(self, u: Array) -> Array:
        return self.ppf(u)

    def expand(self, x: Array, order: int) -> Array:
        return run_recurrence(x, *self.recurrence(order))

    def at_normal_scores(self, z: Array) -> Array:
        """The quantile at Φ(z), accurate in both tails."""
        tail = scipy.special.ndtr(-np.abs(z))
        upper = z > 0
        x = np.empty(z.shape)
        x[upper] = self.isf(tail[upper])
        x[~upper] = self.ppf(tail[~upper])
        return x

    def sup_norms(self, order: int) -> Array:
        if not self.bounded:
            return np.r_[1.0, np.full(order, np.inf)]
        low, high = self.support
        x = low + (high - low) * arcsine_points(2001 + 20 * order)
        return np.abs(self.expand(x, order)).max(axis=1)


@dataclass(frozen=True, repr=False)
class Reflected(PolynomialBasis):
    """The margin of -X."""

    kind = "reflected"
    original: PolynomialBasis = field(kw_only=True)

    @property
    def name(self) -> str:
        return f"reflected {self.original.name}"

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.original.support
        return -high, -low

    def reflect(self) -> PolynomialBasis:
        return self.original

    def recurrence(self, order: int) -> tuple[Array, Array]:
        a, b = self.original.recurrence(order)
        return -a, b

    def cdf(self, x: Array) -> Array:
        return self.original.sf(-x)

    def ppf(self, u: Array) -> Array:
        return -self.original.isf(u)

    def isf(self, q: Array) -> Array:
        return -self.original.ppf(q)

    def integrals(self, u: Array, order: int) -> Array:
        result = self.original.upper_integrals(u, order)
        result[2::2] *= -1
        result[0] = u
        return result


class Symmetric(PolynomialBasis):
    """A margin that is its own reflection, up to location."""

    def reflect(self) -> PolynomialBasis:
        return self

    def _mirror_image(self, x: Array) -> Array:
        return sum(self.support) - x if self.bounded else 0 - x

    def sf(self, x: Array) -> Array:
        return self.cdf(self._mirror_image(x))

    def isf(self, q: Array) -> Array:
        return self._mirror_image(self.ppf(q))


def moments(values: Array, weights: Array) -> tuple[float, float, float, float]:
    """Mean, standard deviation, skewness and excess kurtosis, safe at any scale."""
    size = np.abs(values).max()
    scaled = values / size
    mean = weights @ scaled
    deviation = np.sqrt(weights @ (scaled - mean) ** 2)
    z = (scaled - mean) / deviation
    cubes = z * z * z
    skewness = weights @ cubes
    kurtosis = weights @ (cubes * z) - 3
    return float(mean * size), float(deviation * size), float(skewness), float(kurtosis)


BasisPair: TypeAlias = tuple[PolynomialBasis, PolynomialBasis]
