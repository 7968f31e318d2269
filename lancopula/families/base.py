"""A Lancaster family: two margins and a sequence, with a fallback for everything else."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from lancopula.arguments import fraction, listing, option, suggestion, whole_number
from lancopula.copulas.base import Copula
from lancopula.copulas.expansion import Expansion
from lancopula.copulas.series import TruncatedSeries, label_coefficients
from lancopula.copulas.wrappers import Turned, Wrapper
from lancopula.errors import ArgumentError, warn
from lancopula.families import sequences
from lancopula.families.parameters import Interval
from lancopula.margins.base import Margin
from lancopula.margins.basis import MAX_ORDER
from lancopula.margins.classical import LEGENDRE
from lancopula.margins.registry import margin
from lancopula.numerics import Array, frozen

MAX_STANDARDIZED_ORDER = 300
ROTATIONS = (0, 90, 180, 270)


class Conditions(NamedTuple):
    """Whether a family meets the paper's two conditions.

    Attributes
    ----------
    a1 : bool
        (A1): Σ ρ_n² is finite, so that the density's series converges in L².
    sum_of_squares : float
        That sum, from n = 1.
    condition_20 : bool
        (20): Σ abs(θ_nk) sqrt((2n + 1)(2k + 1)) is finite. It forces a continuous, bounded density.
    """

    a1: bool
    sum_of_squares: float
    condition_20: bool


class Family(Wrapper):
    """A Lancaster copula with known parameters. Subclass it to add a family.

    A subclass sets `name` and `parameters`, and writes `reference_margins` and `coefficient`.
    Its instances take the parameters by name or in order, and hold them as attributes.

    Attributes
    ----------
    name : str
    parameters : dict
        From each parameter's name to its `Interval`, or to a tuple of the words it may be.
    likelihood_is_regular : bool
        False if the support moves with the parameters. A fit then uses minimum distance.
    """

    name: ClassVar[str]
    parameters: ClassVar[dict[str, Interval | tuple[str, ...]]] = {}
    likelihood_is_regular: ClassVar[bool] = True
    # Upper limits for a fit's search, where evaluation beyond them would be very slow.
    _search_limits: ClassVar[dict[str, float]] = {}

    def __init__(self, *in_order: Any, **by_name: Any) -> None:
        self.__dict__.update(self._checked(in_order, by_name))
        self.__dict__["_exact"] = self.exact() or sequences.series_copula(
            self._margin_pair, self._sequence, self._tail(MAX_ORDER), repr(self)
        )

    @abstractmethod
    def reference_margins(self) -> tuple[Any, Any]:
        """The two margins: names, frozen scipy distributions or `lancopula.margin` objects."""

    @abstractmethod
    def coefficient(self, n: Array) -> Array:
        """ρ_n at an array of orders, each 1 or more."""

    def exact(self) -> Copula | None:
        """The copula in closed form, if there is one. Otherwise the series is summed."""
        return None

    @classmethod
    def _identifying(cls, fixed: dict[str, Any]) -> dict[str, Any]:
        """`fixed`, with whatever more must be held for the other parameters to be estimable."""
        return fixed

    @classmethod
    def _checked(cls, in_order: tuple[Any, ...], by_name: dict[str, Any]) -> dict[str, Any]:
        given = {**dict(zip(cls.parameters, in_order, strict=False)), **by_name}
        if set(given) != set(cls.parameters) or len(given) != len(in_order) + len(by_name):
            hints = "".join(
                suggestion(name, cls.parameters) for name in given.keys() - cls.parameters
            )
            raise ArgumentError(
                f"The family {cls.name!r} takes {cls._ranges() or 'no parameters'}, each once; "
                f"got {listing([*in_order, *by_name]) or 'none'}.{hints}"
            )
        checked: dict[str, Any] = {}
        for name in cls._independent_first():
            allowed = cls.parameters[name]
            if isinstance(allowed, Interval):
                checked[name] = allowed._check(name, given[name], checked)
            else:
                checked[name] = option(name, given[name], allowed)
        return checked

    @classmethod
    def _independent_first(cls) -> list[str]:
        """The parameters, with those that are bounded by another one last."""
        ranges = cls.parameters
        return sorted(ranges, key=lambda name: isinstance(getattr(ranges[name], "low", 0), str))

    @classmethod
    def _ranges(cls) -> str:
        return ", ".join(f"{name} in {allowed}" for name, allowed in cls.parameters.items())

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.parameters:
            raise AttributeError(f"{name} cannot be changed. Make a new copula instead.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = (
            f"{name}={value!r}" if isinstance(value, str) else f"{name}={value:.6g}"
            for name, value in self.params.items()
        )
        return f"{self.name}({', '.join(shown)})"

    @property
    def params(self) -> dict[str, Any]:
        """The parameters' values, by name."""
        return {name: self.__dict__[name] for name in self.parameters}

    @property
    def margins(self) -> tuple[Margin, Margin]:
        """The two reference margins."""
        return self._margin_pair

    @cached_property
    def _margin_pair(self) -> tuple[Margin, Margin]:
        first, second = self.reference_margins()
        return margin(first), margin(second)

    @property
    def _bases(self) -> tuple[Margin, Margin]:
        return self._margin_pair

    @property
    def _inner(self) -> Copula:
        return self.__dict__["_exact"]

    def _coefficients(self, count: int) -> Array:
        return sequences.evaluate(self.coefficient, count)

    @cached_property
    def _sequence(self) -> Array:
        return frozen(self._coefficients(MAX_ORDER))

    def _tail(self, order: int) -> float:
        """Σ ρ_n² over n > order."""
        return float(self._generic_tails[order])

    @cached_property
    def _generic_tails(self) -> Array:
        return sequences.tail_sums(self._coefficients(sequences.LONG))

    def _theta(self, degree: int) -> Array:
        # Projecting a short series is exact, and far cheaper at high degree than quadrature.
        terms = sequences.converged(self._sequence) if degree > 8 else None
        if terms is None:
            return self._inner._theta(degree)
        return Expansion(self._margin_pair, terms).theta(degree)

    def _kendall(self) -> float:
        terms = sequences.converged(self._sequence)
        if terms is None:
            return self._inner._kendall()
        return Expansion(self._margin_pair, terms).kendall()

    def sequence(self, N: int) -> pd.Series:
        """ρ_1 ... ρ_N, as a Series indexed by n."""
        return label_coefficients(self._coefficients(whole_number("N", N, 0, 10**6)))

    def conditions(self) -> Conditions:
        """Whether the paper's conditions (A1) and (20) hold.

        For the two positivity bounds, see ``truncate(N).positivity()`` and
        ``standardize(N1, N2).positivity()``.
        """
        squares = self._tail(0)
        smooth = sequences.meets_condition_20(self._margin_pair, self._sequence)
        return Conditions(bool(np.isfinite(squares)), squares, smooth)

    def truncate(self, N: int | None = None, *, tol: float | None = None) -> TruncatedSeries:
        """The series cut at an order. Its `l2_error` is sqrt(Σ ρ_n²) over n > N.

        Parameters
        ----------
        N : int, optional
            The order, at most 1,000.
        tol : float, optional
            Instead of `N`: the greatest L² error allowed.
        """
        if (N is None) == (tol is None):
            raise ArgumentError("Give one of N and tol, as in truncate(6) or truncate(tol=1e-6).")
        order = self._order_for(tol) if N is None else whole_number("N", N, 0, MAX_ORDER)
        expansion = Expansion(self._margin_pair, self._sequence[:order])
        return TruncatedSeries(expansion, l2_error=self._l2_error(self._tail(order)))

    def standardize(self, N1: int, N2: int | None = None) -> TruncatedSeries:
        """The Legendre series with this copula's θ_nk, for n ≤ N1 and k ≤ N2.

        Parameters
        ----------
        N1, N2 : int
            Each at most 300. `N2` defaults to `N1`.
        """
        rows = whole_number("N1", N1, 0, MAX_STANDARDIZED_ORDER)
        columns = rows if N2 is None else whole_number("N2", N2, 0, MAX_STANDARDIZED_ORDER)
        theta = self._theta(max(rows, columns, 1))[1 : rows + 1, 1 : columns + 1]
        error = self._l2_error(max(self._tail(0) - float(np.sum(theta**2)), 0))
        return TruncatedSeries(Expansion((LEGENDRE, LEGENDRE), theta), l2_error=error)

    def rotate(self, degrees: int) -> "Family":
        """The copula turned anticlockwise, as in vinecopulib.

        Parameters
        ----------
        degrees : {0, 90, 180, 270}
            The densities are c(u, v), c(v, 1 - u), c(1 - u, 1 - v) and c(1 - v, u).
        """
        return Rotated(self, degrees) if option("degrees", degrees, ROTATIONS) else self

    def _l2_error(self, squared: float) -> float:
        if not np.isfinite(squared):
            warn(
                f"{self!r} fails condition (A1): its density is not square-integrable, so the "
                "truncated density does not converge. Use the copula itself, which is exact."
            )
        return float(np.sqrt(squared))

    def _order_for(self, tol: Any) -> int:
        tol, least = fraction("tol", tol), self._tail(MAX_ORDER) ** 0.5
        if least > tol:
            reason = "(A1) fails" if np.isinf(least) else f"the L2 error is still {least:.3g}"
            raise ArgumentError(
                f"tol={tol:g} is out of reach for {self!r}: at the limit of order {MAX_ORDER:,}, "
                f"{reason}. Give N or a larger tol, or use the copula itself, which is exact."
            )
        return next(order for order in range(MAX_ORDER + 1) if self._tail(order) ** 0.5 <= tol)


