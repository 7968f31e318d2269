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
class OrderPath:
    """One basis at every order: its coefficients and LSCV, with the sample's θ̂.

    `terms` has shape (N,) for the diagonal model, or (N1, N2). `lscv` also holds order 0.
    """

    request: Products
    terms: Array
    lscv: Array
    theta: Array

    @property
    def bases(self) -> BasisPair:
        return cast(BasisPair, self.request.bases)

    def orders(self, chosen: bool) -> tuple[int, ...]:
        """The orders that LSCV prefers if they are to be `chosen`, or else the ones asked for."""
        return cross_validation.best_order(self.lscv) if chosen else self.terms.shape


def series_paths(sample: Sample, requests: Sequence[Products], cv: Splits) -> list[OrderPath]:
    """One pass over the rows serves every basis and every order."""
    # θ̂ is wanted for every fit. If the standardized model is among the requests, its sums serve.
    standardized = [one for one in requests if one.bases == THETA.bases and not one.diagonal]
    order = max([THETA.orders[0], *(max(one.orders) for one in standardized)])
    theta = replace(standardized[0], orders=(order, order)) if standardized else THETA
    summed = list(dict.fromkeys([*requests, theta]))
    accumulator = Accumulator(sample, summed)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = sample.reduce(accumulator)
        held_out = cross_validation.agreements(sample, accumulator, sums, cv)
        paths = []
        for request, own, agreement in zip(requests, sums, held_out, strict=False):
            grams = accumulator.grams(request) if request.on_values else None
            lscv = cross_validation.criterion(own.means, agreement, grams=grams)
            paths.append(OrderPath(request, own.means, lscv, sums[summed.index(theta)].means))
    return paths


def rough_paths(sample: Sample, requests: Sequence[Products]) -> list[OrderPath]:
    """The same from a fine table of counts, which is enough to choose a basis."""
    *sums, theta = rough_sums(tabulate(sample, FINE_CELLS), [*requests, THETA])
    paths = []
    for request, own in zip(requests, sums, strict=True):
        lscv = cross_validation.criterion(own.means, cross_validation.leave_one_out(own))
        paths.append(OrderPath(request, own.means, lscv, theta.means))
    return paths


def leading(terms: Array, orders: Sequence[int]) -> Array:
    """The coefficients up to these orders."""
    return terms[tuple(slice(order) for order in orders[: terms.ndim])]


def contradicted(path: OrderPath, orders: Sequence[int], total: float) -> bool:
    """Whether a diagonal series differs from the sample's θ̂ by far more than chance allows.

    Squared error is ruled by peaks in the corners, so LSCV can prefer a basis that follows one
    peak and is wrong everywhere else. That error would not shrink as the sample grows.
    """
    if not path.request.diagonal:
        return False
    implied = Expansion(path.bases, leading(path.terms, orders)).theta(4)[1:, 1:]
    return bool(total * np.sum((implied - path.theta[:4, :4]) ** 2) > _CONTRADICTION)


def best_path(
    paths: list[OrderPath], orders: Callable[[OrderPath], Sequence[int]], total: float
) -> OrderPath:
    """The basis with the lowest LSCV at its own orders, among those that the data allow."""
    if len(paths) == 1:
        return paths[0]
    ranked = sorted(paths, key=lambda path: path.lscv[tuple(orders(path))])
    return next(path for path in ranked if not contradicted(path, orders(path), total))
