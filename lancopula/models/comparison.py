"""Comparing truncation orders, and comparing models."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd

from lancopula.copulas.copula import Copula
from lancopula.core.arguments import listing, option
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import (
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Figure,
    Label,
    Levels,
    Order,
    Splits,
    Summary,
)
from lancopula.data.sample import Sample
from lancopula.marginals.checks import distribution_doubts
from lancopula.data.reading import Reading, callers_names
from lancopula.estimators import folds
from lancopula.estimators.series.candidates import default_max_order
from lancopula.estimators.series.orders import SeriesAtOrders
from lancopula.inference.likelihood import Scorer, held_out, of_rows
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.fit import Fit
from lancopula.models.plotting import criterion_of
from lancopula.report import rankings

_DEFAULT_FOLDS = 5
_DEFAULT_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 20)


Model = TypeVar("Model", bound=Fit[Any])


class Comparison(Generic[Model]):
    """Several fits to the same rows. Made by `compare`, `compare_orders` and `compare_families`.

    Index it by an order or a name for that fit.

    Attributes
    ----------
    best
        The best order, or the best model's name.
    """

    def __init__(
        self, fits: dict[Label, Model], table: pd.DataFrame, best: Label, note: str
    ) -> None:
        self._fits, self._table, self._note, self.best = fits, table, note, best

    def __getitem__(self, key: Label) -> Model:
        if key not in self._fits:
            raise KeyError(f"{key!r} was not compared. The choices are {listing(self._fits)}.")
        return self._fits[key]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each fit.

        ``lscv`` (lower is better); ``heldout_loglik``, the mean log density of held-out rows;
        ``std_err``, that of its gap to the highest; ``rho_s``; ``tau``; ``negative_mass`` of the
        raw series; and ``best``. Families have ``df_model``, ``llf``, ``aic``, ``bic``, ``tau``,
        ``lower_tail`` and ``upper_tail`` instead. Other models have ``df_model`` and ``llf``
        beside the held-out score.
        """
        return self._table.assign(best=[key == self.best for key in self._table.index])

    def summary(self) -> Summary:
        """The table, with the best row marked, as a statsmodels Summary."""
        return rankings.summarize(self.table, self._note)

    def as_text(self) -> str:
        """The summary as plain text."""
        return self.summary().as_text()

    def as_html(self) -> str:
        """The summary as HTML."""
        return self.summary().as_html()

    def as_latex(self) -> str:
        """The table as a captioned LaTeX float, for the booktabs package."""
        return self.summary().as_latex()

    def as_csv(self) -> str:
        """The summary as CSV."""
        return self.summary().as_csv()

    def plot(self, kind: str = "both", *, scale: str = "uniform", levels: Levels = None) -> Figure:
        """Draw the comparison.

        Parameters
        ----------
        kind : {"both", "score", "density"}
            The score (LSCV by order, or what the models were ranked by), the densities side by
            side on one colour scale, or both.
        scale : {"uniform", "normal"}
            For the densities.
        levels : int or list of float, optional
            As for a copula's ``plot``.

        Returns
        -------
        matplotlib Figure
        """
        option("kind", kind, ("both", "score", "density"))
        pairs: dict[Label, Copula] = {
            key: cast(Copula, fit) for key, fit in self._fits.items() if isinstance(fit, Copula)
        }
        best = self[self.best]
        pairs = pairs if len(pairs) == len(self) else {}
        if not pairs and kind == "density":
            raise ArgumentError("These models have no single density to draw. Use each one's plot.")
        kind = kind if pairs else "score"
        titles = rankings.panel_titles(self.table) if kind != "score" else {}
        grids = {
            title: pairs[key]._density_grid(scale) for key, title in titles.items() if key in pairs
        }
        lscv = criterion_of(best._estimate, best._sample) if self._table.index.name == "N" else None
        return rankings.figure(self._table, grids, lscv, kind, levels)


