"""A truncated series, as the paper writes it, and its three remedies for negative values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.bases.functions import SeriesBasis
from lancopula.copulas.copula import Copula
from lancopula.copulas.expansion import Expansion, ExpansionCopula
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.copulas.repair import Target, repaired
from lancopula.copulas.surface import Surface
from lancopula.core.arguments import fraction
from lancopula.core.numerics import EDGE, Array, interior
from lancopula.core.types import Names, Values, pointwise

# By default a family's series is raised to this, so that its logarithm is finite.
_LEAST_FLOOR = 1e-6
# Knots double past this order, which leaves at least six to a wiggle,
_LOW_ORDER = 8
# and double again past this one.
_HIGH_ORDER = 40
# A fitted series is bent where it is under about this over √m, the scale of its own noise. It must
# vanish as m grows, or the fit is inconsistent. Held-out likelihood on the listed real tables is
# level from 8 to 12, and the development copulas prefer more.
_SOFTNESS = 12.0


@dataclass(frozen=True)
class Positivity:
    """Whether a series is a density, by the paper's bound and by search.

    Attributes
    ----------
    bound : float
        Σ abs(coefficient) sup abs(φ) sup abs(ψ); infinite on an unbounded basis.
    holds : bool
        Whether `bound` is at most 1, which is sufficient but not necessary.
    minimum : float
        The lowest value found. On an unbounded basis the true infimum is minus infinity.
    negative_mass : float
        The integral of max(-c, 0).
    """

    bound: float
    holds: bool
    minimum: float
    negative_mass: float


class TruncatedSeries(Surface):
    """c = 1 + Σ A_nk φ_n(u) ψ_k(v), cut at a finite order. It may be negative.

    Made by ``fit.series``, ``family.truncate`` and ``family.standardize``.

    Examples
    --------
    >>> import lancopula as lc
    >>> series = lc.family("gaussian", 0.5).truncate(2)
    >>> series.N, series.coefficients.tolist()
    (2, [0.5, 0.25])
    """

    def __init__(
        self,
        expansion: Expansion,
        *,
        target: Target | None = None,
        names: Names | None = None,
        l2_error: float | None = None,
    ) -> None:
        self._expansion = expansion
        self._target = target
        self._given_names = names
        self._l2_error = l2_error
        self._block = expansion.block

    def __repr__(self) -> str:
        first, second = self.margins
        return f"<TruncatedSeries N={self.N}, margins {first!r} and {second!r}>"

    @property
    def _names(self) -> Names | None:
        return self._given_names

    @property
    def N(self) -> int | tuple[int, int]:
        """The order: an int for a diagonal series, a pair for a standardized one."""
        return self._expansion.orders[0] if self._expansion.diagonal else self._expansion.orders

    @property
    def margins(self) -> tuple[SeriesBasis, SeriesBasis]:
        """The two reference margins."""
        first, second = self._expansion.bases
        return first.reference, second.reference

    @property
    def l2_error(self) -> float | None:
        """The L² distance to the exact density, if this is a family's series."""
        return self._l2_error

    @property
    def coefficients(self) -> pd.Series | pd.DataFrame:
        """A Series of ρ_n, or a DataFrame of θ_nk, indexed from 1."""
        return label_coefficients(self._expansion.terms)

    def _pdf(self, u: Array, v: Array) -> Array:
        return self._expansion.evaluate(u, v)

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        return self._expansion.on_grid(u, v)

    @pointwise
    def cdf(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """uv + Σ A_nk Φ_n(u) Ψ_k(v), at points given as for `pdf`, moved into the square.

        Examples
        --------
        >>> import lancopula as lc
        >>> series = lc.family("gaussian", 0.5).truncate(2)
        >>> round(series.cdf(0.5, 0.5), 3)
        0.33
        """
        cdf = partial(self._expansion.evaluate, integrate=(True, True))
        cdf_grid = partial(self._expansion.on_grid, integrate=(True, True))

        def at_edges(u: Array, v: Array, values: Array) -> Array:
            return cdf(np.nan_to_num(u).clip(0, 1), np.nan_to_num(v).clip(0, 1))

        return self._evaluate(u, v, cdf, at_edges, cdf_grid)

    @property
    def rho_s(self) -> float:
        """Spearman's ρ by the paper's formula, θ_11."""
        return float(self._expansion.theta(1)[1, 1])

    @property
    def tau(self) -> float:
        """Kendall's τ by the paper's formula, 4 ∫ C dC - 1."""
        return self._expansion.kendall()

    def positivity(self) -> Positivity:
        """The paper's sufficient bound, the lowest value found and the negative mass.

        Examples
        --------
        >>> import lancopula as lc
        >>> series = lc.family("gaussian", 0.5).truncate(2)
        >>> series.positivity().holds
        False
        """
        bound = self._expansion.bound()
        return Positivity(bound, bound <= 1 + 8 * EDGE, self._minimum, self._masses[1])

    def clipped(self, normalize: bool = True) -> ClippedSeries:
        """The paper's max(c, 0). Its margins are not uniform.

        Parameters
        ----------
        normalize : bool
            Whether to divide by the integral, so that the result is a density.

        Examples
        --------
        >>> import lancopula as lc
        >>> series = lc.family("gaussian", 0.5).truncate(2)
        >>> series.pdf(0.0001, 0.6) < 0, series.clipped().pdf(0.0001, 0.6)
        (True, 0.0)
        """
        return ClippedSeries(self, self._masses[0] if normalize else 1.0)

    def to_copula(self, floor: float | None = None) -> Copula:
        """The repaired copula: made positive, then tilted to keep its margins and Spearman's ρ.

        A series that is already a copula density is left exactly as it is. A fitted series keeps
        the sample's θ̂_nk up to order 2, and gives the fit's own density.

        Parameters
        ----------
        floor : float, optional
            The series is raised to this before the tilt. By default it is 1e-6 for a family's
            series. A fitted one is bent away from 0 smoothly, by less as the sample grows.

        Examples
        --------
        >>> import lancopula as lc
        >>> series = lc.family("gaussian", 0.5).truncate(2)
        >>> repaired = series.to_copula()
        >>> round(repaired.cdf(0.3, 1), 3)
        0.3
        """
        floor = None if floor is None else fraction("floor", floor)
        if self._is_copula:
            return ExpansionCopula(self._expansion)
        knots, values = self._knot_values
        target = self._target or Target(self._expansion.theta(1)[1:, 1:])
        if floor is not None or self._target is None:
            return repaired(knots, np.maximum(values, floor or _LEAST_FLOOR), target)
        softness = _SOFTNESS / target.total**0.5
        # (c + sqrt(c² + 4 s²)) / 2, in a form that loses nothing where c is very negative.
        return repaired(knots, softness * np.exp(np.arcsinh(values / (2 * softness))), target)

    @property
    def _is_copula(self) -> bool:
        if not self._expansion.terms.any():
            return True
        if self._target is not None and len(self._target.steps):
            return False
        if not all(basis.bounded and basis is basis.reference for basis in self._expansion.bases):
            return False
        return bool(self._knot_values[1].min() > 0 and self._minimum > 0)

    @property
    def _is_high_order(self) -> bool:
        return max(self._expansion.orders) > _HIGH_ORDER

    @cached_property
    def _knot_values(self) -> tuple[Knots, Array]:
        if max(self._expansion.orders) <= _LOW_ORDER:
            knots = crowded_knots(129)
        else:
            knots = crowded_knots(513 if self._is_high_order else 257)
        edge = knots.points[1]
        if self._target is not None:
            # A sample says nothing beyond its extreme ranks, where unbounded polynomials explode.
            knots = knots.with_steps(self._target.steps)
            edge = max(0.5 / self._target.total, edge)
        u = np.clip(knots.points, edge, 1 - edge)
        return knots, self._pdf_grid(u, u)

    @cached_property
    def _minimum(self) -> float:
        """The lowest value on a grid, refined around that point."""
        u = v = interior(crowded_knots(1025 if self._is_high_order else 257).points)
        for _ in range(4):
            values = self._pdf_grid(u, v)
            i, j = np.unravel_index(np.argmin(values), values.shape)
            u = _zoom(u, int(i))
            v = _zoom(v, int(j))
        return float(values.min())

    @cached_property
    def _masses(self) -> tuple[float, float]:
        """The integrals of the positive and of the negative part."""
        u, weights = crowded_knots(769 if self._is_high_order else 385, 7.5).rule(2)
        values = self._pdf_grid(u, u)
        negative = float(weights @ np.maximum(-values, 0) @ weights)
        if all(basis is basis.reference for basis in self._expansion.bases):
            return 1 + negative, negative
        return float(weights @ np.maximum(values, 0) @ weights), negative

    def _moved_mass(self, copula: Copula) -> float:
        """Half the L¹ distance to `copula`, over the range of the sample."""
        if self._is_copula:
            return 0.0
        knots, values = self._knot_values
        u = interior(knots.points)
        return float(knots.masses @ np.abs(copula._pdf_grid(u, u) - values) @ knots.masses / 2)


class ClippedSeries(Surface):
    """max(c, 0) / constant, made by `TruncatedSeries.clipped`.

    Attributes
    ----------
    constant : float
        The divisor.
    """

    def __init__(self, series: TruncatedSeries, constant: float) -> None:
        self._series = series
        self.constant = constant
        self._block = series._block

    def __repr__(self) -> str:
        return f"<{self._series!r} clipped at 0 and divided by {self.constant:.6g}>"

    @property
    def _names(self) -> Names | None:
        return self._series._names

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.maximum(self._series._pdf(u, v), 0) / self.constant

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        return np.maximum(self._series._pdf_grid(u, v), 0) / self.constant


def label_coefficients(terms: Array) -> pd.Series | pd.DataFrame:
    """A copy of ρ_n as a Series, or of θ_nk as a DataFrame, indexed from 1."""
    rows = pd.RangeIndex(1, len(terms) + 1, name="n")
    if terms.ndim == 1:
        return pd.Series(terms.copy(), index=rows, name="rho")
    columns = pd.RangeIndex(1, terms.shape[1] + 1, name="k")
    return pd.DataFrame(terms.copy(), index=rows, columns=columns)


def _zoom(axis: Array, at: int) -> Array:
    around = np.linspace(axis[max(at - 1, 0)], axis[min(at + 1, len(axis) - 1)], 16)
    return np.unique(np.r_[around, axis[at]])
