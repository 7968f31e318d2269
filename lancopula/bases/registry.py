"""From what a user writes for a reference margin to its basis."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from lancopula.bases.classical import Beta, Exponential, Gamma, Normal, Uniform
from lancopula.bases.hyperbolic import Hyperbolic, SkewedHyperbolic
from lancopula.bases.numeric import Numeric
from lancopula.bases.polynomials import BasisPair, PolynomialBasis
from lancopula.core.arguments import option
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.scipy_distributions import (
    NewStyle,
    frozen_arguments,
    is_newer,
    older_twin,
)

# Each kind of margin, with its name in scipy.stats and its number of shapes.
KINDS: dict[type[PolynomialBasis], tuple[str | None, int]] = {
    Uniform: ("uniform", 0),
    Normal: ("norm", 0),
    Exponential: ("expon", 0),
    Gamma: ("gamma", 1),
    Beta: ("beta", 2),
    Hyperbolic: (None, 1),
    SkewedHyperbolic: (None, 2),
}
BY_NAME = {kind.kind: kind for kind in KINDS}
_BY_SCIPY_NAME = {name: kind for kind, (name, _) in KINDS.items() if name}
_REFLECTED = "reflected "
NAMES = (*BY_NAME, _REFLECTED + "exponential", _REFLECTED + "gamma")
# Half-way in skewness between the exponential and the normal, which margins="auto" also tries.
_AUTO_GAMMA_SHAPE = 4.0


def automatic_pairs() -> list[BasisPair]:
    """The margins of the diagonal series that margins="auto" tries."""
    pairs: list[BasisPair] = [(Normal(), Normal())]
    for skewed in (Exponential(), Gamma((_AUTO_GAMMA_SHAPE,))):
        both = (skewed, skewed.reflect())
        pairs += [(first, second) for first in both for second in both]
    return pairs


def are_shapes_of(kind: type[PolynomialBasis], shapes: Sequence[object]) -> bool:
    """Whether the shapes are as many as this kind takes, and each within its range."""
    ranges = [(0.0, np.inf), (0.0, np.inf)]
    if kind is SkewedHyperbolic:
        ranges[1] = -np.pi / 2, np.pi / 2
    within = (
        isinstance(x, numbers.Real) and low < float(x) < high
        for x, (low, high) in zip(shapes, ranges, strict=False)
    )
    return len(shapes) == KINDS[kind][1] and all(within)


def margin(name: object, *shapes: float) -> PolynomialBasis:
    """A reference margin with fixed shapes, for ``margins=`` or for a family of your own.

    Parameters
    ----------
    name : str or frozen scipy distribution
        "uniform", "normal", "exponential", "gamma", "beta", "hyperbolic", "skewed hyperbolic",
        "reflected exponential" or "reflected gamma"; or a continuous distribution with an
        exponential moment.
    *shapes : float
        One positive shape for "gamma" and "hyperbolic", two for "beta". "skewed hyperbolic"
        takes that shape and a skew between -π/2 and π/2.

    Returns
    -------
    Margin
        ``scores(u, order)`` gives its orthonormal functions, ``integrals(u, order)`` their
        integrals, and ``reflect()`` the margin of the negated variable.

    Examples
    --------
    >>> import lancopula as lc
    >>> margins = lc.margin("gamma", 2)
    >>> lc.LancasterCopula.fit(lc.datasets.load("engel"), margins=margins, N=2).margins
    (gamma(2), gamma(2))
    """
    if not isinstance(name, str):
        if shapes:
            raise ArgumentError("Shapes go with a margin's name; a distribution has its own.")
        return name if isinstance(name, PolynomialBasis) else _from_scipy(name)
    if option("margin", name, NAMES).startswith(_REFLECTED):
        return margin(name.removeprefix(_REFLECTED), *shapes).reflect()
    kind = SkewedHyperbolic if name == "hyperbolic" and len(shapes) == 2 else BY_NAME[name]
    needed = KINDS[kind][1]
    if not are_shapes_of(kind, shapes):
        if kind is SkewedHyperbolic:
            raise ArgumentError(
                f"A skewed hyperbolic margin takes a positive power and a skew between -pi/2 and "
                f"pi/2, not {shapes}."
            )
        example = ", ".join([repr(name)] + ["2" for _ in range(needed)])
        raise ArgumentError(
            f"The margin {name!r} takes {needed} positive shape(s), not {shapes}. "
            f"Write lancopula.margin({example})."
        )
    return kind(tuple(map(float, shapes)))


def fit_basis(
    spec: str | PolynomialBasis, values: Array, shares: Callable[[], Array], shapes_only: bool
) -> PolynomialBasis:
    """The margin for a column: a bare name has its parameters fitted, all else is kept.

    `shares` gives the values' weights, summing to 1, and is called only if they are needed.
    """
    if not isinstance(spec, str):
        return margin(spec)
    if spec.startswith(_REFLECTED):
        return fit_basis(spec.removeprefix(_REFLECTED), -values, shares, shapes_only).reflect()
    kind = BY_NAME[spec]
    if not shapes_only:
        return kind.fitted(values, shares())
    return kind(kind.fitted(values, shares()).shapes) if KINDS[kind][1] else kind()


def _from_scipy(frozen: Any) -> PolynomialBasis:
    """The basis of a continuous scipy distribution: a classical one where there is one."""
    continuous = scipy.stats.rv_continuous
    wrapped = NewStyle(frozen)
    if is_newer(frozen) and not wrapped.is_discrete:
        median = wrapped.ppf(np.array(0.5))
        if np.ndim(median) or np.isnan(median):
            raise ArgumentError(f"{wrapped.name} needs each parameter as one number in its range.")
        frozen = older_twin(wrapped)
        if frozen is None:
            return Numeric(distribution=wrapped).checked()
    if isinstance(frozen, continuous) and not frozen.numargs:
        frozen = frozen()
    distribution = getattr(frozen, "dist", None)
    if not isinstance(distribution, continuous):
        raise ArgumentError(
            f"{frozen!r:.80} is not a margin. Give one of {', '.join(map(repr, NAMES))}, or a "
            "frozen continuous distribution such as scipy.stats.gamma(3)."
        )
    assert distribution is not None
    given = frozen_arguments(distribution, frozen)
    if any(map(np.ndim, given.values())) or np.isnan(frozen.support()).any():
        shown = ", ".join(f"{name}={value}" for name, value in given.items())
        raise ArgumentError(
            f"scipy.stats.{distribution.name} cannot be a margin with the parameters {shown}. "
            "Give each as one number within its range."
        )
    *shapes, loc, scale = map(float, given.values())
    if distribution.name in _BY_SCIPY_NAME:
        return _BY_SCIPY_NAME[distribution.name](tuple(shapes), loc=loc, scale=scale)
    numeric = Numeric(tuple(shapes), loc=loc, scale=scale, distribution=distribution)
    return numeric.checked()
