"""A Lancaster family: two margins and a sequence, with a fallback for everything else."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from lancopula.bases.functions import MAX_ORDER
from lancopula.bases.polynomials import BasisPair
from lancopula.bases.registry import margin
from lancopula.catalogue.lancaster import sequences
from lancopula.catalogue.parametric import ParametricCopula, RotatedParametric
from lancopula.copulas.canonical_pairs import CanonicalPairs, of_sequence
from lancopula.copulas.copula import Copula
from lancopula.copulas.expansion import Expansion
from lancopula.copulas.series import TruncatedSeries, label_coefficients
from lancopula.copulas.wrappers import Wrapper
from lancopula.core.arguments import fraction, whole_number
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, frozen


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


class Family(ParametricCopula):
    """A Lancaster copula with known parameters: c = 1 + Σ ρ_n φ_n(u) ψ_n(v).

    To add a family, set `name` and `parameters` as for any `ParametricCopula`, and write
    `reference_margins` and `coefficient`. The series is summed for whatever has no closed form.

    Examples
    --------
    >>> import lancopula as lc
    >>> class FGM(lc.Family):
    ...     name = "fgm"
    ...     parameters = {"t": lc.Interval(-1, 1)}
    ...     def reference_margins(self):
    ...         return "uniform", "uniform"
    ...     def coefficient(self, n):
    ...         return self.t / 3 * (n == 1)
    >>> round(FGM(0.9).tau, 3)
    0.2
    """

    _negligible_for_tau: ClassVar[float] = sequences.NEGLIGIBLE

    @abstractmethod
    def reference_margins(self) -> tuple[object, object]:
        """The two margins: names, frozen scipy distributions or `lancopula.margin` objects.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> copula.reference_margins()
        ('normal', 'normal')
        """

    @abstractmethod
    def coefficient(self, n: Array) -> Array:
        """ρ_n at an array of orders, each 1 or more.

        Examples
        --------
        >>> import numpy as np
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> copula.coefficient(np.array([1, 2, 3])).tolist()
        [0.5, 0.25, 0.125]
        """

    def _fallback(self) -> Copula:
        if self._supplies("closed_logpdf") and sequences.converged(self._sequence) is None:
            return super()._fallback()
        unseen = self._tail(MAX_ORDER)
        return sequences.series_copula(self._bases, self._sequence, unseen, repr(self))

    @property
    def margins(self) -> BasisPair:
        """The two reference margins."""
        return self._bases

    @cached_property
    def _bases(self) -> BasisPair:
        first, second = self.reference_margins()
        return margin(first), margin(second)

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

    def _stated_pairs(self) -> CanonicalPairs:
        return of_sequence(self._bases, self._sequence)

    def _theta(self, degree: int) -> Array:
        # Projecting a short series is exact, and far cheaper at high degree than quadrature.
        terms = sequences.converged(self._sequence) if degree > 8 else None
        if terms is None:
            return self._inner._theta(degree)
        return Expansion(self._bases, terms).theta(degree)

    def _kendall(self) -> float:
        terms = sequences.converged(self._sequence, self._negligible_for_tau)
        if terms is None:
            return self._inner._kendall()
        return Expansion(self._bases, terms).kendall()

    def sequence(self, N: int) -> pd.Series:
        """ρ_1 ... ρ_N, as a Series indexed by n.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> copula.sequence(3).tolist()
        [0.5, 0.25, 0.125]
        """
        return label_coefficients(self._coefficients(whole_number("N", N, 0, 10**6)))

    def conditions(self) -> Conditions:
        """Whether the paper's conditions (A1) and (20) hold.

        For the two positivity bounds, see ``truncate(N).positivity()`` and
        ``standardize(N1, N2).positivity()``.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> found = copula.conditions()
        >>> found.a1, found.condition_20
        (True, False)
        """
        squares = self._tail(0)
        smooth = sequences.meets_condition_20(self._bases, self._sequence)
        return Conditions(bool(np.isfinite(squares)), squares, smooth)

    def truncate(self, N: int | None = None, *, tol: float | None = None) -> TruncatedSeries:
        """The series cut at an order. Its `l2_error` is sqrt(Σ ρ_n²) over n > N.

        Parameters
        ----------
        N : int, optional
            The order, at most 1,000.
        tol : float, optional
            Instead of `N`: the greatest L² error allowed.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> round(copula.truncate(4).l2_error, 3)
        0.036
        """
        if (N is None) == (tol is None):
            raise ArgumentError("Give one of N and tol, as in truncate(6) or truncate(tol=1e-6).")
        if N is None:
            order = self._order_for(fraction("tol", tol))
        else:
            order = whole_number("N", N, 0, MAX_ORDER)
        expansion = Expansion(self._bases, self._sequence[:order])
        return TruncatedSeries(expansion, l2_error=self._l2_error(self._tail(order)))

    def _distance_from(self, theta: Array) -> float:
        return self._l2_error(max(self._tail(0) - float(np.sum(theta**2)), 0))

    def _rotated(self, degrees: int) -> ParametricCopula:
        return _RotatedFamily(self, degrees)

    def _l2_error(self, squared: float) -> float:
        if not np.isfinite(squared):
            warn(
                "series-not-converged",
                f"{self!r} fails condition (A1): its density is not square-integrable, so the "
                "truncated density does not converge. Use the copula itself, which is exact.",
            )
        return float(np.sqrt(squared))

    def _order_for(self, tol: float) -> int:
        """The lowest order whose L² error is within `tol`."""
        least = self._tail(MAX_ORDER) ** 0.5
        if least > tol:
            reason = "(A1) fails" if np.isinf(least) else f"the L2 error is still {least:.3g}"
            raise ArgumentError(
                f"tol={tol:g} is out of reach for {self!r}: at the limit of order {MAX_ORDER:,}, "
                f"{reason}. Give N or a larger tol, or use the copula itself, which is exact."
            )
        return next(order for order in range(MAX_ORDER + 1) if self._tail(order) ** 0.5 <= tol)


class _RotatedFamily(RotatedParametric, Family):
    """A rotated Lancaster family, which is again Lancaster, on reflected bases."""

    original: Family
    # These follow from the original's, so the series on the reflected bases is not summed.
    _theta = Wrapper._theta
    _kendall = Wrapper._kendall

    def reference_margins(self) -> BasisPair:
        first, second = self.original._bases
        for _ in range(self.degrees // 90):
            first, second = second.reflect(), first
        return first, second

    def coefficient(self, n: Array) -> Array:
        return self.original.coefficient(n) * (-1.0) ** (n * (self.degrees // 90))

    def _tail(self, order: int) -> float:
        return self.original._tail(order)
