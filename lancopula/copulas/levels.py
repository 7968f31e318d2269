"""Copulas that are precise in every corner, since a point is measured from either end of (0, 1)."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import scipy

from lancopula.bases.classical import legendre_derivatives
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.copula import FAINT, LOWER, UPPER, Copula, Corner, Mirror, Transposable
from lancopula.core.numerics import Array, arcsine_rule

# With this many nodes, θ_nk is good to 1e-6 even at τ = 0.95,
_LEAST_NODES = 160
# given so many more for each order.
_NODES_AN_ORDER = 3


class Level:
    """Points of (0, 1), given by their distance from 0, or from 1 if `upper`.

    What is derived from them is kept, so that a fit pays for it once.
    """

    def __init__(self, distance: Array, upper: bool = False) -> None:
        self.distance = distance
        self.upper = upper

    @cached_property
    def u(self) -> Array:
        return 1 - self.distance if self.upper else self.distance

    @cached_property
    def rest(self) -> Array:
        """1 - u."""
        return self.distance if self.upper else 1 - self.distance

    @cached_property
    def log(self) -> Array:
        return np.log1p(-self.distance) if self.upper else np.log(self.distance)

    @cached_property
    def log_rest(self) -> Array:
        return np.log(self.distance) if self.upper else np.log1p(-self.distance)

    @cached_property
    def log_depth(self) -> Array:
        """log(-log u)."""
        return np.log(-self.log)

    @cached_property
    def normal_score(self) -> Array:
        return scipy.special.ndtri(self.distance) * (-1 if self.upper else 1)

    def quantile(self, margin: PolynomialBasis) -> Array:
        return margin.isf(self.distance) if self.upper else margin.ppf(self.distance)


class CorneredCopula(Copula):
    """A copula whose formulas take each coordinate as a `Level`, to be precise in any corner."""

    @abstractmethod
    def log_density(self, first: Level, second: Level) -> Array: ...

    @abstractmethod
    def given_first(self, first: Level, second: Level) -> Array:
        """The probability, given the first, that the second is nearer to its end than here."""

    @abstractmethod
    def given_second(self, first: Level, second: Level) -> Array:
        """The probability, given the second, that the first is nearer to its end than here."""

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.log_density(Level(u), Level(v))

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.exp(self._logpdf(u, v))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.given_first(Level(u), Level(v))

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self.given_second(Level(u), Level(v))

    def _mirrored(self, corner: Corner) -> Copula:
        return _PreciseMirror(self, corner) if any(corner) else self


class _PreciseMirror(Mirror):
    """By the original's own formulas for the corner."""

    original: CorneredCopula

    def _levels(self, u: Array, v: Array) -> tuple[Level, Level]:
        return Level(u, self.corner[0]), Level(v, self.corner[1])

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.original.log_density(*self._levels(u, v))

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.exp(self._logpdf(u, v))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.original.given_first(*self._levels(u, v))

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self.original.given_second(*self._levels(u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        rough = super()._cdf(u, v)
        return self._refined_cdf(u, v, np.where(rough < FAINT, 0, rough))

    def _hinv1(self, u: Array, p: Array) -> Array:
        v = super()._hinv1(u, p)
        faint = np.minimum(np.minimum(u, v), p) < FAINT
        if faint.any():
            v[faint] = Copula._hinv1(self, u[faint], p[faint])
        return v

    def _hinv2(self, p: Array, v: Array) -> Array:
        u = super()._hinv2(p, v)
        faint = np.minimum(np.minimum(u, v), p) < FAINT
        if faint.any():
            u[faint] = Copula._hinv2(self, p[faint], v[faint])
        return u


class LevelCopula(CorneredCopula, Transposable):
    """The form of a classical family. `tails` are its lower and upper tail dependence."""

    tails = (0.0, 0.0)

    def given_second(self, first: Level, second: Level) -> Array:
        return self._transposed.given_first(second, first)

    def _tail_limit(self, corner: Corner) -> float:
        return float({LOWER: self.tails[0], UPPER: self.tails[1]}.get(corner, 0))

    def _theta(self, degree: int) -> Array:
        """By parts, as ∫∫ (C - uv) L_n' L_k', since C is smooth where the density is not."""
        u, weights = arcsine_rule(_LEAST_NODES + _NODES_AN_ORDER * degree)
        weighted = legendre_derivatives(u, degree) * weights
        theta = np.eye(degree + 1)
        theta[1:, 1:] = weighted @ (self._cdf_grid(u, u) - np.outer(u, u)) @ weighted.T
        return theta
