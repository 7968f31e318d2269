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
from lancopula.estimation.table import Counter, kendall_of, spearman_of
from lancopula.inference.serial import serial_notes
from lancopula.inference.unseen_tails import heavy_corner
from lancopula.report.tables import Table, number

# When rows tie this often, ties move a rank correlation in its second decimal.
_HEAVY_TIES = 0.03
_ROUNDED_CELLS = 128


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
        described.insert(0, ("Formula", variables.design.text))
    listed, listing_notes = coefficients(fit, estimate.doubtful, alpha, most)
    regressions, regression_notes = adjustment(variables)
    parts = [
        header(estimate.title, described + estimate.description(), fit, sample),
        *listed,
        dependence(fit.dependence(alpha), fit, alpha),
        *regressions,
    ]
    notes = [
        *estimate.doubts(sample),
        *estimate.notes(sample),
        *tail_notes(sample, fit, estimate.tail_remedy),
        *data_notes(sample),
        *tie_notes(sample, fit),
        *listing_notes,
        *regression_notes,
    ]
    return document(parts, notes)


def header(title: str, description: list[tuple[str, str]], fit: Any, sample: Sample) -> Table:
    counts = [("Rows used", f"{len(sample.rows):,}"), ("Sum of weights", f"{sample.total:,.8g}")]
    if sample.sampled:
        counts = [*counts[: not sample.partial], ("Effective size", f"{sample.total:,.1f}")]
    elif sample.rows.weights is None or sample.partial:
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
    params, bounds = fit.params, fit._bounds(alpha)
    if params.empty:
        return [], ["No coefficient is in the model, which is the independence copula."]
    columns = np.column_stack([params, fit.bse, fit.tvalues, fit._pvalues, bounds])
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
        if ranks.tie_chance > _HEAVY_TIES and ranks.tie_chance * len(sample.rows) > 2:
            yield (
                f"Ties are heavy in {name!r}: it has {len(ranks.levels):,} distinct values, and "
                f"one holds {ranks.counts.max() / ranks.total:.0%} of the rows. The data say "
                "nothing of the copula within a tie. Use unrounded values if you have them."
            )
    if not sample.sampled and (sample.rows.counts % 1).any():
        yield (
            "The weights are not whole numbers, yet they count as repeated rows. If they come from "
            "a survey or a decay, the intervals here are too narrow: give weight_kind='sampling'."
        )
    yield from serial_notes(sample)
    if sample.partial:
        yield (
            "The data were read in partitions. Standard errors and the sample's rank correlations "
            f"come from {len(sample.rows):,} random rows; the fit itself used all."
        )


def tie_notes(sample: Sample, copula: Copula) -> Iterator[str]:
    if max(ranks.tie_chance for ranks in sample.ranks) > _HEAVY_TIES:
        counter = Counter.of(sample, _ROUNDED_CELLS)
        table = counter.table(counter(sample.rows))
        masses = table.masses(copula)
        yield (
            "The model's rank correlations are those of a continuous copula behind the ties, and "
            "the sample's are those of the tied values, so they differ even for a perfect fit. "
            f"Rounded as the data are, the model has a Spearman's rho of {spearman_of(masses):.3f} "
            f"and a Kendall's tau of {kendall_of(masses):.3f}: compare those with the sample's."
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
