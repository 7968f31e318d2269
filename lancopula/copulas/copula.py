"""The interface of every true copula, with a general fallback for all but four kernels."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.polynomials import BasisPair
from lancopula.copulas.canonical import CanonicalExpansion
from lancopula.copulas.canonical_pairs import (
    FINEST_TAIL,
    MOST_PAIRS,
    CanonicalPairs,
    of_conditionals,
)
from lancopula.copulas.pair_dependence import PairDependence
from lancopula.copulas.statsmodels_adapter import StatsmodelsCopula
from lancopula.copulas.surface import Surface, outside
from lancopula.core.arguments import Seed, floats, fraction, generator, probabilities, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Deferred, flip, interior, invert_cdf, tanh_sinh_rule
from lancopula.core.points import Kernel, Points
from lancopula.core.progress import shows_progress
from lancopula.core.types import ColumnNames, Values, pointwise

if TYPE_CHECKING:
    from lancopula.answers.dependence import Dependence
    from lancopula.answers.joint import JointDistribution
    from lancopula.marginals.marginal import Marginal


class Tails(NamedTuple):
    """A measure of the joint lower tail and of the joint upper tail."""

    lower: Values
    upper: Values


# Whether each variable is measured down from 1: (False, False) is the lower corner.
Corner: TypeAlias = tuple[bool, bool]
LOWER: Corner = False, False
UPPER: Corner = True, True
# Small enough for C(q, q) / q to be near its limit, and large enough for a difference from 1.
_TAIL_LEVELS = np.array([1e-4, 1e-7, 1e-10])
# A probability under this has lost half of its digits if it was found as a difference.
FAINT = 1e-7
# With this many nodes, the θ_nk of the families agree with their series to about 1e-8.
_LEAST_NODES = 37
# The rule has so many more for each order.
_NODES_AN_ORDER = 8


@shows_progress
class Copula(Surface):
    """A bivariate copula: the interface of every fit and every family.

    Methods that take points accept them as `pdf` does.

    Examples
    --------
    >>> import lancopula as lc
    >>> copula = lc.family("clayton", 2)
    >>> isinstance(copula, lc.Copula), round(copula.tau, 2)
    (True, 0.5)
    """

    @abstractmethod
    def _cdf(self, u: Array, v: Array) -> Array: ...

    @abstractmethod
    def _hfunc1(self, u: Array, v: Array) -> Array: ...

    @abstractmethod
    def _hfunc2(self, u: Array, v: Array) -> Array: ...

    def _cdf_grid(self, u: Array, v: Array) -> Array:
        return Points(u[:, None], v).in_blocks(self._cdf, self._block)

    def _logpdf(self, u: Array, v: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._pdf(u, v))

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._searched_hinv1(u, p)

    def _hinv2(self, p: Array, v: Array) -> Array:
        return Transposed(self)._searched_hinv1(v, p)

    def _hinv1_grid(self, u: Array, p: Array) -> Array:
        return Points(u[:, None], p).in_blocks(self._hinv1, self._block)

    def _searched_hinv1(self, u: Array, p: Array, guess: Array | None = None) -> Array:
        return invert_cdf(
            lambda at, v: self._hfunc1(u[at], v), lambda at, v: self._pdf(u[at], v), p, guess
        )

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        u, p = rng.random((size, 2)).T
        return lambda: np.column_stack([u, self.hinv1(u, p)])

    def _mirrored(self, corner: Corner) -> Copula:
        """The copula with 1 - U in place of U, or 1 - V in place of V, or both.

        Floats are dense near 0 and sparse near 1, so this is how any corner is read precisely.
        """
        return Mirror(self, corner) if any(corner) else self

    def _exchanged(self) -> Copula:
        return Transposed(self)

    def _dependence(self, marginals: Sequence[Marginal]) -> Dependence:
        """This copula as the answers see it, under these marginals."""
        return PairDependence(self)

    def _tail_limit(self, corner: Corner) -> float:
        """Unless a subclass states it, by Aitken's extrapolation, which is exact for λ + c qᵃ."""
        ratios = self._mirrored(corner).cdf(_TAIL_LEVELS, _TAIL_LEVELS) / _TAIL_LEVELS
        first, second = np.diff(ratios)
        rest = second**2 / (second - first) if abs(second - first) > 1e-5 else 0
        return float(np.clip(ratios[-1] - rest, 0, 1).round(4))

    @cached_property
    def _survival(self) -> Copula:
        return self._mirrored(UPPER)

    def _refined_cdf(self, u: Array, v: Array, rough: Array) -> Array:
        """`rough`, with its faint values found again by integrating along the shorter side."""
        nodes, weights = tanh_sinh_rule(81)
        faint = rough < FAINT * np.maximum(np.maximum(u, v), FAINT)

        def integral(kernel: Kernel, short: Array, long: Array) -> Array:
            points = Points(interior(short[:, None] * nodes), long[:, None])
            return points.in_blocks(kernel, self._block) @ weights * short

        at = faint & (u <= v)
        if at.any():
            rough[at] = integral(self._hfunc1, u[at], v[at])
        at = faint & (u > v)
        if at.any():
            rough[at] = integral(self._exchanged()._hfunc1, v[at], u[at])
        return rough

    def _quantile_rule(self, count: int) -> tuple[Array, Array, Array]:
        """Nodes u, nodes v[i, j] and weights w, with E[g(U, V)] = Σ w_i w_j g(u_i, v_ij).

        Putting v at conditional quantiles follows a narrow ridge, and moves the edge of a bounded
        support to the ends of the rule, where it does no harm.
        """
        u, weights = tanh_sinh_rule(count, 2.7)
        return u, interior(self._hinv1_grid(u, u)), weights

    def _theta(self, degree: int) -> Array:
        """E[L_n(U) L_k(V)] for n and k from 0 to `degree`."""
        return self._theta_by_quantiles(degree, _LEAST_NODES + _NODES_AN_ORDER * degree)

    def _theta_by_quantiles(self, degree: int, n_nodes: int) -> Array:
        u, v, weights = self._quantile_rule(n_nodes)
        rows = max(1, 2**21 // (len(u) * (degree + 1)))
        conditional = [
            LEGENDRE.scores(part.ravel(), degree).reshape(-1, *part.shape) @ weights
            for part in np.split(v, range(rows, len(u), rows))
        ]
        return (LEGENDRE.scores(u, degree) * weights) @ np.hstack(conditional).T

    def _kendall(self) -> float:
        u, v, weights = self._quantile_rule(121)
        return float(4 * weights @ self.cdf(u[:, None], v) @ weights - 1)

    @property
    def _bases(self) -> BasisPair | None:
        """The bases in which this copula is diagonal, if it is a Lancaster copula."""
        return None

    @pointwise
    def logpdf(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """The log of the density; minus infinity outside the unit square.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.logpdf(0.1, 0.1), 3)
        1.681
        """
        return self._evaluate(u, v, self._logpdf, _minus_infinity_outside)

    @pointwise
    def cdf(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """P(U ≤ u, V ≤ v). Points outside the unit square are moved to its edge.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.cdf(0.5, 0.5), 3)
        0.378
        """
        return self._evaluate(
            u,
            v,
            lambda u, v: _within_bounds(u, v, self._cdf(u, v)),
            lambda u, v, values: _within_bounds(np.clip(u, 0, 1), np.clip(v, 0, 1), values),
            lambda u, v: _within_bounds(u[:, None], v, self._cdf_grid(u, v)),
        )

    @pointwise
    def sf(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """P(U > u, V > v).

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.sf(0.9, 0.9), 3)
        0.025
        """
        return self._evaluate(
            u,
            v,
            lambda u, v: _within_bounds(1 - u, 1 - v, self._survival._cdf(flip(u), flip(v))),
            lambda u, v, values: _within_bounds(np.clip(1 - u, 0, 1), np.clip(1 - v, 0, 1), values),
        )

    @pointwise
    def hfunc1(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """P(V ≤ v given U = u).

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.hfunc1(0.1, 0.2), 3)
        0.724
        """
        return self._evaluate(u, v, lambda u, v: np.clip(self._hfunc1(u, v), 0, 1), _pin_second)

    @pointwise
    def hfunc2(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """P(U ≤ u given V = v).

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.hfunc2(0.1, 0.2), 3)
        0.091
        """
        return self._evaluate(u, v, lambda u, v: np.clip(self._hfunc2(u, v), 0, 1), _pin_first)

    def hinv1(self, u: ArrayLike, p: ArrayLike | None = None) -> Values:
        """The v at which ``hfunc1(u, v)`` equals `p`.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.hinv1(0.1, 0.5), 3)  # the median of V, given U = 0.1
        0.129
        """
        probabilities("p", Points.parse(u, p, self._names).v)
        return self._evaluate(u, p, self._hinv1, _pin_second)

    def hinv2(self, p: ArrayLike, v: ArrayLike | None = None) -> Values:
        """The u at which ``hfunc2(u, v)`` equals `p`.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.hinv2(0.5, 0.9), 3)  # the median of U, given V = 0.9
        0.761
        """
        probabilities("p", Points.parse(p, v, self._names).u)
        return self._evaluate(p, v, self._hinv2, _pin_first)

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Draw from the copula.

        Parameters
        ----------
        size : int
        rng : int or numpy Generator, optional
            numpy's global random state is never used.

        Returns
        -------
        ndarray of shape (size, 2)

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> copula.rvs(100, rng=0).shape
        (100, 2)
        """
        return interior(self._deferred_rvs(whole_number("size", size), generator(rng))())

    @cached_property
    def rho_s(self) -> float:
        """Spearman's ρ of this copula."""
        # A higher degree brings a finer rule, which strong dependence needs.
        return float(self._theta(16)[1, 1])

    @cached_property
    def tau(self) -> float:
        """Kendall's τ of this copula."""
        return self._kendall()

    @property
    def tail_dependence(self) -> Tails:
        """The limits of `tail_concentration` at 0."""
        return Tails(self._tail_limit(LOWER), self._tail_limit(UPPER))

    def tail_concentration(self, q: ArrayLike) -> Tails:
        """How often both variables are extreme, given that one is.

        Parameters
        ----------
        q : float or array_like
            The tail's probability, in (0, 1].

        Returns
        -------
        Tails
            ``cdf(q, q) / q`` and ``sf(1 - q, 1 - q) / q``.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> lower, upper = copula.tail_concentration(0.05)
        >>> round(lower, 2), round(upper, 2)
        (0.71, 0.14)
        """
        level = tail_levels(q)
        points = Points.parse(q, level)
        lower = np.asarray(self.cdf(level, level) / level)
        upper = np.asarray(self.sf(1 - level, 1 - level) / level)
        return Tails(points.label(lower), points.label(upper))

    def _stated_pairs(self) -> CanonicalPairs | None:
        """The canonical pairs, if the copula's own form gives them."""
        return None

    def canonical(self, k: int = 5, *, tail: float | None = None) -> CanonicalExpansion:
        """Lancaster's expansion: the canonical correlations, and the functions that carry them.

        Under tail dependence the density is not square-integrable, and the functions gather ever
        further out. The call then warns, and the correlations are lower bounds.

        Parameters
        ----------
        k : int
            How many pairs, up to 20.
        tail : float, optional
            Pool the values beyond this chance at each end, such as 0.001, so that the functions
            describe only the range between. By default nothing that matters is pooled.

        Returns
        -------
        CanonicalExpansion
            With ``correlations``, ``left``, ``right``, ``nearness`` and ``plot``.

        Examples
        --------
        >>> import lancopula as lc
        >>> lc.family("gaussian", 0.5).canonical(3).correlations.tolist()
        [0.5, 0.25, 0.125]
        """
        count = whole_number("k", k, 1, MOST_PAIRS)
        if tail is not None and not FINEST_TAIL <= fraction("tail", tail) <= 0.25:
            raise ArgumentError(f"tail={tail!r} must lie between {FINEST_TAIL:g} and 0.25.")
        pairs = self._stated_pairs() if tail is None else None
        if pairs is None:
            pairs = of_conditionals(lambda u, v: np.asarray(self.hfunc1(u, v)), tail or FINEST_TAIL)
        expansion = CanonicalExpansion(pairs, count, self._names, self._bases)
        if tail is None and not pairs.exact:
            corners = product((False, True), repeat=2)
            expansion._check_tails(any(self._tail_limit((u, v)) for u, v in corners))
        return expansion

    def with_margins(self, x: object, y: object, *, names: ColumnNames = None) -> JointDistribution:
        """The joint distribution with this copula and the given margins. It has every answer.

        Parameters
        ----------
        x, y : distributions
            Each is one of scipy's, heavy-tailed or discrete, or a fit's ``distributions[column]``.
        names : list of two names, optional
            By default a fit's columns, or else "x" and "y".

        Returns
        -------
        JointDistribution

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> joint = copula.with_margins(stats.norm(), stats.expon(), names=["gain", "wait"])
        >>> round(joint.exceedance({"gain": 1, "wait": 2}), 3)
        0.05
        """
        # Imported here to keep `import lancopula` quick.
        from lancopula.answers.joint import JointDistribution

        return JointDistribution(self, x, y, names=names)

    def to_statsmodels(self) -> StatsmodelsCopula:
        """This copula in the form that statsmodels' ``CopulaDistribution`` takes.

        Examples
        --------
        >>> from scipy import stats
        >>> from statsmodels.distributions.copula.api import CopulaDistribution
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> joint = CopulaDistribution(copula.to_statsmodels(), [stats.norm(), stats.norm()])
        >>> round(float(joint.cdf([0, 0])), 3)
        0.378
        """
        return StatsmodelsCopula(self)


class TailFree(Copula):
    """A copula that is known to have no tail dependence in any corner.

    A square-integrable density is enough: C(q, q) / q is at most its L² norm on [0, q]².
    """

    def _tail_limit(self, corner: Corner) -> float:
        return 0.0


class Transposable(Copula):
    """A copula whose transpose is of its own kind, so that it needs formulas given U alone."""

    @property
    def _transposed(self) -> Self:
        """The copula of (V, U). By default it is this one, which is then exchangeable."""
        return self

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self._transposed._hfunc1(v, u)

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self._transposed._hinv1(v, p)


class Mirror(Copula):
    """A copula seen from another corner.

    It uses differences from 1, which serve any copula, and are exact to about 1e-16 but no finer.
    """

    def __init__(self, original: Copula, corner: Corner) -> None:
        self.original = original
        self.corner = corner
        self._block = original._block

    def _mirrored(self, corner: Corner) -> Copula:
        return self.original._mirrored(self._original_corner(corner))

    def _tail_limit(self, corner: Corner) -> float:
        return self.original._tail_limit(self._original_corner(corner))

    def _original_corner(self, corner: Corner) -> Corner:
        """The original's corner that lies at this one."""
        return corner[0] != self.corner[0], corner[1] != self.corner[1]

    def _original_points(self, u: Array, v: Array) -> tuple[Array, Array]:
        return flip(u) if self.corner[0] else u, flip(v) if self.corner[1] else v

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.original._pdf(*self._original_points(u, v))

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.original._logpdf(*self._original_points(u, v))

    def _cdf(self, u: Array, v: Array) -> Array:
        x, y = self._original_points(u, v)
        mass = self.original._cdf(x, y)
        mass = y - mass if self.corner[0] else mass
        return u - mass if self.corner[1] else mass

    def _hfunc1(self, u: Array, v: Array) -> Array:
        below = self.original._hfunc1(*self._original_points(u, v))
        return 1 - below if self.corner[1] else below

    def _hfunc2(self, u: Array, v: Array) -> Array:
        below = self.original._hfunc2(*self._original_points(u, v))
        return 1 - below if self.corner[0] else below

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._original_points(u, self.original._hinv1(*self._original_points(u, p)))[1]

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self._original_points(self.original._hinv2(*self._original_points(p, v)), v)[0]


class Transposed(Copula):
    """The density c(v, u)."""

    def __init__(self, original: Copula) -> None:
        self.original = original
        self._block = original._block

    def __repr__(self) -> str:
        return f"<{self.original!r} with u and v exchanged>"

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.original._pdf(v, u)

    def _logpdf(self, u: Array, v: Array) -> Array:
        return self.original._logpdf(v, u)

    def _cdf(self, u: Array, v: Array) -> Array:
        return self.original._cdf(v, u)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.original._hfunc2(v, u)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self.original._hfunc1(v, u)

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self.original._hinv2(p, u)

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self.original._hinv1(v, p)

    def _mirrored(self, corner: Corner) -> Copula:
        return Transposed(self.original._mirrored((corner[1], corner[0])))

    def _tail_limit(self, corner: Corner) -> float:
        return self.original._tail_limit((corner[1], corner[0]))


def tail_levels(q: ArrayLike) -> Array:
    """`q` as an array, if all of it lies in (0, 1]."""
    level = floats("q", q)
    if ((level <= 0) | (level > 1)).any():
        raise ArgumentError(f"q={q!r} must lie in (0, 1]. For the limit, see tail_dependence.")
    return level


def _within_bounds(u: Array, v: Array, values: Array) -> Array:
    """Remove rounding error by the Fréchet bounds, which also make the edges exact."""
    lesser = np.minimum(u, v)
    return np.minimum(np.maximum(values, np.maximum(lesser - (1 - np.maximum(u, v)), 0)), lesser)


def _minus_infinity_outside(u: Array, v: Array, values: Array) -> Array:
    return np.where(outside(u, v), -np.inf, values)


def _pin_first(u: Array, v: Array, values: Array) -> Array:
    return np.where(u <= 0, 0.0, np.where(u >= 1, 1.0, values))


def _pin_second(u: Array, v: Array, values: Array) -> Array:
    return _pin_first(v, u, values)
