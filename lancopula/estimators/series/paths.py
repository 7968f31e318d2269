"""A basis at every order, with its LSCV; and the choice among bases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from lancopula.bases.polynomials import BasisPair
from lancopula.copulas.expansion import Expansion
from lancopula.core.numerics import Array
from lancopula.core.types import Splits
from lancopula.data.sample import Sample
from lancopula.estimators import cross_validation
from lancopula.estimators.products import THETA
from lancopula.estimators.rough_sums import FINE_CELLS, rough_sums
from lancopula.estimators.sums import Accumulator, Products
from lancopula.estimators.table import tabulate

# Under a true model, m times the sum of 16 squared gaps is about 16 or less.
_CONTRADICTION = 100


@dataclass(frozen=True)
class Path:
    """One basis at every order: its coefficients and LSCV, with the sample's θ̂."""

    request: Products
    terms: Array
    lscv: Array
    theta: Array

    @property
    def bases(self) -> BasisPair:
        return cast(BasisPair, self.request.bases)


def series_paths(sample: Sample, requests: Sequence[Products], cv: Splits) -> list[Path]:
    """One pass over the rows serves every basis and every order."""
    # θ̂ is wanted for every fit. If the standardized model is among the requests, its sums serve.
    twins = [one for one in requests if one.bases == THETA.bases and not one.diagonal]
    order = max([THETA.orders[0], *(max(one.orders) for one in twins)])
    theta = replace(twins[0], orders=(order, order)) if twins else THETA
    summed = list(dict.fromkeys([*requests, theta]))
    accumulator = Accumulator(sample, summed)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = sample.reduce(accumulator)
        held_out = cross_validation.agreements(sample, accumulator, sums, cv)
        paths = []
        for request, own, agreement in zip(requests, sums, held_out, strict=False):
            grams = accumulator.grams(request) if request.on_values else None
            lscv = cross_validation.criterion(own.means, agreement, grams=grams)
            paths.append(Path(request, own.means, lscv, sums[summed.index(theta)].means))
    return paths


def rough_paths(sample: Sample, requests: Sequence[Products]) -> list[Path]:
    *sums, theta = rough_sums(tabulate(sample, FINE_CELLS), [*requests, THETA])
    criteria = (
        cross_validation.criterion(s.means, cross_validation.leave_one_out(s)) for s in sums
    )
    return [
        Path(r, s.means, c, theta.means) for r, s, c in zip(requests, sums, criteria, strict=True)
    ]


def path_orders(path: Path, chosen: bool) -> tuple[int, ...]:
    """The orders that LSCV prefers, or else the ones asked for."""
    return (
        cross_validation.best_order(path.lscv) if chosen else path.request.orders[: path.terms.ndim]
    )


def leading(terms: Array, orders: Sequence[int]) -> Array:
    return terms[tuple(slice(order) for order in orders[: terms.ndim])]


def contradicted(path: Path, orders: Sequence[int], total: float) -> bool:
    """Whether a diagonal series misses the sample's θ̂ by far more than chance allows.

    Squared error is ruled by peaks in the corners, so LSCV can prefer a basis that follows one
    peak and is wrong everywhere else. That error would not shrink as the sample grows.
    """
    if not path.request.diagonal:
        return False
    implied = Expansion(path.bases, leading(path.terms, orders)).theta(4)[1:, 1:]
    return bool(total * np.sum((implied - path.theta[:4, :4]) ** 2) > _CONTRADICTION)


def best_path(paths: list[Path], orders: Callable[[Path], Sequence[int]], total: float) -> Path:
    """The basis with the lowest LSCV at its own orders, among those that the data allow."""
    ranked = sorted(paths, key=lambda path: path.lscv[tuple(orders(path))])
    plausible = (path for path in ranked if not contradicted(path, orders(path), total))
    return ranked[0] if len(paths) == 1 else next(plausible)
