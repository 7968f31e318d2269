"""Predicting one column in each row of a table: its quantiles, its mean or its values' chances."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.model import JointModel
from lancopula.answers.parsing import position_of
from lancopula.answers.quantiles import quantile_levels
from lancopula.answers.rows import KnownRows, as_table, row_conditions, warn_of_misspelt_columns
from lancopula.answers.targets import Predictand
from lancopula.core.arguments import listing, option
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.codings import LabelCoding
from lancopula.data.column_kinds import MOST_LABELS
from lancopula.marginals.marginal import MOST_ATOMS, Marginal
from lancopula.marginals.whole_numbers import WholeNumbers

# The counts that `predict_proba` lists leave out no more than this chance at each end.
_UNLISTED = 1e-9


def predict(
    model: JointModel, data: object, q: ArrayLike, column: Label, at: object = None
) -> pd.Series | pd.DataFrame:
    wants_mean = isinstance(q, str) and bool(option("q", q, ["mean"]))
    levels = np.array(0.5) if wants_mean else quantile_levels(q)
    frame, target = _table_and_target(model, data, column, at)
    name = model.names[target]
    coding = model.variables.codings.get(name)
    if wants_mean and isinstance(coding, LabelCoding) and not coding.is_numeric:
        remedy = "Use predict_proba" if coding.is_nominal else "Give a quantile"
        raise ArgumentError(f"{name!r} holds categories, which have no mean. {remedy}.")
    if levels.ndim or levels != 0.5:
        model.variables.require_order([name], "a quantile")

    rows = _known_rows(model, frame, target)
    kept = rows.kept
    result = np.full((len(frame), levels.size), np.nan)
    if kept.any():
        rows.checked_chances(model, data)
        given = Predictand(model, rows.conditional, rows.boxes, target)
        result[kept] = given.means()[:, None] if wants_mean else given.typical(levels.ravel())
        reached = np.array(model.marginals[target].support) if wants_mean else result[kept]
        model.checks.warn_if_censored(target, reached, "prediction")

    is_number = wants_mean and (coding is None or coding.is_numeric)
    found = [values if is_number else model.labelled(target, values) for values in result.T]
    if not levels.ndim:
        return pd.Series(found[0], frame.index, name=name)
    table = pd.DataFrame(dict(enumerate(found)), frame.index)
    return table.set_axis(pd.Index(levels, name="q"), axis=1)


def predict_proba(model: JointModel, data: object, column: Label, at: object) -> pd.DataFrame:
    frame, target = _table_and_target(model, data, column, at)
    name = model.names[target]
    rows = _known_rows(model, frame, target)
    coding = model.variables.codings.get(name)
    if isinstance(coding, LabelCoding):
        values = coding.codes
    else:
        marginal = (
            rows.conditional.marginals[target] if rows.kept.any() else model.marginals[target]
        )
        values = _possible_values(marginal, name)
    chances = np.full((len(frame), len(values)), np.nan)
    if rows.kept.any():
        rows.checked_chances(model, data)
        chances[rows.kept] = Predictand(model, rows.conditional, rows.boxes, target).chances(values)
    labels = model.variables.schema.restored(name, model.labelled(target, values))
    table = pd.DataFrame(chances, frame.index, pd.Index(labels, name=name))
    if not (coding and coding.is_nominal):
        return table
    # The fit's own order of the labels would mean nothing to a reader.
    is_category = isinstance(table.columns, pd.CategoricalIndex)
    return table.sort_index(axis=1, key=None if is_category else lambda index: index.astype(str))


def _possible_values(marginal: Marginal, name: Label) -> Array:
    values = marginal.values
    if values is not None and len(values) <= (MOST_LABELS if marginal.is_empirical else MOST_ATOMS):
        return values
    if marginal.is_discrete or isinstance(marginal, WholeNumbers):
        low = marginal.ppf(np.array([_UNLISTED])).min()
        high = marginal.isf(np.array([_UNLISTED])).max()
        if high - low < MOST_ATOMS:
            return np.arange(low, high + 1)
    raise ArgumentError(
        f"predict_proba needs a column of labels or of a few values, and {name!r} takes too many. "
        "Use predict for its quantiles, or probability for a range."
    )


def _table_and_target(
    model: JointModel, data: object, column: Label, at: object
) -> tuple[pd.DataFrame, int]:
    asked = None if column is None else position_of(model.variables, column, "column")
    frame = model.frame(as_table(data, model.names[1 if asked == 0 else 0]), at)
    return frame, _default_target(model, frame) if asked is None else asked


def _default_target(model: JointModel, frame: pd.DataFrame) -> int:
    """The model's own target, or else the last column; among those that the table lacks, if any."""
    every = range(len(model.names))
    candidates = [at for at in every if not model.variables.is_in(frame, at)] or list(every)
    return model.target if model.target in candidates else candidates[-1]


def _known_rows(model: JointModel, frame: pd.DataFrame, target: int) -> KnownRows:
    """In a model of many columns, one that the table lacks is averaged over."""
    variables = model.variables
    others = [at for at in range(len(model.names)) if at != target]
    lacking = [at for at in others if len(others) > 1 and not variables.is_in(frame, at)]
    names = [model.names[at] for at in lacking]
    if lacking == others:
        raise ArgumentError(f"data holds none of the columns to predict from: {listing(names)}.")
    warn_of_misspelt_columns(variables, frame, names)
    conditions = row_conditions(
        variables, frame, [target, *lacking], variables.schema.keeps_missing
    )
    return KnownRows.of(model, frame, conditions)
