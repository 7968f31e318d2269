"""The result of a hypothesis test."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.numerics import Array
from lancopula.formats import latex
from lancopula.formats.tables import Symbol, TextTable, number, symbols


@dataclass(frozen=True, eq=False, repr=False)
class HypothesisResult:
    """What was tested, the outcome, and the coefficients that drove it.

    Attributes
    ----------
    title, null, method : str
    statistic : float
    pvalue : float
        (1 + the replicates at least as extreme) / (1 + n_boot), so never 0.
    n_boot : int
    coefficients : DataFrame
        Each coefficient tested, its mean under the null and its z score; the largest first.
    groups : DataFrame or None
        For `test_equal`: each group's ``nobs``, ``tau``, its ``std_err``, and ``rho_s``.
    """

    title: str
    null: str
    method: str
    statistic: float
    pvalue: float
    n_boot: int
    coefficients: pd.DataFrame
    groups: pd.DataFrame | None = None

    def __repr__(self) -> str:
        least = " (the least that this many draws can give)" * (self.pvalue * self.n_boot < 1)
        lines = [
            f"Null:       {self.null}",
            f"Method:     {self.method}, {self.n_boot:,} draws",
            f"Statistic:  {self.statistic:.4g}",
            f"p-value:    {self.pvalue:.4g}{least}",
        ]
        wrapped = (textwrap.fill(line, 80, subsequent_indent=" " * 12) for line in lines)
        largest = self.coefficients.head(4).to_string(float_format="{:.3f}".format)
        groups = (
            []
            if self.groups is None
            else ["Groups:", self.groups.to_string(float_format="{:.3f}".format)]
        )
        return "\n".join(
            [self.title, "=" * len(self.title), *wrapped, *groups, "Largest departures:", largest]
        )

    def _tables(self) -> list[TextTable]:
        outcome = [f"{self.statistic:.4g}", f"{self.pvalue:.4g}", f"{self.n_boot:,}"]
        header = symbols("statistic", "p", "draws")
        parts = [
            TextTable([outcome], header, self.title, footnote=f"Null hypothesis: {self.null}.")
        ]
        for name, frame in (("group", self.groups), ("largest departures", self.coefficients[:4])):
            if frame is not None:
                label = str if name == "group" else Symbol
                rows = [
                    [label(key), *(str(x) if isinstance(x, int) else number(x, 3) for x in row)]
                    for key, *row in frame.itertuples()
                ]
                parts.append(
                    TextTable(rows, symbols(name, *frame.rename(columns={"std_err": "std err"})))
                )
        return parts

    def as_text(self) -> str:
        """The result as plain text."""
        return repr(self)

    def as_latex(self) -> str:
        """The result as a captioned LaTeX table, for the booktabs package."""
        return latex.floats(self._tables())


def mahalanobis(draws: Array) -> Array:
    """Each row's squared distance from the rest. The data's row is pooled with the replicates,
    which keeps all rows exchangeable under the null."""
    left, spread, _ = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
    return len(draws) * np.sum(left[:, spread > 1e-9 * spread[0] + 1e-12] ** 2, axis=1)


def conclude(
    title: str, null: str, method: str, statistics: Array, draws: Array, labels: Sequence[str]
) -> HypothesisResult:
    """Row 0 of `statistics` and of `draws` is the data's; the others are replicates."""
    expected, spread = draws[1:].mean(axis=0), draws[1:].std(axis=0)
    z = np.where(spread > 1e-10, (draws[0] - expected) / np.maximum(spread, 1e-10), 0)
    table = pd.DataFrame({"observed": draws[0], "expected": expected, "z": z}, index=list(labels))
    pvalue = float(np.mean(statistics >= statistics[0] - 1e-9 * abs(statistics[0])))
    table = table.iloc[np.argsort(-np.abs(z), kind="stable")]
    return HypothesisResult(
        title, null, method, float(statistics[0]), pvalue, len(draws) - 1, table
    )
