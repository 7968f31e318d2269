"""Least-squares cross-validation at every order, from coefficient sums and with no refitting.

The criterion (Rudemo 1982, Bowman 1984) is ∫ ĉ² - 2 mean(ĉ at held-out rows). Ranks and quantiles
stay those of the whole sample.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lancopula.data.sample import Sample
from lancopula.estimation.folds import make_folds
from lancopula.estimation.sums import Accumulator, Sums, SumsList
from lancopula.numerics import Array


@dataclass(frozen=True)
class Split:
    """Coefficients fitted on some rows, and their mean products with the scores of the others."""

    share: float
    fitted: Array
    agreement: Array


def leave_one_out(sums: Sums) -> Split:
    """All m splits in closed form, since leaving out row i gives (m s - z_i) / (m - 1)."""
    m, s = sums.total, sums.means
    return Split(1.0, s, (m * s * s - sums.second / m) / (m - 1))


def split_sums(
    sample: Sample, accumulator: Accumulator, sums: SumsList, cv: Any
) -> list[list[Split]]:
    """The splits for each of an accumulator's requests."""
    if cv is None:
        return [[leave_one_out(one)] for one in sums]
    folds = [(accumulator(train), accumulator(test)) for train, test in make_folds(sample, cv)]
    tested = sum(test[0].total for _, test in folds)
    return [
        [
            Split(test[at].total / tested, train[at].means, train[at].means * test[at].means)
            for train, test in folds
        ]
        for at in range(len(sums))
    ]


def up_to_each_order(terms: Array) -> Array:
    """Sums over the orders up to N, or up to (N1, N2), from order 0."""
    totals = np.zeros([size + 1 for size in terms.shape])
    totals[(slice(1, None),) * terms.ndim] = terms
    for axis in range(terms.ndim):
        np.cumsum(totals, axis=axis, out=totals)
    return totals


def criterion(
    splits: list[Split],
    total_up: Callable[[Array], Array] = up_to_each_order,
    grams: list[Array] | None = None,
) -> Array:
    """LSCV for each model. `total_up` adds a quantity over each model's coefficients.

    `grams` holds the two Gram matrices of a basis that is not orthonormal.
    """

    def one(split: Split) -> Array:
        squared = 1 + total_up(split.fitted**2) if grams is None else _norms(split.fitted, *grams)
        return squared - 2 * (1 + total_up(split.agreement))

    return np.sum([split.share * one(split) for split in splits], axis=0)


def best_order(values: Array) -> tuple[int, ...]:
    """Where the criterion is least; among equals, the lowest order."""
    lowest = np.argmin(np.where(np.isfinite(values), values, np.inf))
    return tuple(int(order) for order in np.unravel_index(lowest, values.shape))


def label_criterion(values: Array, names: tuple[str, str] = ("N1", "N2")) -> pd.DataFrame:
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
