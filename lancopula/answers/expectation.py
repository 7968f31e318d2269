"""The mean of any function of the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.adaptive import SCRAMBLINGS, AdaptiveSampler, WeightedRows
from lancopula.answers.draws import ConditionalSampler
from lancopula.answers.model import JointModel
from lancopula.answers.row_functions import RowFunction
from lancopula.core.diagnostics import muted, warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array

# Rounds of so many rows fit the draws to the function.
_TRIALS = 3
_TRIAL_ROWS = 2**12
# Each scrambling then gets this many rows. They double until the standard error is this share of
# the answer, or until they are this many.
_FIRST_ROWS = 2**10
_TARGET_ERROR = 0.001
_MOST_ROWS = 2**14
# It warns if this many standard errors pass this share of the answer.
_ERRORS = 3
_PROMISED_ERROR = 0.01
# A mean near 0 is judged against this share of the mean absolute value instead.
_LEAST_SCALE = 0.2
# If the extreme rows give this share, those beyond them give up to as much. A Pareto tail of index
# 1.2 just passes, and loses 0.25%.
_UNSETTLED = 0.005
# A function may be undefined in rows of this little probability, as where a value underflows.
_NEGLIGIBLE = 1e-9
# An answer concerns a column's tail if half of it comes from beyond this chance.
_TAIL = 0.1


@dataclass(frozen=True)
class _Terms:
    """The function's values in some rows, whose weights are 0 where it is undefined."""

    rows: WeightedRows
    values: Array

    @classmethod
    def of(cls, function: RowFunction, rows: WeightedRows) -> "_Terms":
        values = function(rows.columns)
        is_undefined = np.isnan(values)
        if rows.weights[is_undefined].sum() > _NEGLIGIBLE * rows.weights.sum():
            example = function.describe(rows.columns, int(np.argmax(rows.weights * is_undefined)))
            raise DataError(f"The function gives no number for some rows, such as {example}.")
        weights = np.where(is_undefined, 0, rows.weights)
        return cls(rows._replace(weights=weights), np.where(weights > 0, values, 0))

    @property
    def products(self) -> Array:
        return self.values * self.rows.weights

    @property
    def mean(self) -> float:
        return float(self.products.sum() / self.rows.weights.sum())

    def sums(self) -> Array:
        """By scrambling: of the weights, the products, their sizes, and the extreme ones' sizes."""
        sizes = np.abs(self.products)
        terms = [self.rows.weights, self.products, sizes, sizes * self.rows.is_extreme]
        return np.reshape(terms, (len(terms), SCRAMBLINGS, -1)).sum(axis=2)


def expect(
    model: JointModel,
    function: Callable[[pd.DataFrame], ArrayLike],
    given: object,
    at: object,
    rng: np.random.Generator,
) -> float:
    row_function = RowFunction(model, function)
    conditioned = ConditionalSampler.of(model, model.conditional(given, at), given)
    sampler = AdaptiveSampler(conditioned, rng)
    with np.errstate(over="ignore", invalid="ignore"):
        for trial in range(_TRIALS):
            terms = _Terms.of(row_function, sampler.trial(_TRIAL_ROWS))
            if not trial:
                row_function.require_rows_apart(terms.rows.columns)
            sampler.adapt(terms.rows, terms.values - terms.mean)

        count = _FIRST_ROWS
        terms = _Terms.of(row_function, sampler.more(count))
        sums = terms.sums()
        while count < _MOST_ROWS and _relative_error(sums) > _TARGET_ERROR:
            terms = _Terms.of(row_function, sampler.more(count))
            sums += terms.sums()
            count *= 2
        weight, total, _, _ = sums.sum(axis=1)
        _warn_if_inexact(sums)
        if np.isfinite(total):
            _warn_if_unsupported(model, conditioned, row_function, terms)
    return float(total / weight)


def _scale(sums: Array) -> float:
    _, total, size, _ = sums.sum(axis=1)
    return float(max(abs(total), _LEAST_SCALE * size))


def _relative_error(sums: Array) -> float:
    weights, totals, _, _ = sums
    residuals = (totals - weights * totals.sum() / weights.sum()) / (_scale(sums) or 1)
    return float(residuals.std(ddof=1) * np.sqrt(SCRAMBLINGS))


def _warn_if_inexact(sums: Array) -> None:
    scale = _scale(sums)
    error = _ERRORS * _relative_error(sums)
    if not np.isfinite(scale) or sums[3].sum() > _UNSETTLED * scale:
        warn(
            "heavy-tail",
            "The function's tail is so heavy that this mean is infinite, or rests on values too "
            "far out to simulate. Its error may pass 1%. Cap the function, or use a quantile.",
        )
    elif not scale:
        warn(
            "simulation-error",
            "The function was 0 in every simulated row. Either the model rules out anything else, "
            "as the sample's own distribution does beyond its largest value, or that is too rare "
            "to be found. Fit distributions that reach further, such as 'tails' or a family, or "
            "condition on it with given=.",
        )
    elif error > _PROMISED_ERROR:
        warn(
            "simulation-error",
            f"This mean had to be simulated, and its error may be as large as {error:.1%}. If the "
            "function concerns a rare event, condition on it with given=, and multiply by its "
            "probability.",
        )


def _warn_if_unsupported(
    model: JointModel, sampler: ConditionalSampler, function: RowFunction, terms: _Terms
) -> None:
    """Of an answer that rests on what lies beyond the follow-up, or beyond the sample."""
    columns = terms.rows.columns
    if not sampler.boxes.is_free.all():
        model.checks.warn_if_far(sampler.boxes, np.full(len(sampler.shares), sampler.chance))
    for column in sampler.order:
        for end in model.marginals[column].open_ends:
            is_beyond = end.is_reached_by(columns[column])
            further = columns[column] + end.direction * np.ptp(columns[column]) * is_beyond
            if function.changes(columns, column, further):
                model.checks.warn_if_censored(column, np.array([end.value]), "mean")
    if np.isfinite(model.total) and terms.products.any():
        _warn_of_far_tails(model, sampler, function, terms)


def _warn_of_far_tails(
    model: JointModel, sampler: ConditionalSampler, function: RowFunction, terms: _Terms
) -> None:
    rows = terms.rows
    corner = sampler.boxes.take(np.array([0]))
    tails = []
    for column in sampler.order:
        below, above = _medians([rows.below[column], rows.above[column]], np.abs(terms.products))
        chance = min(below, above)
        if chance < _TAIL and function.changes(rows.columns, column, rows.columns[column][::-1]):
            model.checks.warn_if_too_rare(chance, column, upper=above < below)
            corner = corner.with_side(column, np.zeros(1), np.array([chance]))
            upper = corner.upper.copy()
            upper[column] = above < below
            corner = replace(corner, upper=upper)
            tails.append(column)
    if len(tails) > 1:
        with muted("simulation-error"):
            model.checks.warn_if_far(corner, sampler.conditional.dependence.mass(corner))


def _medians(arrays: Sequence[Array], weights: Array) -> list[float]:
    medians = []
    for values in arrays:
        order = np.argsort(values)
        middle = np.cumsum(weights[order]).searchsorted(weights.sum() / 2)
        medians.append(float(values[order[middle]]))
    return medians
