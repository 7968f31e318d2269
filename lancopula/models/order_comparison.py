"""Comparing the series at several truncation orders."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np

from lancopula.core.diagnostics import recording, warn
from lancopula.core.errors import ArgumentError
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Distributions,
    Label,
    Margins,
    Order,
    Splits,
    TableLike,
)
from lancopula.data.censoring import Censoring
from lancopula.data.reading import Reader, callers_names, with_any_formula
from lancopula.data.weights import Weighting
from lancopula.estimators import folds
from lancopula.estimators.series.candidates import default_max_order
from lancopula.estimators.series.orders import SeriesAtOrders
from lancopula.inference.censoring_notes import extrapolation_warnings
from lancopula.inference.likelihood import held_out, scorer
from lancopula.io.digest import Digest
from lancopula.marginals.checks import marginal_warnings
from lancopula.marginals.fitting import fit_marginals
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.comparison import DEFAULT_FOLDS, Comparison, held_out_table

_DEFAULT_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 20)


@shows_progress
def compare_orders(
    data: TableLike,
    columns: ColumnNames = None,
    *,
    orders: Iterable[Order] | None = None,
    margins: Margins = "auto",
    cv: Splits = None,
    scores: Literal["ranks", "data"] = "ranks",
    weights: ColumnOrValues = None,
    weight_kind: Literal["frequency", "sampling"] = "frequency",
    missing: Literal["drop", "raise"] = "drop",
    distributions: Distributions = "empirical",
    events: ByColumn | None = None,
    detected: ByColumn | None = None,
    until: ByColumn | None = None,
) -> Comparison[LancasterCopula]:
    """Fit the series at several orders. One pass over the rows, or a fold, serves them all.

    Parameters
    ----------
    data, columns, margins, scores, weights, weight_kind, missing
        As for `LancasterCopula.fit`. With margins="auto", one basis is chosen for all orders.
    events, detected, until, distributions
        As for `LancasterCopula.fit`. `columns` may also be a formula.
    orders : iterable of int, or of (N1, N2), optional
        By default 1, 2, 3, 4, 6, 8, 12, 16 and 20, as far as the sample's size warrants.
    cv : int, splitter or list of (train, test), optional
        By default LSCV is leave-one-out, and the held-out log-likelihood uses five folds.

    Returns
    -------
    Comparison
        Its `best` is the order with the lowest LSCV.

    Examples
    --------
    >>> import lancopula as lc
    >>> spending = lc.datasets.load("randhie")
    >>> result = lc.compare_orders(spending, ["outpatient", "drug"], margins="uniform")
    >>> result.best
    6
    """
    listed = list(orders) if isinstance(orders, Iterable) and not isinstance(orders, str) else []
    if (orders is not None and not listed) or any(isinstance(order, str) for order in listed):
        raise ArgumentError(f"orders={orders!r} must list some orders, as in orders=[1, 2, 4, 8].")
    cv = folds.reusable(cv)
    source = with_any_formula(data, columns, callers_names())
    reader = Reader(Weighting(weights, weight_kind), missing, Censoring.of(events, detected, until))
    with recording() as warnings:
        sample, marginals = fit_marginals(reader.read(source, columns), distributions)
    for found in marginal_warnings(marginals, sample) + extrapolation_warnings(sample, marginals):
        warn(*found)
    sample.require_all_rows("compare_orders")

    highest = default_max_order(sample.total, diagonal=True)
    series = SeriesAtOrders(listed or [order for order in _DEFAULT_ORDERS if order <= highest])
    estimates = series.fit(sample, margins, scores, cv)
    digest = Digest(warnings=tuple(warnings))
    fits: dict[Label, LancasterCopula] = {
        order: LancasterCopula(sample, estimate, marginals, digest)
        for order, estimate in estimates.items()
    }
    for found in estimates[max(estimates, key=np.max)].margin_diagnostics(sample):
        warn(*found)

    first = next(iter(estimates.values()))
    splits = DEFAULT_FOLDS if cv is None else cv
    logs, counts = held_out(
        sample, splits, lambda part: list(map(scorer, series.refit(part, first)))
    )
    table = held_out_table(fits, logs, counts, "N")
    basis = first.description.short_name.rpartition(", N=")[0]
    note = (
        f"* has the lowest LSCV ({folds.describe(cv)}), with {basis}. The held-out log-likelihood "
        f"is a mean over rows ({folds.describe(splits)}); std err is that of its gap to the "
        f"highest."
    )
    return Comparison(fits, table, list(fits)[table["lscv"].argmin()], note)
