"""The tables and notes of a fit's summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lancopula.arguments import whole_number
from lancopula.copulas.base import Copula
from lancopula.data.formula import Formula
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.estimation.base import Estimate
from lancopula.inference.unseen_tails import heavy_corner
from lancopula.report.tables import Table, number


def document(parts: list[Table], notes: list[str]) -> Any:
    from lancopula.report.document import Document

    return Document(parts, notes)


def of_fit(
    fit: Any, sample: Sample, estimate: Estimate, variables: Variables, alpha: float, most: int
) -> Any:
    """The summary of a bivariate fit."""
    described = [
        (f"Variable {axis}", str(name)) for axis, name in zip("uv", sample.names, strict=True)
    ]
    if isinstance(variables, Formula):
        described.insert(0, ("Formula", variables.text))
    listed, listing_notes = coefficients(fit, estimate.doubtful, alpha, most)
    regressions, regression_notes = adjustment(variables)
    parts = [
        header(estimate.title, described + estimate.description(), fit, sample),
        *listed,
        dependence(fit.dependence(alpha), fit, alpha),
        *regressions,
    ]
    notes = [
        *estimate.notes(sample),
        *tail_notes(sample, fit, estimate.tail_remedy),
        *data_notes(sample),
        *listing_notes,
        *regression_notes,
    ]
    return document(parts, notes)


def header(title: str, description: list[tuple[str, str]], fit: Any, sample: Sample) -> Table:
    counts = [("Rows used", f"{len(sample.rows):,}"), ("Sum of weights", f"{sample.total:,.8g}")]
    if sample.rows.weights is None or sample.partial:
        counts = [("Rows used", f"{sample.total:,.0f}")]
    statistics = [
        *counts,
        ("Rows dropped", f"{sample.n_dropped:,}"),
        ("Df Model", f"{round(fit.df_model, 1):g}"),
        ("Log-Likelihood", number(fit.llf, 2)),
        ("AIC", number(fit.aic, 2)),
        ("BIC", number(fit.bic, 2)),
    ]
    return Table.of_pairs(title, description, statistics)


def _bounds(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def coefficients(
    fit: Any, doubtful: Any, alpha: float, most: int, remedy: str = "Use bootstrap()."
) -> tuple[list[Table], list[str]]:
    """The table of parameters, cut to the `most` significant, and the notes that explain it."""
    most = whole_number("max_rows", most, 1)
    params, bounds = fit.params, fit.conf_int(alpha).to_numpy()
    if params.empty:
        return [], ["No coefficient is in the model, which is the independence copula."]
    columns = np.column_stack([params, fit.bse, fit.tvalues, fit.pvalues, bounds])
    shown = np.sort(np.argsort(-np.abs(np.nan_to_num(columns[:, 2])), kind="stable")[:most])
    rows = [
        [
            params.index[at] + " *" * bool(doubtful[at]),
            *map(number, columns[at], (4, 4, 3, 3, 3, 3)),
        ]
        for at in shown
    ]
    notes = []
    if len(shown) < len(params):
        notes.append(
            f"The {len(shown)} of {len(params):,} coefficients with the largest z are shown. See "
            "params, or summary(max_rows=...)."
        )
    if doubtful[shown].any():
        notes.append(f"* The normal interval and p-value cannot be trusted here. {remedy}")
    return [Table(rows, ["", "coef", "std err", "z", "P>|z|", *_bounds(alpha)])], notes


def dependence(measures: pd.DataFrame, copula: Copula, alpha: float) -> Table:
    names = {"rho_s": "Spearman's rho", "tau": "Kendall's tau"}
    rows = [[names[at], *map(number, row, (4, 4, 4, 3, 3))] for at, row in measures.iterrows()]
    for side, value in copula.tail_dependence._asdict().items():
        rows.append([f"{side.capitalize()} tail dependence", number(value), "", "", "", ""])
    return Table(rows, ["", "model", "sample", "std err", *_bounds(alpha)])


def adjustment(variables: Variables) -> tuple[list[Table], list[str]]:
    """The regressions of a formula with covariates."""
    if not isinstance(variables, Formula) or variables.regression is None:
        return [], []
    fitted, (first, second) = variables.regression, map(str, variables.names)
    rows = [
        [label, *(f"{value:.4g}" for pair in zip(slopes, errors, strict=True) for value in pair)]
        for label, slopes, errors in zip(
            fitted.labels, fitted.coefficients, fitted.errors, strict=True
        )
    ]
    rows.append(
        ["R-squared", number(fitted.r_squared[0], 3), "", number(fitted.r_squared[1], 3), ""]
    )
    title = "Adjustment for covariates, by least squares"
    note = (
        "The copula is that of the residuals. It assumes that the covariates shift the two means "
        "and change nothing else; test_equal can check that across groups."
    )
    return [Table(rows, ["", first, "std err", second, "std err"], title)], [note]


def data_notes(sample: Sample) -> Iterator[str]:
    for name, ranks in zip(sample.names, sample.ranks, strict=True):
        if ranks.tie_chance > 0.03 and ranks.tie_chance * len(sample.rows) > 2:
            yield (
                f"Ties are heavy in {name!r}: it has {len(ranks.levels):,} distinct values, and "
                f"one holds {ranks.counts.max() / ranks.total:.0%} of the rows. The data say "
                "nothing of the copula within a tie. Use unrounded values if you have them."
            )
    if sample.partial:
        yield (
            "The data were read in partitions. Standard errors and the sample's rank correlations "
            f"come from {len(sample.rows):,} random rows; the fit itself used all."
        )


def tail_notes(sample: Sample, copula: Copula, remedy: str) -> Iterator[str]:
    if corner := heavy_corner(sample, copula):
        sides = (
            f"{name!r} in its {'top' if upper else 'bottom'} {corner.q:.1%}"
            for name, upper in zip(sample.names, corner.upper, strict=True)
        )
        yield (
            f"The data's joint tails are heavier than the model's: {corner.observed:,.0f} rows "
            f"have {' and '.join(sides)}, where it expects {corner.expected:,.1f}. It understates "
            f"joint extremes. {remedy}"
        )