class Rotated(Family):
    """A family turned by a multiple of 90 degrees: again Lancaster, on reflected margins."""

    def __init__(self, original: Family, degrees: int) -> None:
        self.original, self.degrees = original, int(degrees)
        self.__dict__.update(original.params, name=original.name, parameters=original.parameters)
        self.__dict__["likelihood_is_regular"] = original.likelihood_is_regular
        self.__dict__["_exact"] = self.exact()

    def __repr__(self) -> str:
        return f"{self.original!r}.rotate({self.degrees})"

    def exact(self) -> Copula:
        return Turned(self.original, self.degrees // 90)

    def reference_margins(self) -> tuple[Margin, Margin]:
        first, second = self.original.margins
        for _ in range(self.degrees // 90):
            first, second = second.reflect(), first
        return first, second

    def coefficient(self, n: Array) -> Array:
        return self.original.coefficient(n) * (-1.0) ** (n * (self.degrees // 90))

    def _tail(self, order: int) -> float:
        return self.original._tail(order)

    def _theta(self, degree: int) -> Array:
        return self._inner._theta(degree)

    def _kendall(self) -> float:
        return self._inner._kendall()

    def rotate(self, degrees: int) -> Family:
        return self.original.rotate((self.degrees + option("degrees", degrees, ROTATIONS)) % 360)
