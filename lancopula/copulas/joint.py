"""A copula joined to margins: here, or inside statsmodels."""

from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from lancopula.bases.functions import MAX_ORDER
from lancopula.core.points import Points
from lancopula.copulas.rectangles import log_mean_density
from lancopula.core.arguments import Seed, floats, refuse_unused, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, interior
from lancopula.core.scipy_distributions import (
    Frozen,
    NewStyle,
    is_discrete_law,
    is_newer,
)
from lancopula.core.types import Values

if TYPE_CHECKING:
    from lancopula.copulas.copula import Copula


class JointDistribution:
    """A generalized Lancaster distribution: a copula under any two margins.

    Made by ``with_margins``. Points are given as (x, y), or as one array of shape (k, 2).

    Attributes
    ----------
    copula : Copula
    margins : tuple of two frozen scipy distributions
    """

    def __init__(self, copula: "Copula", x: object, y: object) -> None:
        self.copula, self.margins = copula, (x, y)
        for name, margin in zip("xy", self._laws, strict=True):
            complete = all(hasattr(margin, method) for method in ("cdf", "ppf"))
            complete &= hasattr(margin, "logpdf") or hasattr(margin, "logpmf")
            if not complete or getattr(margin, "numargs", False) or np.isnan(margin.ppf(0.5)):
                raise ArgumentError(
                    f"{name}={margin!r:.80} must be a frozen scipy distribution with "
                    "valid parameters, such as scipy.stats.lognorm(0.5)."
                )

    @property
    def _laws(self) -> tuple[Frozen, Frozen]:
        first, second = (NewStyle(one) if is_newer(one) else one for one in self.margins)
        return cast(Frozen, first), cast(Frozen, second)

    @cached_property
    def _corners(self) -> dict[tuple[bool, ...], "Copula"]:
        return {
            corner: self.copula._mirrored(corner)
            for corner in product((False, True), (False, True))
        }

    def __repr__(self) -> str:
        names = (getattr(getattr(margin, "dist", margin), "name", "?") for margin in self._laws)
        return f"<{self.copula!r} with margins {' and '.join(names)}>"

    def logpdf(self, x: ArrayLike, y: ArrayLike | None = None) -> Values:
        """The log of the joint density. A discrete margin adds its probability in its place."""
        points, (first, second) = Points.parse(x, y, self.copula._names), self._laws
        x, y = np.broadcast_arrays(points.u, points.v)
        (u, high_u), (v, high_v) = _nearer_tail(first, x), _nearer_tail(second, y)
        (own_x, mass_x), (own_y, mass_y) = _log_and_mass(first, x), _log_and_mass(second, y)
        low = np.array([u - mass_x * ~high_u, v - mass_y * ~high_v]).clip(0)
        high = np.array([u + mass_x * high_u, v + mass_y * high_v]).clip(max=1)
        copula = np.empty(x.shape)
        for corner, mirrored in self._corners.items():
            at = (high_u == corner[0]) & (high_v == corner[1])
            copula[at] = log_mean_density(mirrored, low[:, at], high[:, at])
        terms = np.array([copula, own_x, own_y])
        # A zero factor wins over an infinite one.
        return points.label(np.where((terms == -np.inf).any(axis=0), -np.inf, terms).sum(axis=0))

    def pdf(self, x: ArrayLike, y: ArrayLike | None = None) -> Values:
        """The joint density."""
        return np.exp(self.logpdf(x, y))

    def pmf(self, x: ArrayLike, y: ArrayLike | None = None) -> Values:
        """P(X = x, Y = y), which is 0 unless both margins are discrete."""
        return self.pdf(x, y) * all(map(is_discrete_law, self._laws))

    def cdf(self, x: ArrayLike, y: ArrayLike | None = None) -> Values:
        """P(X ≤ x, Y ≤ y)."""
        points, (first, second) = Points.parse(x, y, self.copula._names), self._laws
        return points.label(np.asarray(self.copula.cdf(first.cdf(points.u), second.cdf(points.v))))

    def sf(self, x: ArrayLike, y: ArrayLike | None = None) -> Values:
        """P(X > x, Y > y)."""
        points, (first, second) = Points.parse(x, y, self.copula._names), self._laws
        above = _survival(first, points.u), _survival(second, points.v)
        return points.label(np.asarray(self._corners[True, True].cdf(*above)))

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Draws of (X, Y), as an array of shape (size, 2)."""
        u, v = self.copula.rvs(size, rng).T
        return np.column_stack([self._laws[0].ppf(u), self._laws[1].ppf(v)])

    def functions(self, x: ArrayLike, y: ArrayLike, order: int) -> tuple[Array, Array]:
        """The bi-orthonormal functions, with E[P_n(X) Q_k(Y)] = ρ_n if n = k and 0 otherwise.

        Parameters
        ----------
        x, y : array_like
            Where to evaluate P and Q. Their shapes need not agree.
        order : int

        Returns
        -------
        P, Q : ndarray
            The shapes of `x` and `y`, with a last axis for n = 0 ... order. For a fitted series
            these are its basis, and the identity holds as far as the repair leaves it.
        """
        order, bases = whole_number("order", order, 0, MAX_ORDER), self.copula._bases
        if bases is None:
            raise ArgumentError(
                "This copula is not a diagonal series, so it has no bi-orthonormal functions. "
                "Use a family, or a fit with margins such as 'normal'."
            )
        if any(map(is_discrete_law, self._laws)):
            raise ArgumentError("The bi-orthonormal functions need two continuous margins.")
        tables = []
        for basis, margin, values in zip(bases, self._laws, (x, y), strict=True):
            tail, upper = _nearer_tail(margin, floats("The points", values))
            tail = interior(tail.ravel())
            x = np.where(upper.ravel(), basis.isf(tail), basis.ppf(tail))
            tables.append(basis.expand(x, order).T.reshape(*upper.shape, order + 1))
        return tables[0], tables[1]


def _log_and_mass(law: Frozen, x: Array) -> tuple[Array, Array]:
    if not is_discrete_law(law):
        return law.logpdf(x), np.zeros(x.shape)
    logs = law.logpmf(x)
    return logs, np.exp(logs)


def _survival(law: Frozen, x: Array) -> Array:
    return law.sf(x) if hasattr(law, "sf") else 1 - law.cdf(x)


def _nearer_tail(law: Frozen, x: Array) -> tuple[Array, np.ndarray]:
    """The probability beyond x in its nearer tail, and whether that is the upper one."""
    below = np.asarray(law.cdf(x))
    return np.where(below > 0.5, _survival(law, x), below), below > 0.5


class StatsmodelsCopula:
    """A copula behind the signatures of ``statsmodels.distributions.copula``."""

    k_dim = 2

    def __init__(self, copula: "Copula") -> None:
        self.copula = copula

    def pdf(self, u: Array, args: ArrayLike = ()) -> Array:
        """The density at points of shape (k, 2)."""
        return self._without(args).pdf(u)

    def logpdf(self, u: Array, args: ArrayLike = ()) -> Array:
        """The log density at points of shape (k, 2)."""
        return self._without(args).logpdf(u)

    def cdf(self, u: Array, args: ArrayLike = ()) -> Array:
        """The distribution function at points of shape (k, 2)."""
        return self._without(args).cdf(u)

    def rvs(
        self, nobs: int = 1, args: ArrayLike = (), rng: Seed = None, random_state: Seed = None
    ) -> Array:
        """Draws of shape (nobs, 2). statsmodels before 0.15 calls the seed `random_state`."""
        return self._without(args).rvs(nobs, random_state if rng is None else rng)

    def _without(self, args: ArrayLike) -> "Copula":
        given = args is not None and np.size(args) > 0
        refuse_unused("here: the copula already holds its parameters", cop_args=given)
        return self.copula
