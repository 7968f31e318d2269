"""A copula with a name and a few parameters: the general thing that a family is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, Literal, Self, cast

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.catalogue.hooks import ByQuadrature, ClosedForms, FromHooks
from lancopula.catalogue.parameters import Interval, ParameterValues
from lancopula.copulas.copula import Copula
from lancopula.copulas.expansion import Expansion
from lancopula.copulas.series import TruncatedSeries
from lancopula.copulas.wrappers import Rotated, Wrapper
from lancopula.core.arguments import listing, option, suggestion, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array

MAX_EXACT_LEGENDRE_ORDER = 300
ROTATIONS: tuple[Literal[0, 90, 180, 270], ...] = (0, 90, 180, 270)


class ParametricCopula(ClosedForms, Wrapper):
    """A copula with known parameters. Subclass it, or `Family`, to add one of your own.

    A subclass sets `name` and `parameters`, and writes `closed_logpdf`. Each other ``closed_``
    method that it writes replaces a numerical one. Its instances take the parameters by name or in
    order, and hold them as attributes.

    Attributes
    ----------
    name : str
    parameters : dict
        From each parameter's name to its `Interval`, or to a tuple of the words it may be.
    likelihood_is_regular : bool
        False if the support moves with the parameters. A fit then uses minimum distance.

    Examples
    --------
    >>> import lancopula as lc
    >>> copula = lc.family("clayton", 2)
    >>> isinstance(copula, lc.ParametricCopula), copula.params
    (True, {'theta': 2.0})
    """

    name: ClassVar[str]
    parameters: ClassVar[dict[str, Interval | tuple[str, ...]]] = {}
    likelihood_is_regular: ClassVar[bool] = True
    # Upper limits for a fit's search, where evaluation beyond them would be very slow.
    _search_limits: ClassVar[dict[str, float]] = {}
    # Parameters whose open lower end is a proper limit, which a search should come close to.
    _vanishing: ClassVar[tuple[str, ...]] = ()
    # Whether its density is slow at scattered points, and quick on a grid.
    _has_quick_grid: ClassVar[bool] = False
    # Parameters that may be left out. At these values they are not shown.
    _defaults: ClassVar[dict[str, float]] = {}
    # The values, perhaps as limits, at which the family is independence. None means "find out".
    _independent_at: ClassVar[dict[str, float] | None] = None
    # The rotations that give different families.
    _rotations: ClassVar[tuple[int, ...]] = ROTATIONS

    def __init__(self, *in_order: float | str, **by_name: float | str) -> None:
        vars(self).update(self._checked(in_order, by_name))
        known = self.exact() or self._fallback()
        hooks = (name for name in vars(ClosedForms) if name.startswith("closed_"))
        self._exact = FromHooks(self, known) if any(map(self._supplies, hooks)) else known

    def exact(self) -> Copula | None:
        """Another copula that this one equals, such as a built-in family; by default none."""
        return None

    def _fallback(self) -> Copula:
        if not self._supplies("closed_logpdf"):
            raise ArgumentError(f"The family {self.name!r} has no density. Write closed_logpdf.")
        return ByQuadrature(self)

    @property
    def _inner(self) -> Copula:
        return self._exact

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float] | None:
        """Parameters with roughly this Kendall's τ, for a search to start from, if any are known.

        It is positive, unless the family has no rotations.
        """
        return None

    @classmethod
    def _identifying(cls, fixed: ParameterValues) -> ParameterValues:
        """`fixed`, with whatever more must be held for the other parameters to be estimable."""
        return fixed

    @classmethod
    def _checked(
        cls, in_order: tuple[object, ...], by_name: Mapping[str, object]
    ) -> ParameterValues:
        """Every parameter's value, once each is known to be given once and to be in range."""
        given = dict(zip(cls.parameters, in_order, strict=False), **by_name)
        once = len(given) == len(in_order) + len(by_name)
        given = cls._defaults | given
        if given.keys() != cls.parameters.keys() or not once:
            unknown = given.keys() - cls.parameters
            hints = "".join(suggestion(name, cls.parameters) for name in unknown)
            raise ArgumentError(
                f"The family {cls.name!r} takes {cls._ranges() or 'no parameters'}, each once; "
                f"got {listing([*in_order, *by_name]) or 'none'}.{hints}"
            )
        checked: ParameterValues = {}
        for name in cls._bounds_first():
            allowed = cls.parameters[name]
            if isinstance(allowed, Interval):
                checked[name] = allowed._check(name, given[name], checked)
            else:
                checked[name] = option(name, given[name], allowed)
        return checked

    @classmethod
    def _bounds_first(cls) -> list[str]:
        """The parameters, with those that are bounded by another one last."""
        ranges = cls.parameters
        return sorted(ranges, key=lambda name: isinstance(getattr(ranges[name], "low", 0), str))

    @classmethod
    def _ranges(cls) -> str:
        return ", ".join(f"{name} in {allowed}" for name, allowed in cls.parameters.items())

    def __setattr__(self, name: str, value: object) -> None:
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
    def params(self) -> ParameterValues:
        """The parameters' values, by name."""
        found = {name: getattr(self, name) for name in self.parameters}
        return {name: value for name, value in found.items() if self._defaults.get(name) != value}

    def standardize(self, N1: int, N2: int | None = None) -> TruncatedSeries:
        """The Legendre series with this copula's θ_nk, for n ≤ N1 and k ≤ N2.

        Parameters
        ----------
        N1, N2 : int
            Each at most 300. `N2` defaults to `N1`.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("gaussian", 0.5)
        >>> copula.standardize(2).coefficients.round(2).abs()
        k     1    2
        n
        1  0.48  0.0
        2  0.00  0.2
        """
        rows = whole_number("N1", N1, 0, MAX_EXACT_LEGENDRE_ORDER)
        columns = rows if N2 is None else whole_number("N2", N2, 0, MAX_EXACT_LEGENDRE_ORDER)
        theta = self._theta(max(rows, columns, 1))[1 : rows + 1, 1 : columns + 1]
        expansion = Expansion((LEGENDRE, LEGENDRE), theta)
        return TruncatedSeries(expansion, l2_error=self._distance_from(theta))

    def _distance_from(self, theta: Array) -> float | None:
        """In L², from the series with these θ_nk; None if it is not known."""
        return np.inf if any(self.tail_dependence) else None

    def rotate(self, degrees: Literal[0, 90, 180, 270]) -> Self:
        """The copula rotated anticlockwise, as in vinecopulib.

        Parameters
        ----------
        degrees : {0, 90, 180, 270}
            The densities are c(u, v), c(v, 1 - u), c(1 - u, 1 - v) and c(1 - v, u).

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.tau, 2), round(copula.rotate(90).tau, 2)
        (0.5, -0.5)
        """
        if option("degrees", degrees, ROTATIONS) == 0:
            return self
        return cast(Self, self._rotated(degrees))

    def _rotated(self, degrees: int) -> ParametricCopula:
        return RotatedParametric(self, degrees)


class RotatedParametric(ParametricCopula):
    """A rotation that keeps its family's name and parameters. `Rotated` does the evaluation."""

    def __init__(self, original: ParametricCopula, degrees: int) -> None:
        self.original = original
        self.degrees = int(degrees)
        self._exact = self.exact()
        for key in ("name", "parameters", "likelihood_is_regular", "_defaults"):
            vars(self)[key] = getattr(original, key)
        vars(self).update(original._defaults | original.params)

    def __repr__(self) -> str:
        return f"{self.original!r}.rotate({self.degrees})"

    def exact(self) -> Copula:
        return Rotated(self.original, self.degrees // 90)

    def _rotated(self, degrees: int) -> ParametricCopula:
        return self.original.rotate(option("degrees", (self.degrees + degrees) % 360, ROTATIONS))
