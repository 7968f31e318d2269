"""The probability of an event in each row of a table."""

from operator import itemgetter

import numpy as np
import pandas as pd

from lancopula.answers import probabilities
from lancopula.answers.boxes import boxes_of
from lancopula.answers.conditions import ANYTHING, Condition, broadcast
from lancopula.answers.model import JointModel
from lancopula.answers.parsing import read_conditions
from lancopula.answers.rows import KnownRows, row_conditions, warn_of_misspelt_columns
from lancopula.core.arguments import as_mapping, listing
from lancopula.core.errors import ArgumentError
from lancopula.data import frames


def probability(model: JointModel, event: object, given: object, at: object) -> pd.Series:
    """One of `given` and `at` is a table, and the other may be a dict."""
    variables = model.variables
    asked = probabilities.read_event(model, event)
    frame, shared = _table_and_conditions(model, given, at)
    asked = [_in_each_row(one, len(frame)) if one is not ANYTHING else one for one in asked]
    lacking = [at for at in range(len(asked)) if not variables.is_in(frame, at)]
    unknown = [at for at, one in enumerate(asked) if one is not ANYTHING or at in lacking]
    warn_of_misspelt_columns(variables, frame, [model.names[at] for at in lacking])
    if len(lacking) == len(asked) and set(variables.covariates).isdisjoint(frame.columns):
        raise ArgumentError(f"given holds none of the model's columns: {listing(model.names)}.")
    own = row_conditions(variables, frame, unknown, variables.schema.keeps_missing)
    known = [
        mine if other is ANYTHING else mine & _in_each_row(other, len(frame))
        for mine, other in zip(own, shared, strict=True)
    ]

    rows = KnownRows.of(model, frame, known)
    result = np.full(len(frame), np.nan)
    if rows.kept.any():
        marginals = rows.conditional.marginals
        asked = [one if one is ANYTHING else one._map(itemgetter(rows.kept)) for one in asked]
        model.checks.warn_if_out_of_range(marginals, asked, asked=True)
        both = [one & other for one, other in zip(asked, rows.conditions, strict=True)]
        is_known = [bool(one.exact.any()) for one in rows.conditions]
        boxes = boxes_of(marginals, both, is_known, len(rows.boxes))
        joint = rows.conditional.dependence.mass(boxes)
        result[rows.kept] = np.minimum(joint / rows.checked_chances(model, given), 1)
    return pd.Series(result, frame.index, name="probability")


def _table_and_conditions(
    model: JointModel, given: object, at: object
) -> tuple[pd.DataFrame, list[Condition]]:
    """The rows with all of their covariates, and the conditions that hold in every row."""
    covariates = model.variables.covariates
    entries = {} if frames.is_table(given) else dict(as_mapping("given", given))
    constant = {name: entries.pop(name) for name in covariates if name in entries}
    if frames.is_table(at):
        frame = _with_rows_of_covariates(model, given, at)
    else:
        frame = given
        constant.update(as_mapping("at", at))
    frame = model.frame(frame, constant)
    lacking = [name for name in covariates if name not in list(frame.columns)]
    if lacking:
        raise ArgumentError(
            f"For a table, given or at must hold every covariate: {listing(lacking)}."
        )
    return frame, read_conditions(model.variables, "given", entries)


def _with_rows_of_covariates(model: JointModel, given: object, at: object) -> pd.DataFrame:
    if not model.variables.covariates:
        raise ArgumentError("at sets covariates, and this fit has none. Give the table as given=.")
    table = frames.as_frame(at)
    table = table[[name for name in model.variables.covariates if name in list(table.columns)]]
    if not frames.is_table(given):
        return table
    known = frames.as_frame(given)
    if not known.index.equals(table.index):
        raise ArgumentError("given and at are tables with different rows. Give them one index.")
    return pd.concat([known.drop(columns=table.columns, errors="ignore"), table], axis=1)


def _in_each_row(condition: Condition, count: int) -> Condition:
    if broadcast([condition.high, np.zeros(count)])[0].shape != (count,):
        raise ArgumentError(
            f"A condition has shape {condition.high.shape}. Beside a table of {count:,} rows, it "
            "must be one value, or one for each row."
        )
    return condition._map(lambda part: np.broadcast_to(part, count))
