"""Whether each row resembles the one before, as in a time series."""

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.core.arguments import whole_number
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.errors import ArgumentError
from lancopula.data.sample import Sample

# Two columns at this autocorrelation make a correlation's variance 2% too small, and more at
# longer lags.
_LEAST_AUTOCORRELATION = 0.1
# It must also be this many standard errors from 0.
_STANDARD_ERRORS = 4
# So many rows settle it to 0.003.
_MOST_ROWS = 100_000


def serial_columns(sample: Sample) -> dict[int, float]:
    """The columns whose level or spread is correlated from row to row, with that correlation."""
    # Counted rows have no order in time to speak of, and nor has a sorted table.
    is_counted = sample.rows.weights is not None and not sample.has_sampling_weights
    if sample.rows_omitted or sample.is_subsample or is_counted:
        return {}
    if sample.rows.sides is not None:
        sample = sample.revalued(sample.rows, list(sample.rows.sides.sum(axis=0)))
    codes = [column[:_MOST_ROWS] for column in sample.rows.codes]
    if any((np.diff(c) >= 0).all() or (np.diff(c) <= 0).all() for c in codes):
        return {}
    least = max(_LEAST_AUTOCORRELATION, _STANDARD_ERRORS / len(codes[0]) ** 0.5)
    found = {}
    for column, (ranks, at) in enumerate(zip(sample.ranks, codes, strict=True)):
        scores = LEGENDRE.scores(ranks.middles(at), 2)[1:]
        scores -= scores.mean(axis=1, keepdims=True)
        spreads = np.sum(scores**2, axis=1) + 1e-9 * len(at)
        lagged = np.sum(scores[:, 1:] * scores[:, :-1], axis=1) / spreads
        strongest = max(lagged, key=abs)
        if abs(strongest) > least:
            found[column] = strongest
    return found


def serial_notes(sample: Sample, take_blocks: str = "bootstrap") -> list[Diagnostic]:
    """`take_blocks` names the fit's methods that have the argument `block`."""
    found = serial_columns(sample)
    if not found:
        return []
    column = max(found, key=lambda at: abs(found[at]))
    name = sample.names[column]
    message = (
        "The rows look serially dependent, so errors are too small: use block=. The ranks of "
        f"{name!r}, or their spread, have an autocorrelation of {found[column]:.2f}. Standard "
        "errors and tests assume independent rows. For a time series, give block= to "
        f"{take_blocks}."
    )
    return [Diagnostic("serial-dependence", message, name)]


def block_length(sample: Sample, block: object, weights_allowed: bool) -> int | None:
    if block is None:
        return None
    if sample.rows.weights is not None and not weights_allowed:
        raise ArgumentError("block needs rows in time order, so it cannot go with these weights.")
    return whole_number("block", block, 1, len(sample.rows) // 2)
