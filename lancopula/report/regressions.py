"""The tables of a summary that list regressions and their smooth terms."""

from collections.abc import Mapping, Sequence

import numpy as np

from lancopula.core.numerics import blocks
from lancopula.core.types import Label
from lancopula.core.wald import critical_value, normal_pvalues
from lancopula.formats.tables import TextTable, digits, number, numbers, symbols
from lancopula.report.records import Regressed
from lancopula.report.summary import estimate_header


def side_by_side(
    title: str, fits: Mapping[Label, Regressed], r_squared: Sequence[float] = ()
) -> list[TextTable]:
    """Regressions, two to a table. A term that one of them lacks is left blank."""
    tables = []
    for part in blocks(len(fits), 2):
        header = [""]
        terms = {name: fits[name].plain_terms() for name in list(fits)[part]}
        rows = {label: [label] for own in terms.values() for label in own}
        for name, own in terms.items():
            header += [str(name), "std err"]
            for label, cells in rows.items():
                cells.extend(digits(*own[label]) if label in own else ["", ""])
        for value in r_squared[part]:
            rows.setdefault("R-squared", ["R-squared"]).extend([number(value, 3), ""])
        tables.append(TextTable(list(rows.values()), header, title))
        title = ""
    return tables


def regression(title: str, found: Regressed, alpha: float) -> TextTable:
    """One regression's coefficients but for its smooths', with Wald tests and intervals."""
    critical = critical_value(alpha)
    rows = []
    for label, (value, error) in found.plain_terms().items():
        z = value / error if error and label not in found.untested else np.nan
        test = numbers([z, float(normal_pvalues(z))], 2, 3)
        interval = digits(value - critical * error, value + critical * error)
        rows.append([label, *digits(value, error), *test, *interval])
    return TextTable(rows, estimate_header(alpha), title)


def terms(heading: str, tests: Mapping[str, Sequence[float]], title: str = "") -> list[TextTable]:
    """A row for each term, from its effective degrees of freedom, its χ² and its p-value."""
    rows = [[name, *numbers(test, 1, 2, 3)] for name, test in tests.items()]
    header = symbols(heading, "effective df", "chi2", "P>chi2")
    return [TextTable(rows, header, title)] if rows else []