def _row(fit: Fit[Any], scores: dict[str, float], paired: bool) -> dict[str, float]:
    if not (paired and isinstance(fit, LancasterCopula)):
        return {**scores, "df_model": fit.df_model, "llf": fit.llf}
    return {
        "lscv": np.nan if fit.series is None or fit.lscv is None else fit.lscv["lscv"][fit.N],
        **scores,
        "rho_s": fit.rho_s,
        "tau": fit.tau,
        "negative_mass": np.nan if fit.series is None else fit.series._masses[1],
    }


def _aligned(first: Fit[Any], other: Fit[Any]) -> list[int] | None:
    """Where each of the other fit's columns is among the first's.

    Two columns must keep their order.
    """
    if len(first.columns) > 2 and set(first.columns) == set(other.columns):
        return list(map(first.columns.index, other.columns))
    return list(range(len(first.columns))) if len(first.columns) == len(other.columns) else None


def _scorer(fit: Fit[Any], training: Sample, order: list[int]) -> Scorer:
    score = fit._held_out_scorer(training.selected(order))
    return lambda rows, drawn: score(
        replace(rows, low=rows.low[order], high=rows.high[order]), drawn
    )


def _varies(fit: Fit[Any]) -> bool:
    return bool(fit._estimate.kind == "varying")


def _same_rows(first: Fit[Any], other: Fit[Any], order: list[int]) -> bool:
    """Beside a varying copula, the rows need only be the same before they are adjusted."""
    if not _varies(first):
        return first._sample.selected(order).holds_same_rows(other._sample)
    mine, theirs = (
        [fit._columns.records(fit._sample, at) for at in order] for fit in (first, other)
    )
    return all(
        np.array_equal([a.values, a.weights, a.censored], [b.values, b.weights, b.censored])
        for a, b in zip(mine, theirs, strict=True)
    )


def _of_copula(copula: Copula) -> Scorer:
    return lambda rows, _: of_rows(copula, rows)


def _table(fits: Mapping[Label, Fit[Any]], scores: Array, weights: Array, by: str) -> pd.DataFrame:
    shares = weights / weights.sum()
    # The variance of a weighted mean, for rows that are drawn once or are repeated.
    has_sampling_weights = next(iter(fits.values()))._sample.has_sampling_weights
    spread = shares**2 if has_sampling_weights else shares / weights.sum()
    means, paired = scores @ shares, all(isinstance(fit, LancasterCopula) for fit in fits.values())
    with np.errstate(invalid="ignore"):
        gaps = scores - scores[np.argmax(means)]
        errors = np.sqrt((gaps - (gaps @ shares)[:, None]) ** 2 @ spread)
    rows = [
        _row(fit, {"heldout_loglik": mean, "std_err": error}, paired)
        for fit, mean, error in zip(fits.values(), means, errors, strict=True)
    ]
    return pd.DataFrame(rows, index=pd.Index(list(fits), name=by, tupleize_cols=False))


