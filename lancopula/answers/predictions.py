"""Predicting one column in each row of a table: which column, and what each row says."""

from collections.abc import Mapping
from operator import itemgetter

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.boxes import boxes_of, tail_volume
from lancopula.answers.conditions import ANYTHING, Condition, as_recorded, equal_to
from lancopula.answers.model import Conditional, JointModel
from lancopula.answers.parsing import position_of, read_condition
from lancopula.answers.probabilities import require_possible
from lancopula.answers.quantiles import quantile_levels
from lancopula.answers.targets import Predictand
from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, LancopulaWarning
from lancopula.core.numerics import complete
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.data.variables import Variables


def predict(
    model: JointModel, data: object, q: ArrayLike, column: Label, at: object = None
) -> pd.Series | pd.DataFrame:
    names = model.names
    variables = model.variables
    wants_mean = isinstance(q, str) and bool(option("q", q, ["mean"]))
    levels = np.array(0.5) if wants_mean else quantile_levels(q)
    asked = None if column is None else position_of(variables, column, "column")
    frame = model.frame(_as_table(data, names[1 if asked == 0 else 0]), at)
    target = _default_target(model, frame) if asked is None else asked
    if len(names) > 2:
        _require_some_known(variables, frame, target)
    conditions = [_column_condition(variables, frame, one, target) for one in range(len(names))]
    coding = variables.codings.get(names[target])
    if wants_mean and coding and not coding.is_numeric:
        raise ArgumentError(
            f"{names[target]!r} holds categories, which have no mean. Give a quantile."
        )

    conditional, kept = _possible_rows(model, frame, conditions)
    result = np.full((len(frame), levels.size), np.nan)
    if kept.any():
        conditions = [one._map(itemgetter(kept)) for one in conditions]
        model.checks.warn_if_out_of_range(conditional.marginals, conditions, asked=False)
        boxes = boxes_of(conditional.marginals, conditions, [True for _ in names], int(kept.sum()))
        chances = conditional.dependence.mass(boxes)
        require_possible(model, chances, data)
        model.checks.warn_if_far(boxes, chances * tail_volume(boxes))
        given = Predictand(model, conditional, boxes, target)
        result[kept] = given.means()[:, None] if wants_mean else given.quantiles(levels.ravel())
        reached = np.array(model.marginals[target].support) if wants_mean else result[kept]
        model.checks.warn_if_censored(target, reached, "prediction")

    found = [values if wants_mean else model.labelled(target, values) for values in result.T]
    if not levels.ndim:
        return pd.Series(found[0], frame.index, name=names[target])
    table = pd.DataFrame(dict(enumerate(found)), frame.index)
    return table.set_axis(pd.Index(levels, name="q"), axis=1)


def _default_target(model: JointModel, frame: pd.DataFrame) -> int:
    """The model's own target, or else the last column; among those that the table lacks, if any."""
    every = range(len(model.names))
    candidates = [at for at in every if not model.variables.is_in(frame, at)] or list(every)
    return model.target if model.target in candidates else candidates[-1]


def _possible_rows(
    model: JointModel, frame: pd.DataFrame, conditions: list[Condition]
) -> tuple[Conditional, np.ndarray]:
    """The model in the rows that are complete and that it allows, and a mask of those."""
    usable = complete(np.array([one.high for one in conditions]))
    conditional, kept = model.in_rows(frame, usable)
    known = [one._map(itemgetter(kept)) for one in conditions]
    for impossible, reason in model.impossible_values(conditional.marginals, known):
        message = f"{impossible.sum():,} row(s) are impossible, and get no prediction: {reason}"
        warn("impossible-rows", message)
        usable[np.flatnonzero(kept)[impossible]] = False
    if usable[kept].all():
        return conditional, kept
    # Any other warning about these rows has just been given.
    with ignoring(LancopulaWarning):
        return model.in_rows(frame, usable)


def _require_some_known(variables: Variables, frame: pd.DataFrame, target: int) -> None:
    """A column that is left out is averaged over, so a misspelt one must not pass for that."""
    names = variables.names
    others = (at for at in range(len(names)) if at != target)
    lacking = [names[at] for at in others if not variables.is_in(frame, at)]
    if len(lacking) == len(names) - 1:
        raise ArgumentError(f"data holds none of the columns to predict from: {listing(lacking)}.")
    for name in frame.columns:
        if name in (*names, *variables.covariates):
            continue
        hint = suggestion(name, lacking, closeness=0.85)
        if hint:
            message = f"data holds {name!r}, which is not a column of the fit, and is ignored."
            warn("ignored-column", message + hint, name)


def _as_table(data: object, name: Label) -> object:
    """Bare values are the column `name`. A condition on an array is one for each row."""
    if hasattr(data, "columns"):
        return data
    table = to_pandas(data)
    if isinstance(table, Mapping):
        return {key: _one_for_each_row(value) for key, value in table.items()}
    if isinstance(table, pd.Series):
        return table.to_frame(name if table.name is None else table.name)
    if not hasattr(table, "columns") and np.ndim(table) < 2:
        return pd.Series(np.atleast_1d(np.asarray(_one_for_each_row(table)))).to_frame(name)
    return table


def _one_for_each_row(value: object) -> object:
    if not isinstance(value, Condition) or not value.high.ndim:
        return value
    return [value._map(itemgetter((row, ...))) for row in range(len(value.high))]


def _column_condition(
    variables: Variables, frame: pd.DataFrame, column: int, target: int
) -> Condition:
    """The target's own values are not used, unless they are conditions."""
    names = variables.names
    for name in dict.fromkeys([names[column], *variables.sources(column)]):
        if list(frame.columns).count(name) != 1 or frame[name].dtype != object:
            continue
        if any(isinstance(cell, Condition) for cell in frame[name]):
            return _stacked(variables, name, frame[name])
    if column == target or (len(names) > 2 and not variables.is_in(frame, column)):
        return ANYTHING._map(lambda part: np.broadcast_to(part, len(frame)))
    flags = variables.censoring.found_in(frame, names[column])
    return as_recorded(variables.values(frame, column), flags.read(frame, names)[column])


def _stacked(variables: Variables, name: Label, cells: pd.Series) -> Condition:
    """A column of values and conditions, as one condition with an entry for each row."""
    missing = equal_to(np.array(np.nan))
    rows = [missing if pd.isna(x) else read_condition(variables, name, x, "data") for x in cells]
    low = np.array([one.low for one in rows])
    high = np.array([one.high for one in rows])
    return Condition(low, high, np.array([one.exact for one in rows]))
