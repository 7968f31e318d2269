"""The result of a hypothesis test."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.formats import latex, tables
from lancopula.formats.tables import Symbol, TextTable, number, symbols

# A replicate within this share of the data's statistic ties with it. On a column with a few rare
# values, rounding moves equal statistics apart by up to about 1e-7 of their size.
_TIE_TOLERANCE = 1e-6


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

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
    >>> result = fit.test_independence(99, rng=0)
    >>> result.pvalue
    0.01
    """

    title: str
    null: str
    method: str
    statistic: float
    pvalue: float
    n_boot: int
    coefficients: pd.DataFrame
    groups: pd.DataFrame | None = None

    @property
    def _facts(self) -> dict[str, str]:
        pvalue = f"{self.pvalue:.4g}"
        if self.pvalue * self.n_boot < 1:
            pvalue += " (the least that this many draws can give)"
        return {
            "Null": self.null,
            "Method": f"{self.method}, {self.n_boot:,} draws",
            "Statistic": f"{self.statistic:.4g}",
            "p-value": pvalue,
        }

    def __repr__(self) -> str:
        facts = [f"{name}:".ljust(12) + fact for name, fact in self._facts.items()]
        lines = [self.title, "=" * len(self.title)]
        lines += [textwrap.fill(fact, 80, subsequent_indent=" " * 12) for fact in facts]
        if self.groups is not None:
            lines += ["Groups:", self.groups.to_string(float_format="{:.3f}".format)]
        largest = self.coefficients.head(4).to_string(float_format="{:.3f}".format)
        return "\n".join([*lines, "Largest departures:", largest])

    def as_text(self) -> str:
        """The result as plain text.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> result = fit.test_independence(99, rng=0)
        >>> result.as_text().splitlines()[0]
        'Smooth test of independence'
        """
        return repr(self)

    def as_html(self) -> str:
        """The result as an HTML fragment. A notebook shows this.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> result = fit.test_independence(99, rng=0)
        >>> html = result.as_html()
        """
        facts = [[f"{name}:", fact] for name, fact in self._facts.items()]
        parts = [TextTable(facts, title=self.title), *self._details()]
        return tables.html_fragment(map(tables.as_html, parts))

    _repr_html_ = as_html

    def as_latex(self) -> str:
        """The result as a captioned LaTeX table, for the booktabs package.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> result = fit.test_independence(99, rng=0)
        >>> latex = result.as_latex()
        """
        outcome = [f"{self.statistic:.4g}", f"{self.pvalue:.4g}", f"{self.n_boot:,}"]
        header = symbols("statistic", "p", "draws")
        footnote = f"Null hypothesis: {self.null}."
        first = TextTable([outcome], header, self.title, footnote=footnote)
        return latex.floats([first, *self._details()])

    def _details(self) -> list[TextTable]:
        departures = _table("largest departures", self.coefficients.head(4), Symbol)
        if self.groups is None:
            return [departures]
        return [
            _table("group", self.groups.rename(columns={"std_err": "std err"}), str),
            departures,
        ]


def _table(name: str, frame: pd.DataFrame, label: type[str]) -> TextTable:
    rows = []
    for key, *values in frame.itertuples():
        cells = [str(x) if isinstance(x, int) else number(x, 3) for x in values]
        rows.append([label(key), *cells])
    return TextTable(rows, symbols(name, *frame))


def named_pair(sample: Sample) -> str:
    """The columns, as a hypothesis names them."""
    return " and ".join(map(repr, sample.names))


def mahalanobis(draws: Array) -> Array:
    """Each row's squared distance from the rest.

    The data's row is pooled with the replicates, which keeps all rows exchangeable under the null.
    """
    left, spread, _ = np.linalg.svd(draws - draws.mean(axis=0), full_matrices=False)
    return len(draws) * np.sum(left[:, spread > 1e-9 * spread[0] + 1e-12] ** 2, axis=1)


def conclude(
    title: str, null: str, method: str, statistics: Array, draws: Array, labels: Sequence[str]
) -> HypothesisResult:
    """A test's result. Row 0 of `statistics` and `draws` is the data's, and the rest replicates."""
    expected = draws[1:].mean(axis=0)
    spread = draws[1:].std(axis=0)
    z = np.where(spread > 1e-10, (draws[0] - expected) / np.maximum(spread, 1e-10), 0)
    table = pd.DataFrame({"observed": draws[0], "expected": expected, "z": z}, index=list(labels))
    threshold = statistics[0] - _TIE_TOLERANCE * abs(statistics[0])
    pvalue = float(np.mean(statistics >= threshold))
    table = table.iloc[np.argsort(-np.abs(z), kind="stable")]
    return HypothesisResult(
        title, null, method, float(statistics[0]), pvalue, len(draws) - 1, table
    )