def compare_orders(
    data: Any,
    columns: ColumnNames = None,
    *,
    orders: Iterable[Order] | None = None,
    margins: object = "auto",
    cv: Splits = None,
    scores: str = "ranks",
    weights: ColumnOrValues = None,
    weight_kind: str = "frequency",
    missing: str = "drop",
    distributions: object = "empirical",
    events: ByColumn | None = None,
    detected: ByColumn | None = None,
) -> Comparison[LancasterCopula]:
    """Fit the series at several orders. One pass over the rows, or a fold, serves them all.

    Parameters
    ----------
    data, columns, margins, scores, weights, weight_kind, missing
        As for `LancasterCopula.fit`. With margins="auto", one basis is chosen for all orders.
    events, detected, distributions
        As for `LancasterCopula.fit`. `columns` may also be a formula.
    orders : iterable of int, or of (N1, N2), optional
        By default 1, 2, 3, 4, 6, 8, 12, 16 and 20, as far as the sample's size warrants.
    cv : int, splitter or list of (train, test), optional
        By default LSCV is leave-one-out, and the held-out log-likelihood uses five folds.

    Returns
    -------
    Comparison
        Its `best` is the order with the lowest LSCV.
    """
    listed = list(orders) if isinstance(orders, Iterable) and not isinstance(orders, str) else []
    if (orders is not None and not listed) or any(isinstance(order, str) for order in listed):
        raise ArgumentError(f"orders={orders!r} must list some orders, as in orders=[1, 2, 4, 8].")
    cv = folds.reusable(cv)
    sample, laws = Reading.of(locals()).either(data, columns, callers_names())
    for doubt in distribution_doubts(laws, sample):
        warn(doubt)
    sample.require_all_rows("compare_orders")
    highest = default_max_order(sample.total, diagonal=True)
    ladder = SeriesAtOrders(listed or [order for order in _DEFAULT_ORDERS if order <= highest])
    estimates = ladder.fit(sample, margins, scores, cv)
    fits: dict[Label, LancasterCopula] = {
        order: LancasterCopula(sample, estimate, laws) for order, estimate in estimates.items()
    }
    for doubt in estimates[max(estimates, key=np.max)].margin_diagnostics(sample):
        warn(doubt)
    splits = _DEFAULT_FOLDS if cv is None else cv
    first = next(iter(estimates.values()))
    table = _table(
        fits,
        *held_out(
            sample,
            splits,
            lambda part: list(map(_of_copula, ladder.refit(part, first))),
        ),
        "N",
    )
    basis = first.description.short_name.rpartition(", N=")[0]
    note = (
        f"* has the lowest LSCV ({folds.describe(cv)}), with {basis}. The held-out log-likelihood "
        f"is a mean over rows ({folds.describe(splits)}); std err is that of its gap to the "
        f"highest."
    )
    return Comparison(fits, table, list(fits)[table["lscv"].argmin()], note)


def compare(fits: Mapping[Any, Model], *, cv: Splits = _DEFAULT_FOLDS) -> Comparison[Model]:
    """Rank fits to the same rows by held-out log-likelihood, on the same folds.

    Each model is fitted again to each training part. It keeps its basis or family, and chooses
    its order again if the data chose it. A vine chooses its structure again.

    Parameters
    ----------
    fits : dict
        From a name to a fit, of two columns or of many.
    cv : int, splitter or list of (train, test)

    Returns
    -------
    Comparison
        With the best model first.
    """
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(fit, Fit) for fit in fits.values())
    ):
        raise ArgumentError(
            "compare takes a dict of fits, such as LancasterCopula or LancasterVine, as in {'a': "
            "a, 'b': b}."
        )
    if cv is None:
        raise ArgumentError(f"cv={cv!r} gives no folds. Give their number, or a splitter.")
    for fit in fits.values():
        fit._sample.require_all_rows("compare")
    fits = dict(sorted(fits.items(), key=lambda entry: not _varies(entry[1])))
    (leader, first), *others = fits.items()
    orders = [_aligned(first, fit) for fit in fits.values()]
    for (name, fit), order in zip(others, orders[1:], strict=True):
        if order is None or not _same_rows(first, fit, order):
            raise DataError(
                f"{leader!r} and {name!r} were fitted to different data ({first.nobs:,} rows of "
                f"{first.columns}, and {fit.nobs:,} of {fit.columns}), so their scores cannot be "
                "compared. Fit them to the same rows, with the columns in the same order."
            )

    def refit_all(part: Sample) -> list[Scorer]:
        return [
            _scorer(fit, part, order or [])
            for fit, order in zip(fits.values(), orders, strict=True)
        ]

    table = _table(dict(fits), *held_out(first._sample, cv, refit_all), "model")
    table = table.sort_values("heldout_loglik", ascending=False, kind="stable")
    note = (
        f"* has the highest held-out log-likelihood, a mean over rows ({folds.describe(cv)}). "
        "std err is that of the gap to it: a gap under two of them is within noise."
    )
    if _varies(first) and first._columns.adjusted:
        note += f" Every model is judged on the columns as {leader!r} adjusts them."
    ranked = {name: fits[name] for name in table.index}
    return Comparison(ranked, table, next(iter(ranked)), note)
