"""What a user should know of the rows that were read, and of the columns' marginals."""

from lancopula.core.diagnostics import Diagnostic
from lancopula.data.sample import KEEP_ADVICE, Sample
from lancopula.data.table import Table
from lancopula.marginals.censoring_checks import censoring_warnings
from lancopula.marginals.collection import Marginals
from lancopula.marginals.shared_zeros import shared_zero_warnings
from lancopula.marginals.table_checks import missing_cell_warnings, schema_notes

# Past this share of dropped rows, the rest may well be unlike the table. It is a convention.
_MANY_DROPPED = 1 / 3


def marginal_warnings(marginals: Marginals, sample: Sample) -> list[Diagnostic]:
    table = Table(marginals.variables, sample)
    # A Dask frame keeps only some of its rows, which show the mean weight.
    used = sample.total / sample.rows.counts.mean()
    found = dropped_row_warnings(sample.n_dropped, used + sample.n_dropped)
    found += censoring_warnings(table)
    found += missing_cell_warnings(sample)
    found += shared_zero_warnings(table)
    for marginal, column in zip(marginals, table.columns, strict=True):
        found += marginal.warnings(column)
    return found


def dropped_row_warnings(dropped: int, rows: float) -> list[Diagnostic]:
    if dropped <= _MANY_DROPPED * rows:
        return []
    message = (
        f"{dropped:,} of {rows:,.0f} rows have missing values, and were dropped. The result "
        f"describes the rest, which may differ from the whole. {KEEP_ADVICE}"
    )
    return [Diagnostic("dropped-rows", message)]


def marginal_notes(marginals: Marginals, spreads: bool) -> list[Diagnostic]:
    found = schema_notes(marginals.variables)
    for name, marginal, reason in zip(marginals.names, marginals, marginals.reasons, strict=False):
        if reason:
            message = f"The distribution of {name!r} is {marginal.name}: {reason}."
            found.append(Diagnostic("explanation", message, name))
        found += marginal.notes(name, spreads)
    return found
