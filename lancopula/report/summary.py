"""A summary as a whole, and its tables of parameters."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.types import Label, Names, Summary
from lancopula.core.wald import normal_pvalues
from lancopula.formats.tables import Symbol, TextTable, digits, number, numbers, symbols
from lancopula.report.records import Coefficients


def document(parts: list[TextTable], notes: Sequence[Diagnostic] = (), legend: str = "") -> Summary:
    """The summary that a user sees. statsmodels is slow to import, so it waits until now."""
    from lancopula.report.document import Document

    return Document(parts, notes, legend)


def bound_labels(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def estimate_header(alpha: float, heading: str = "") -> list[str]:
    return symbols(heading, "coef", "std err", "z", "P>|z|", *bound_labels(alpha))


def coefficients(
    found: Coefficients, most: int, remedy: str, are_samples: bool = False
) -> tuple[list[TextTable], list[Diagnostic]]:
    """The table of parameters, cut to the `most` significant, and the notes that explain it.

    With `are_samples`, they describe the sample and are not the model's own parameters.
    """
    shown = found.largest(most)
    if not shown:
        note = "No coefficient is in the model, which is the independence copula."
        return [], [Diagnostic("explanation", note)]
    pvalues = normal_pvalues(found.z)
    cells = np.column_stack([found.values, found.errors, found.z, pvalues, found.bounds])
    rows = [[Symbol(label), *numbers(cells[at], 4, 4, 3, 3, 3, 3)] for at, label in shown.items()]
    headings = ["sample's"] if are_samples else []
    notes = []
    footnotes = []
    if len(shown) < len(cells):
        headings.append(f"top {len(shown)} of {len(cells):,}")
        footnotes.append(f"The {len(shown)} of {len(cells):,} coefficients with the largest z.")
    tested = zip(found.labels, found.nulls, strict=True)
    nonzero_nulls = [f"{label} = {null:g}" for label, null in tested if abs(null) > 0]
    if nonzero_nulls:
        note = f"z tests {' and '.join(nonzero_nulls)}, as at independence."
        notes.append(Diagnostic("explanation", note))
        footnotes.append(note)
    if found.unreliable[list(shown)].any():
        note = f"* The interval and p-value cannot be trusted: {remedy}"
        notes.append(Diagnostic("unreliable-interval", note))
        footnotes.append("* The normal approximation is unreliable.")
    header = estimate_header(found.alpha, " ".join(headings))
    return [TextTable(rows, header, footnote=" ".join(footnotes))], notes


def theta_matrix(theta: pd.DataFrame, errors: pd.Series, names: Names) -> Summary:
    """θ̂_nk by n and k. Those that `errors` has, under labels as in `params`, get a row of them."""
    rows = []
    for n, values in theta.iterrows():
        rows.append([str(n), *numbers(values, 3)])
        own = [errors.get(f"theta[{n},{k}]", np.nan) for k in theta.columns]
        if not np.isnan(own).all():
            rows.append(["", *(f"({cell})" if cell else "" for cell in numbers(own, 3))])
    legend = f"The degree n is in {names[0]}, and k is in {names[1]}."
    if len(rows) > len(theta):
        legend += " Standard errors are in brackets."
    header = ["n", *(f"k = {k}" for k in theta.columns)]
    table = TextTable(rows, header, "The sample's Legendre coefficients", footnote=legend)
    return document([table], legend=legend)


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
            rows.append([label, name, *digits(*estimate)])
            label = ""
    header = ["", "parameter", "estimate", "std err"]
    if not any(estimates for _, estimates in marginals.values()):
        rows = [[str(column), marginal] for column, (marginal, _) in marginals.items()]
        header = ["column", "distribution"]
    return TextTable(rows, header, "The columns' own distributions")
