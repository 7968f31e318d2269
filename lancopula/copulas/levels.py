"""Copulas written in terms of log u and log(1 - u), both of which are known to full precision."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from lancopula.bases.classical import legendre_derivatives
from lancopula.copulas.copula import LOWER, UPPER, Corner
from lancopula.copulas.mirror import CorneredCopula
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


class LevelCopula(CorneredCopula):
    """A copula whose formulas take each coordinate as a `Level`.

    By default it is exchangeable. `tails` are its lower and upper tail dependence.
    """

    tails = (0.0, 0.0)

    @abstractmethod
    def log_density(self, first: Level, second: Level) -> Array: ...

    @abstractmethod
    def conditional(self, first: Level, second: Level) -> Array:
        """The probability, given the first, that the second is nearer to its end than here."""

    @property
    def exchanged(self) -> Self:
        return self

    def _log_density(self, u: Array, v: Array, corner: Corner) -> Array:
        return self.log_density(Level(u, corner[0]), Level(v, corner[1]))

    def _given_first(self, u: Array, v: Array, corner: Corner) -> Array:
        return self.conditional(Level(u, corner[0]), Level(v, corner[1]))

    def _given_second(self, u: Array, v: Array, corner: Corner) -> Array:
        return self.exchanged.conditional(Level(v, corner[1]), Level(u, corner[0]))

    def _tail_limit(self, corner: Corner) -> float:
        return float({LOWER: self.tails[0], UPPER: self.tails[1]}.get(corner, 0))

    def _theta(self, degree: int) -> Array:
        """By parts, as ∫∫ (C - uv) L_n' L_k', since C is smooth where the density is not."""
        u, weights = arcsine_rule(_LEAST_NODES + _NODES_AN_ORDER * degree)
        weighted = legendre_derivatives(u, degree) * weights
        theta = np.eye(degree + 1)
        theta[1:, 1:] = weighted @ (self._cdf_grid(u, u) - np.outer(u, u)) @ weighted.T
        return theta
