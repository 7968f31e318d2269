"""The tables of a summary that say how strong the dependence is."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import pandas as pd

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names
from lancopula.formats.tables import Symbol, TextTable, correlation, number, numbers, symbols
from lancopula.report.records import PairMeasures, PairTails
from lancopula.report.summary import bound_labels

FALLING_TAILS = Diagnostic(
    "explanation", "Where tau is negative, a tail at 5% has the second column at its other end."
)
_MEASURES = {"tau": "Kendall's tau", "rho_s": "Spearman's rho"}


def of_pair(measures: pd.DataFrame, tails: PairTails, alpha: float) -> TextTable:
    """The rank correlations, the tails' concentration, and the tail dependence."""
    rows = [
        [Symbol(name), *numbers(measures.loc[key], 4, 4, 4, 3, 3)]
        for key, name in _MEASURES.items()
    ]
    sides = ("Lower", "Upper")
    for side, other_end, row in zip(sides, ("high", "low"), tails.concentrations, strict=True):
        label = f"{side} tail at {tails.level:.0%}"
        if not tails.is_rising:
            label += f", v {other_end}"
        rows.append([label, *numbers(row, 4, 4, 4, 3, 3)])
    for side, (value, *bounds) in zip(sides, tails.limits, strict=True):
        rows.append([f"{side} tail dependence", number(value), "", "", *numbers(bounds, 3)])
    return TextTable(rows, ["", "model", "sample", "std err", *bound_labels(alpha)])


def at_covariates(
    labels: Sequence[str], held: str, measures: Array, tails: Array, level: float, alpha: float
) -> list[TextTable]:
    """A varying copula's τ and ρ, and then its two tails. Each has a value and two bounds.

    `held` gives the values of the covariates that a row does not name.
    """

    def table(values: Array, first: str, second: str, title: str = "") -> TextTable:
        rows = [[label, *numbers(row, 3)] for label, row in zip(labels, values, strict=True)]
        bounds = bound_labels(alpha)
        return TextTable(rows, symbols("", first, *bounds, second, *bounds), title)

    title = f"Dependence, otherwise at {held}" if held else "Dependence"
    return [
        table(measures, "tau", "rho_s", title),
        table(tails, f"lower {level:.0%}", f"upper {level:.0%}"),
    ]


def strongest_pairs(rho_s: Array, most: int) -> list[tuple[int, int]]:
    """The `most` pairs of columns with the largest |ρ|, the strongest first."""
    pairs = combinations(range(len(rho_s)), 2)
    return sorted(pairs, key=lambda pair: -abs(rho_s[pair]))[:most]


def of_pairs(
    names: Names,
    measures: Mapping[tuple[int, int], PairMeasures],
    unordered: Collection[Label],
    alpha: float,
) -> TextTable:
    """Each pair's τ and ρ in the model, each with the sample's value and its interval.

    An interval is symmetric, so it is written as a margin of error, which leaves room for names.
    """
    rows = []
    for (i, j), found in measures.items():
        has_sign = names[i] not in unordered and names[j] not in unordered
        row = [f"{names[i]}, {names[j]}"]
        for model, sample, margin in zip(*found, strict=True):
            row += [correlation(value, 3, has_sign) for value in (model, sample)]
            row.append(number(margin, 3) if has_sign else "")
        rows.append(row)
    count = len(names) * (len(names) - 1) // 2
    heading = "pair" if len(rows) == count else f"strongest {len(rows)} of {count:,} pairs"
    seen = ["sample", f"±{100 * (1 - alpha):g}%"]
    return TextTable(rows, symbols(heading, "tau", *seen, "rho_s", *seen))
