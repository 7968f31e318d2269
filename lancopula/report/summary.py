"""The tables of a fit's summary."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array, blocks
from lancopula.core.types import Label, Names, Summary
from lancopula.core.wald import critical_value, normal_pvalues
from lancopula.data.smooths import split_label
from lancopula.formats.tables import Symbol, TextTable, correlation, number, numbers, symbols
from lancopula.report.records import Coefficients, Regressed

ADJUSTMENT_NOTE = Diagnostic(
    "explanation",
    "The copula is that of the columns given the covariates, and is taken not to change with them. "
    "Least squares lets them move a column's mean and nothing else. VaryingCopula assumes neither.",
)
TERMS_NOTE = Diagnostic(
    "explanation",
    "A smooth's p-value is approximate, since the data chose its roughness. To test whether "
    "anything varies, use test_constant().",
)


def document(parts: list[TextTable], notes: Sequence[Diagnostic]) -> Summary:
    """The summary that a user sees. statsmodels is slow to import, so it waits until now."""
    from lancopula.report.document import Document

    return Document(parts, [note.message for note in notes])


def _bounds(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _estimate_header(alpha: float) -> list[str]:
    return symbols("", "coef", "std err", "z", "P>|z|", *_bounds(alpha))


def coefficients(
    found: Coefficients, most: int, remedy: str
) -> tuple[list[TextTable], list[Diagnostic]]:
    """The table of parameters, cut to the `most` significant, and the notes that explain it."""
    shown = found.largest(most)
    if not shown:
        note = "No coefficient is in the model, which is the independence copula."
        return [], [Diagnostic("explanation", note)]
    pvalues = normal_pvalues(found.z)
    cells = np.column_stack([found.values, found.errors, found.z, pvalues, found.bounds])
    rows = [[Symbol(label), *numbers(cells[at], 4, 4, 3, 3, 3, 3)] for at, label in shown.items()]
    notes = []
    footnotes = []
    if len(shown) < len(cells):
        which = f"The {len(shown)} of {len(cells):,} coefficients with the largest z"
        note = f"{which} are shown. See params, or summary(max_rows=...)."
        notes.append(Diagnostic("explanation", note))
        footnotes.append(f"{which}.")
    tested = zip(found.labels, found.nulls, strict=True)
    nonzero_nulls = [f"{label} = {null:g}" for label, null in tested if abs(null) > 0]
    if nonzero_nulls:
        note = f"z tests {' and '.join(nonzero_nulls)}, as at independence."
        notes.append(Diagnostic("explanation", note))
        footnotes.append(note)
    if found.unreliable[list(shown)].any():
        note = f"* The normal interval and p-value cannot be trusted here. {remedy}"
        notes.append(Diagnostic("unreliable-interval", note))
        footnotes.append("* The normal approximation is unreliable.")
    return [TextTable(rows, _estimate_header(found.alpha), footnote=" ".join(footnotes))], notes


def dependence(measures: pd.DataFrame, tails: Array, alpha: float) -> TextTable:
    """The rank correlations and the tail dependence.

    `tails` has shape (2, 3): for the lower and upper tail, the value and its bounds or NaN.
    """
    names = {"rho_s": "Spearman's rho", "tau": "Kendall's tau"}
    rows = [[Symbol(names[key]), *numbers(row, 4, 4, 4, 3, 3)] for key, row in measures.iterrows()]
    for side, (value, *bounds) in zip(("Lower", "Upper"), tails, strict=True):
        rows.append([f"{side} tail dependence", number(value), "", "", *numbers(bounds, 3)])
    return TextTable(rows, ["", "model", "sample", "std err", *_bounds(alpha)])


def members(found: dict[str, tuple[float, str]]) -> TextTable:
    """An ensemble's members, from each one's weight and parameters."""
    rows = [
        [name, number(weight, 3), details] for name, (weight, details) in found.items() if weight
    ]
    return TextTable(rows, ["member", "weight", "parameters"])


def distributions(
    marginals: Mapping[Label, tuple[str, Mapping[str, tuple[float, float]]]],
) -> TextTable:
    """For each column, the name of its marginal and its parameters with their errors."""
    rows = []
    for column, (marginal, estimates) in marginals.items():
        label = f"{column}: {marginal}"
        if not estimates:
            rows.append([label, "", "", ""])
        for name, estimate in estimates.items():
            rows.append([label, name, *_digits(*estimate)])
            label = ""
    header = ["", "parameter", "estimate", "std err"]
    return TextTable(rows, header, "The columns' own distributions")


def _digits(*values: float) -> list[str]:
    """Cells with four significant digits, for numbers in the data's units."""
    return ["" if np.isnan(value) else f"{value:.4g}" for value in values]


