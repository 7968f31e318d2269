"""The probability integral transform of rows, and whether it fills the unit interval evenly."""

from dataclasses import replace

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.data.intervals import ABOVE, BELOW, WITHIN, Intervals
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.marginals.kaplan_meier import ProductLimit
from lancopula.marginals.marginal import IMPLAUSIBLE, Marginal, misfit_threshold, poor_fit

# Nearer than this to 1, a bound would have no digits left. A value further out is held here.
_FARTHEST = 1e-10
CHECKED_LEVELS = np.linspace(0, 1, 51)[1:-1]


def pit(marginal: Marginal, rows: Intervals) -> Array:
    """Each row's interval of probability, as an array of shape (2, rows): low ends, then high."""
    is_exact = rows.is_exact
    values = rows.high if is_exact.all() else rows.middles
    low, high = np.broadcast_arrays(*marginal.bounds(values)[:2])
    if not is_exact.all():
        low = np.where(is_exact, low, marginal.cdf(rows.low))
        high = np.where(is_exact, high, np.where(rows.high == np.inf, 1, marginal.cdf(rows.high)))
    low = np.where((low > 0) | (low == high), np.clip(low, _FARTHEST, 1 - _FARTHEST), 0)
    return np.array([low, np.maximum(np.maximum(high, low), _FARTHEST)])


def training_pit(marginal: Marginal, records: Records) -> Array:
    return pit(marginal.at(records.matrix), records.intervals)


def share_below(bounds: Array, records: Records) -> Array:
    """The share of the rows under each of CHECKED_LEVELS, which a right distribution makes equal.

    A count is spread evenly over its interval (Czado, Gneiting and Held, 2009), and so is a value
    between visits. Rows that are censored on one side go through Kaplan-Meier, and a level that
    they do not reach has NaN.
    """
    low, high = bounds
    censored = records.censored
    if (ABOVE in censored) != (BELOW in censored) and WITHIN not in censored:
        uniform = replace(records, values=np.where(censored == ABOVE, low, high))
        # The few rows left near the end of follow-up would make the estimate erratic.
        start, stop = np.quantile(uniform.values[censored == 0], [0.1, 0.9])
        reached = np.where(ABOVE in censored, stop >= CHECKED_LEVELS, start <= CHECKED_LEVELS)
        return np.where(reached, ProductLimit(uniform).marginal().cdf(CHECKED_LEVELS), np.nan)
    widths = np.maximum(high - low, 1e-12)
    shares = records.weights / records.weights.sum()
    return np.array([np.clip((level - low) / widths, 0, 1) @ shares for level in CHECKED_LEVELS])


def column_pit(marginal: Marginal, column: Column) -> Array:
    """`training_pit` of a fit's column. The sample has it already unless the column is ranked."""
    sides = column.sample.rows.sides
    if sides is None:
        return training_pit(marginal, column.records)
    return sides[:, column.position]


def miscalibration(marginal: Marginal, column: Column, remedy: str = "") -> list[Diagnostic]:
    """The check of a marginal whose rows differ in distribution, or are censored."""
    total = column.ranks.total
    bounds = column_pit(marginal, column)
    gaps = np.nan_to_num(share_below(bounds, column.records) - CHECKED_LEVELS)
    worst = np.abs(gaps).argmax()
    low, high = bounds
    implausible = np.count_nonzero(total * np.minimum(high, 1 - low) < IMPLAUSIBLE)
    if abs(gaps[worst]) > misfit_threshold(total):
        level = CHECKED_LEVELS[worst]
        share = level + gaps[worst]
        reason = f"{share:.0%} of the rows lie under its {level:.0%} quantile ({marginal.name})."
    elif implausible:
        reason = f"under {marginal.name}, {implausible:,} row(s) are all but impossible."
    else:
        return []
    advice = f"The copula rests on it, so try another. {remedy}".strip()
    return [poor_fit(column.name, f"{reason} {advice}")]
