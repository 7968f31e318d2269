"""Least-squares cross-validation at every order, from coefficient sums and with no refitting.

The criterion (Rudemo 1982, Bowman 1984) is ∫ ĉ² - 2 mean(ĉ at held-out rows). The integral, the
ranks and the quantiles stay those of the whole sample, so any splits estimate the same risk.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lancopula.core.numerics import Array
from lancopula.core.types import Splits
from lancopula.data.sample import Sample
from lancopula.estimators.folds import make_folds
from lancopula.estimators.sums import Accumulator, Sums, SumsList


def leave_one_out(sums: Sums) -> Array:
    """All m splits in closed form, since leaving out row i gives (m s - z_i) / (m - 1)."""
    m = sums.total
    return (m * sums.means**2 - sums.second / m) / (m - 1)


def agreements(sample: Sample, accumulator: Accumulator, sums: SumsList, cv: Splits) -> list[Array]:
    """For each request, the mean over test rows of their products times the training estimates."""
    if cv is None:
        return [leave_one_out(one) for one in sums]
    folds = [(accumulator(train), accumulator(test)) for train, test in make_folds(sample, cv)]
    tested = sum(test[0].total for _, test in folds)
    return [
        np.sum([train[at].means * test[at].first for train, test in folds], axis=0) / tested
        for at in range(len(sums))
    ]


def up_to_each_order(terms: Array) -> Array:
    """Sums over the orders up to N, or up to (N1, N2), from order 0."""
    totals = np.zeros([size + 1 for size in terms.shape])
    totals[tuple(slice(1, None) for _ in terms.shape)] = terms
    for axis in range(terms.ndim):
        np.cumsum(totals, axis=axis, out=totals)
    return totals


def criterion(
    terms: Array,
    agreement: Array,
    total_up: Callable[[Array], Array] = up_to_each_order,
    grams: list[Array] | None = None,
) -> Array:
    """LSCV for each model. `total_up` adds a quantity over each model's coefficients.

    `grams` holds the two Gram matrices of a basis that is not orthonormal.
    """
    squared = 1 + total_up(terms**2) if grams is None else _norms(terms, *grams)
    return squared - 2 * (1 + total_up(agreement))


def best_order(values: Array) -> tuple[int, ...]:
    """Where the criterion is least; among equals, the lowest order."""
    lowest = np.argmin(np.where(np.isfinite(values), values, np.inf))
    return tuple(int(order) for order in np.unravel_index(lowest, values.shape))


def label_criterion(values: Array, names: tuple[str, str] = ("N1", "N2")) -> pd.DataFrame:
    """The criterion as a table, indexed by the order or by the two orders in `names`."""
    index = pd.RangeIndex(len(values), name="N")
    if values.ndim == 2:
        index = pd.MultiIndex.from_product(map(range, values.shape), names=names)
    return pd.DataFrame({"lscv": values.ravel().copy()}, index=index)


def _norms(terms: Array, left: Array, right: Array) -> Array:
    """∫ ĉ² at each order, in bases with the given Gram matrices."""

    def leading_sums(matrix: Array) -> Array:
        return matrix.cumsum(axis=0).cumsum(axis=1).diagonal()

    if terms.ndim == 1:
        rho = np.r_[1, terms]
        return leading_sums(np.outer(rho, rho) * left * right)
    theta = np.pad(terms, (1, 0))
    theta[0, 0] = 1
    ends = range(1, len(theta) + 1)
    return np.array([leading_sums(theta[:n].T @ left[:n, :n] @ theta[:n] * right) for n in ends])
