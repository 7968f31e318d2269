"""The tables of a fit's summary."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from lancopula.core.arguments import whole_number
from lancopula.core.numerics import Array, blocks
from lancopula.core.types import Label, Names, Summary
from lancopula.data.smooths import split_label
from lancopula.formats.tables import Symbol, TextTable, number, symbols
from lancopula.report.records import Coefficients, Regressed, Statistics

ADJUSTMENT_NOTE = (
    "The copula is that of the columns given the covariates, and is taken not to change with them. "
    "Least squares lets them move a column's mean and nothing else. VaryingCopula assumes neither."
)
TERMS_NOTE = (
    "A smooth's p-value is approximate, since the data chose its roughness. To test whether "
    "anything varies, use test_constant()."
)


def document(parts: list[TextTable], notes: list[str]) -> Summary:
    from lancopula.report.document import Document

    return Document(parts, list(map(str, notes)))


def header(title: str, description: list[tuple[str, str]], fit: Statistics) -> TextTable:
    criteria = {"Log-Likelihood": fit.llf, "AIC": fit.aic, "BIC": fit.bic}
    statistics = [*fit.size, ("Df Model", f"{round(fit.df_model, 1):g}")]
    statistics += [(label, number(value, 2)) for label, value in criteria.items()]
    return TextTable.of_pairs(title, description, statistics)


def _bounds(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _estimate_header(alpha: float) -> list[str]:
    return symbols("", "coef", "std err", "z", "P>|z|", *_bounds(alpha))


def coefficients(found: Coefficients, most: int, remedy: str) -> tuple[list[TextTable], list[str]]:
    """The table of parameters, cut to the `most` significant, and the notes that explain it."""
    shown, notes = found.largest(whole_number("max_rows", most, 1)), []
    if not shown:
        return [], ["No coefficient is in the model, which is the independence copula."]
    columns = np.column_stack([found.values, found.errors, found.z, found.pvalues, found.bounds])
    rows = [
        [Symbol(label), *map(number, columns[at], (4, 4, 3, 3, 3, 3))]
        for at, label in shown.items()
    ]
    if len(shown) < len(columns):
        notes.append(
            f"The {len(shown)} of {len(columns):,} coefficients with the largest z are shown. See "
            "params, or summary(max_rows=...)."
        )
    footnote = f"The {len(shown)} of {len(columns):,} coefficients with the largest z. " * bool(
        notes
    )
    tested = zip(found.labels, found.nulls, strict=True)
    if others := [f"{label} = {null:g}" for label, null in tested if null and not np.isnan(null)]:
        notes.append(f"z tests {' and '.join(others)}, as at independence.")
        footnote += f"{notes[-1]} "
    if found.doubtful[list(shown)].any():
        notes.append(f"* The normal interval and p-value cannot be trusted here. {remedy}")
        footnote += "* The normal approximation is unreliable."
    return [TextTable(rows, _estimate_header(found.alpha), footnote=footnote.strip())], notes


def dependence(measures: pd.DataFrame, tails: Array, alpha: float) -> TextTable:
    """`tails` has the value and its two bounds, which may be NaN, for the lower and upper tail."""
    names = {"rho_s": "Spearman's rho", "tau": "Kendall's tau"}
    rows = [
        [Symbol(names[at]), *map(number, row, (4, 4, 4, 3, 3))] for at, row in measures.iterrows()
    ]
    for side, (value, low, high) in zip(("Lower", "Upper"), tails, strict=True):
        rows.append(
            [f"{side} tail dependence", number(value), "", "", number(low, 3), number(high, 3)]
        )
    return TextTable(rows, ["", "model", "sample", "std err", *_bounds(alpha)])


def members(found: dict[str, tuple[float, str]]) -> TextTable:
    rows = [
        [name, number(weight, 3), details] for name, (weight, details) in found.items() if weight
    ]
    return TextTable(rows, ["member", "weight", "parameters"])


def distributions(laws: Mapping[Label, tuple[str, Mapping[str, tuple[float, float]]]]) -> TextTable:
    """For each column, the name of its law and its parameters with their errors."""
    rows = []
    for column, (law, estimates) in laws.items():
        for at, (name, (value, error)) in enumerate(
            estimates.items() or {"": (np.nan, np.nan)}.items()
        ):
            cells = _digits(value, error)
            rows.append([f"{column}: {law}" * (not at), name, *cells])
    return TextTable(
        rows, ["", "parameter", "estimate", "std err"], "The columns' own distributions"
    )


def _digits(*values: float) -> list[str]:
    return [f"{value:.4g}" * bool(value == value) for value in values]


def _by_term(found: Regressed) -> dict[str, list[float]]:
    """A coefficient and its error for each term; for a smooth, its degrees of freedom alone."""
    rows: dict[str, list[float]] = {}
    for label, value, error, edf in zip(*found[:4], strict=True):
        name, place = split_label(label)
        if place < 0:
            rows[label] = [value, error]
        else:
            rows.setdefault(f"{name}: effective df", [0.0, np.nan])[0] += edf
    return rows


def adjustment(
    title: str, fits: Mapping[Label, Regressed], r_squared: Sequence[float] = ()
) -> list[TextTable]:
    """Regressions on the same terms, side by side, two to a table."""
    tables: list[TextTable] = []
    names = list(fits)
    for part in blocks(len(names), 2):
        columns = [_by_term(fits[name]) for name in names[part]]
        rows = [
            [label, *(cell for one in columns for cell in _digits(*one[label]))]
            for label in columns[0]
        ]
        if r_squared:
            rows.append(
                ["R-squared", *(cell for r in r_squared[part] for cell in (number(r, 3), ""))]
            )
        tables.append(
            TextTable(
                rows,
                ["", *(cell for name in names[part] for cell in (str(name), "std err"))],
                title * (not tables),
            )
        )
    return tables


def regression(title: str, found: Regressed, alpha: float) -> TextTable:
    rows, margin = [], -scipy.special.ndtri(alpha / 2)
    for label, (value, error) in _by_term(found).items():
        z = value / error if error and label not in found.untested else np.nan
        tests = number(z, 2), number(2 * scipy.special.ndtr(-abs(z)), 3)
        rows.append(
            [
                label,
                *_digits(value, error),
                *tests,
                *_digits(value - margin * error, value + margin * error),
            ]
        )
    return TextTable(rows, _estimate_header(alpha), title)


def terms(
    tests: Mapping[str, tuple[float, float, float]], shapes: Mapping[str, float]
) -> TextTable:
    rows = [[name, *map(number, row, (1, 2, 3))] for name, row in tests.items()]
    rows += [[f"{name}, all terms", number(edf, 1), "", ""] for name, edf in shapes.items()]
    return TextTable(rows, symbols("term", "effective df", "chi2", "P>chi2"))


def dependence_at(labels: Sequence[str], measures: pd.DataFrame, alpha: float) -> TextTable:
    rows = [
        [label, *(number(value, 3) for value in row)]
        for label, row in zip(labels, measures.to_numpy(), strict=True)
    ]
    return TextTable(
        rows,
        symbols("", "tau", *_bounds(alpha), "rho_s", *_bounds(alpha)),
        "Dependence, with any other covariate at a typical value",
    )


def strongest_pairs(rho_s: Array, most: int) -> list[tuple[int, int]]:
    pairs = sorted(combinations(range(len(rho_s)), 2), key=lambda pair: -abs(rho_s[pair]))
    return sorted(pairs[:most])


def pairs(names: Names, measures: dict[tuple[int, int], Sequence[float]]) -> TextTable:
    """Each pair's Spearman's ρ in the model and the sample, then its Kendall's τ likewise."""
    rows = [
        [f"{names[i]}, {names[j]}", *(number(value, 3) for value in values)]
        for (i, j), values in measures.items()
    ]
    every = 2 * len(rows) == len(names) * (len(names) - 1)
    heading = "pair" if every else f"{len(rows)} strongest pairs"
    return TextTable(rows, symbols(heading, "rho_s", "sample", "tau", "sample"))
