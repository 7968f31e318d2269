"""The joint density of rows: the copula's over each row's box, times the marginals'."""

import numpy as np
import pandas as pd

from lancopula.answers.boxes import boxes_of
from lancopula.answers.conditions import as_recorded
from lancopula.answers.model import Conditional, JointModel
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import SMALLEST, Array, complete
from lancopula.data.censoring import Censoring
from lancopula.data.intervals import Intervals, stacked
from lancopula.data.sample import Sample
from lancopula.marginals.marginal import Marginal

# A tail probability has sixteen digits, so a jump in it above this share of it keeps ten.
_LEAST_EXACT_JUMP = 1e-6


def log_density(model: JointModel, data: object, at: object = None) -> pd.Series:
    frame = model.frame(data, at)
    censoring = model.variables.censoring
    rows = model.variables.all_intervals(
        frame, censoring if censoring.found_in(frame) else Censoring()
    )
    if model.variables.schema.keeps_missing:
        rows = rows.with_missing_unknown()
    conditional, kept = model.in_rows(frame, complete(rows.high))
    result = np.full(len(frame), np.nan)
    result[kept] = row_logs(model, conditional, rows.take(kept))
    return pd.Series(result, frame.index, name="log_density")


def training_loglik(model: JointModel, sample: Sample) -> float:
    """The sum of the log density over the rows that the model was fitted to.

    A value that was rounded to an end of the support, such as a wait of 0, has a density of 0 or
    infinity. It adds the mean density over the half step that its marginal's fit read it as.
    """
    records = [model.marginals.records(sample, at) for at in range(len(model.names))]
    low, high = stacked([one.intervals for one in records])
    log_widths = np.zeros(low.shape)
    for at, (marginal, ranks) in enumerate(zip(model.marginals, sample.ranks, strict=True)):
        for is_top in np.flatnonzero(marginal.rounded_ends(ranks)):
            end, inner = ranks.levels[[-1, -2] if is_top else [0, 1]]
            rows = low[at] == end
            halfway = (end + inner) / 2
            low[at, rows] = halfway if is_top else -np.inf
            high[at, rows] = np.inf if is_top else halfway
            log_widths[at, rows] = np.log(abs(end - inner) / 2)
    if sample.rows.missing is not None:
        low[sample.rows.missing] = -np.inf
        high[sample.rows.missing] = np.inf
        log_widths[sample.rows.missing] = 0
    conditional, _ = model.in_rows(model.variables.covariates_of(sample), complete(high))
    logs = row_logs(model, conditional, Intervals(low, high)) - log_widths.sum(axis=0)
    return float(sample.rows.counts @ logs)


def row_logs(model: JointModel, conditional: Conditional, rows: Intervals) -> Array:
    """`rows` have shape (columns, rows), with nothing missing."""
    marginals = conditional.marginals
    is_censored = ~rows.is_exact
    has_censored = is_censored.any()
    conditions = [as_recorded(Intervals(*ends)) for ends in zip(*rows, strict=True)]
    boxes = boxes_of(marginals, conditions, [True for _ in marginals], len(conditional.shares))
    values = np.where(is_censored, 0, rows.high) if has_censored else rows.high
    by_column = map(_marginal_logpdf, marginals, values, boxes.widths, boxes.high)
    own = np.array(list(by_column))
    if has_censored:
        with np.errstate(divide="ignore"):
            own[is_censored] = np.log(boxes.widths[is_censored])
    for column, (name, logs) in enumerate(zip(model.names, own, strict=True)):
        if model.marginals[column].is_empirical and np.isinf(logs).any():
            advice = model.marginals.distribution_to_suggest(column, "distributions='smooth'")
            warn(
                "no-density",
                f"{np.isinf(logs).sum():,} value(s) of {name!r} are not in the sample, whose own "
                f"distribution gives them no mass. For a density, fit with {advice}.",
                name,
            )
    # A factor of 0 wins over an infinite one.
    possible = own.min(axis=0) > -np.inf
    result = np.full(len(boxes), -np.inf)
    result[possible] = conditional.dependence.log_mean_density(
        boxes if possible.all() else boxes.take(possible)
    )
    return np.add(result, np.where(result > -np.inf, own, 0).sum(axis=0))


def _marginal_logpdf(marginal: Marginal, x: Array, jumps: Array, tails: Array) -> Array:
    """The cdf's `jumps` at x are a discrete column's masses, which saves finding them twice.

    `tails` are the probabilities from the nearer end up to and including x.
    """
    if marginal.is_discrete and (jumps > _LEAST_EXACT_JUMP * (tails + SMALLEST)).all():
        return np.log(jumps)
    return marginal.logpdf(x)