def _by_term(found: Regressed) -> dict[str, list[float]]:
    """A coefficient and its error for each term; for a smooth, its degrees of freedom alone."""
    rows: dict[str, list[float]] = {}
    for label, value, error, edf in zip(*found[:4], strict=True):
        name, position = split_label(label)
        if position < 0:
            rows[label] = [value, error]
        else:
            rows.setdefault(f"{name}: effective df", [0.0, np.nan])[0] += edf
    return rows


def adjustment(
    title: str, fits: Mapping[Label, Regressed], r_squared: Sequence[float] = ()
) -> list[TextTable]:
    """Regressions side by side, two to a table. A term that one of them lacks is left blank."""
    tables = []
    for part in blocks(len(fits), 2):
        header = [""]
        terms = {name: _by_term(fits[name]) for name in list(fits)[part]}
        rows = {label: [label] for own in terms.values() for label in own}
        for name, own in terms.items():
            header += [str(name), "std err"]
            for label, cells in rows.items():
                cells.extend(_digits(*own[label]) if label in own else ["", ""])
        for value in r_squared[part]:
            rows.setdefault("R-squared", ["R-squared"]).extend([number(value, 3), ""])
        tables.append(TextTable(list(rows.values()), header, title))
        title = ""
    return tables


def regression(title: str, found: Regressed, alpha: float) -> TextTable:
    """One regression's coefficients, with Wald tests and intervals."""
    critical = critical_value(alpha)
    rows = []
    for label, (value, error) in _by_term(found).items():
        z = value / error if error and label not in found.untested else np.nan
        test = numbers([z, float(normal_pvalues(z))], 2, 3)
        interval = _digits(value - critical * error, value + critical * error)
        rows.append([label, *_digits(value, error), *test, *interval])
    return TextTable(rows, _estimate_header(alpha), title)


def terms(
    tests: Mapping[str, tuple[float, float, float]], shapes: Mapping[str, float]
) -> TextTable:
    """A varying copula's terms, from each one's edf, χ² and p-value; then each shape's edf."""
    rows = [[name, *numbers(row, 1, 2, 3)] for name, row in tests.items()]
    rows += [[f"{name}, all terms", number(edf, 1), "", ""] for name, edf in shapes.items()]
    return TextTable(rows, symbols("term", "effective df", "chi2", "P>chi2"))


def dependence_at(labels: Sequence[str], measures: pd.DataFrame, alpha: float) -> TextTable:
    """A varying copula's τ and ρ, with their bounds, at some rows of covariates."""
    labelled = zip(labels, measures.to_numpy(), strict=True)
    return TextTable(
        [[label, *numbers(row, 3)] for label, row in labelled],
        symbols("", "tau", *_bounds(alpha), "rho_s", *_bounds(alpha)),
        "Dependence, with any other covariate at a typical value",
    )


def strongest_pairs(rho_s: Array, most: int) -> list[tuple[int, int]]:
    """The `most` pairs of columns with the largest |ρ|, in the columns' order."""
    pairs = sorted(combinations(range(len(rho_s)), 2), key=lambda pair: -abs(rho_s[pair]))
    return sorted(pairs[:most])


def pairs(
    names: Names, measures: Mapping[tuple[int, int], Sequence[float]], unordered: Collection[Label]
) -> TextTable:
    """Each pair's Spearman's ρ in the model and the sample, then its Kendall's τ likewise."""
    rows = []
    for (i, j), values in measures.items():
        has_sign = names[i] not in unordered and names[j] not in unordered
        rows.append([f"{names[i]}, {names[j]}", *(correlation(x, 3, has_sign) for x in values)])
    every = 2 * len(rows) == len(names) * (len(names) - 1)
    heading = "pair" if every else f"{len(rows)} strongest pairs"
    return TextTable(rows, symbols(heading, "rho_s", "sample", "tau", "sample"))
