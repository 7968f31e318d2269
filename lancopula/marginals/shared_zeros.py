"""Columns that are zero on the same rows, as a count of claims and their cost are."""

from itertools import combinations

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.data.table import Column, Table

# The rows where both are zero, and those where neither is, must each be this many,
_LEAST_ROWS = 10
# and those where only one is must be under this share of either. These are conventions.
_MOST_MISMATCHED = 0.05


def shared_zero_warnings(table: Table) -> list[Diagnostic]:
    """One warning for each column that shares its zeros with an earlier one."""
    zeros = {column: _zeros(column) for column in table.columns if _may_hold_zeros(column)}
    rows = table.sample.rows
    weights = np.ones(len(rows)) if table.sample.has_sampling_weights else rows.counts
    candidates = [column for column, marks in zeros.items() if weights @ marks >= _LEAST_ROWS]
    found: dict[Column, Diagnostic] = {}
    for first, second in combinations(candidates, 2):
        counted = weights
        if rows.missing is not None:
            counted = weights * ~(rows.missing[first.position] | rows.missing[second.position])
        n_zeros = zeros[first].astype(int) + zeros[second]
        neither, one, both = np.bincount(n_zeros, counted, 3)
        is_shared = min(neither, both) >= max(_LEAST_ROWS, one / _MOST_MISMATCHED)
        # Two flags that agree are merely dependent, and have nothing more to model.
        if is_shared and not (_is_flag(first) and _is_flag(second)):
            found.setdefault(second, _warning(first, second, both, exactly=not one))
    return list(found.values())


def _may_hold_zeros(column: Column) -> bool:
    coding = column.variables.codings.get(column.name)
    if column.is_censored or (coding and not coding.is_numeric):
        return False
    # Under covariates the ranks are those of residuals.
    return column.regressors.has_covariates or 0 in column.ranks.levels


def _zeros(column: Column) -> np.ndarray:
    return column.records.values == 0


def _is_flag(column: Column) -> bool:
    values = column.records.values
    return not np.ptp(values[values != 0])


def _warning(first: Column, second: Column, rows: float, exactly: bool) -> Diagnostic:
    message = (
        f"{first.name!r} and {second.name!r} are zero on {'exactly' if exactly else 'nearly'} the "
        f"same {rows:,.0f} rows. A copula takes that for strong dependence, whatever the other "
        "values do, and can draw impossible rows in which only one is zero. Fit only the rows that "
        "are not zero, with 'truncated-poisson' or 'truncated-negbin' for a count, and model the "
        "chance of a zero by itself."
    )
    return Diagnostic("shared-zeros", message, second.name)
