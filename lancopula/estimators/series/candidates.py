"""From the `margins`, `N` and `max_order` arguments to the series that will be compared."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.polynomials import BasisPair, PolynomialBasis
from lancopula.bases.registry import NAMES, automatic_pairs, fit_basis, margin
from lancopula.core.arguments import is_whole, listing, option, suggestion, whole_number
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.types import Label, Names, OrderChoice
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.sums import Products
from lancopula.marginals.registry import keywords

MAX_DIAGONAL_ORDER = 300
MAX_FITTED_LEGENDRE_ORDER = 100
# The highest order tried is a multiple of m^¼, up to a cap. On the development copulas LSCV seldom
# asks for more than these give.
_DIAGONAL_GROWTH = 2.0
_DIAGONAL_CAP = 20
_STANDARDIZED_GROWTH = 1.6
_STANDARDIZED_CAP = 30
# A basis, or the name of one that is still to be fitted to its column.
Spec: TypeAlias = str | PolynomialBasis


def default_max_order(total: float, diagonal: bool) -> int:
    """The highest order tried. It grows with the sample, so that the error keeps falling."""
    growth = _DIAGONAL_GROWTH if diagonal else _STANDARDIZED_GROWTH
    cap = _DIAGONAL_CAP if diagonal else _STANDARDIZED_CAP
    order = np.clip(round(growth * total**0.25), 1, cap)
    return int(min(order, max(total // 3, 1)))


def fixed_orders(N: OrderChoice) -> tuple[int, int] | None:
    """The orders that `N` fixes, or None if they are to be chosen."""
    if isinstance(N, str):
        option("N", N, ("auto", "lscv"))
        return None
    if is_whole(N):
        order = whole_number("N", N, 0, MAX_DIAGONAL_ORDER)
        return order, order
    if isinstance(N, Sequence | np.ndarray) and np.shape(N) == (2,):
        first, second = (whole_number("N", part, 0, MAX_FITTED_LEGENDRE_ORDER) for part in N)
        return first, second
    raise ArgumentError(
        f"N={N!r} is not an order. The choices are 'auto', 'lscv', a whole number, or a pair "
        "(N1, N2) for margins='uniform'."
    )


def basis_specs(margins: object, names: Names, auto: bool = True) -> list[Spec]:
    """One specification for each column."""
    if isinstance(margins, Mapping):
        if set(margins) != set(names):
            hints = "".join(suggestion(key, names) for key in margins if key not in names)
            raise ArgumentError(
                f"margins has the keys {listing(margins)}, but needs exactly the fitted columns, "
                f"{listing(names)}.{hints}"
            )
        specs = [margins[name] for name in names]
    elif isinstance(margins, tuple | list):
        specs = list(margins)
    else:
        specs = [margins for _ in names]
    if len(specs) != len(names):
        raise ArgumentError(f"margins has {len(specs)} entries. Give one, or one for each column.")
    for spec in specs:
        if isinstance(spec, str) and spec not in ("auto", *NAMES) and _names_a_distribution(spec):
            raise ArgumentError(
                f"margins={spec!r} is not a reference margin. margins gives the polynomial "
                f"basis, and is one of {listing(NAMES)}. For a column's own distribution, use "
                "distributions=."
            )
    choices = ("auto", *NAMES) if auto and isinstance(margins, str) else NAMES
    return [option("margins", s, choices) if isinstance(s, str) else margin(s) for s in specs]


def _names_a_distribution(word: str) -> bool:
    in_scipy = hasattr(getattr(scipy.stats, word, None), "ppf")
    return in_scipy or word in keywords()


def column_bases(
    sample: Sample, specs: Sequence[Spec], on_values: bool
) -> tuple[PolynomialBasis, ...]:
    """A margin for each column, fitted to it if its specification is a bare name."""
    columns = zip(specs, sample.names, sample.ranks, strict=True)
    return tuple(_column_basis(*column, on_values) for column in columns)


def _column_basis(spec: Spec, name: Label, ranks: Ranks, on_values: bool) -> PolynomialBasis:
    fitted = fit_basis(spec, ranks.levels, lambda: ranks.counts / ranks.total, not on_values)
    if on_values:
        low, high = (fitted.loc + fitted.scale * end for end in fitted.support)
        for value in ranks.levels[[0, -1]]:
            if not low <= value <= high:
                raise DataError(
                    f"Column {name!r} holds {value:g}, outside the support [{low + 0:g}, "
                    f"{high + 0:g}] of the margin {fitted!r}. Use scores='ranks', or a margin "
                    "that covers the data."
                )
    return fitted


def bases_to_try(
    sample: Sample, specs: list[Spec], on_values: bool
) -> list[tuple[BasisPair, bool]]:
    """Pairs of margins, each with whether its model is the diagonal one."""
    if specs[0] != "auto":
        left, right = column_bases(sample, specs, on_values)
        return [((left, right), specs != ["uniform", "uniform"])]
    if on_values:
        raise ArgumentError(
            "scores='data' needs to be told the data's margins, such as margins='normal': "
            "margins='auto' can compare bases on ranks alone."
        )
    return [((LEGENDRE, LEGENDRE), False), *((bases, True) for bases in automatic_pairs())]


def candidates(
    sample: Sample, specs: list[Spec], N: OrderChoice, max_order: int | None, on_values: bool
) -> list[Products]:
    """Each model to try, at its fixed or its highest order."""
    orders = fixed_orders(N)
    models = bases_to_try(sample, specs, on_values)
    if orders is not None and not is_whole(N):
        models = [(bases, False) for bases, _ in models if all(b.name == "uniform" for b in bases)]
        if not models:
            raise ArgumentError(
                f"N={N!r} is a pair, which only the standardized model has. Give one whole "
                "number, or use margins='uniform'."
            )
    name = "max_order" if orders is None else "N"
    highest = max_order if orders is None else max(orders)
    if (highest or 0) > MAX_FITTED_LEGENDRE_ORDER and not all(diagonal for _, diagonal in models):
        raise ArgumentError(
            f"{name}={highest} is past the limit of {MAX_FITTED_LEGENDRE_ORDER} for the "
            "standardized model, which margins='auto' tries too. Ask for less, or name a margin, "
            "as 'normal'."
        )
    requests = []
    for bases, diagonal in models:
        order = highest or default_max_order(sample.total, diagonal)
        requests.append(Products(bases, orders or (order, order), diagonal, on_values))
    return requests
