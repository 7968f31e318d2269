"""What each row of a table says of a model's columns."""

from collections.abc import Collection, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.answers.boxes import boxes_of, tail_volume
from lancopula.answers.conditions import ANYTHING, Condition, as_recorded, equal_to
from lancopula.answers.model import Conditional, JointModel
from lancopula.answers.parsing import read_condition
from lancopula.answers.probabilities import require_possible
from lancopula.core.arguments import suggestion
from lancopula.core.boxes import Boxes
from lancopula.core.diagnostics import warn
from lancopula.core.errors import LancopulaWarning
from lancopula.core.numerics import Array, complete
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.data.variables import Variables


class KnownRows(NamedTuple):
    """The rows that can be answered, which `kept` marks: the model in them, and what is known."""

    conditional: Conditional
    conditions: list[Condition]
    boxes: Boxes
    kept: np.ndarray

    @classmethod
    def of(cls, model: JointModel, frame: pd.DataFrame, conditions: list[Condition]) -> "KnownRows":
        conditional, kept = _possible_rows(model, frame, conditions)
        conditions = [one._map(itemgetter(kept)) for one in conditions]
        if not kept.any():
            return cls(conditional, conditions, Boxes(*np.zeros((2, len(conditions), 0))), kept)
        model.checks.warn_if_out_of_range(conditional.marginals, conditions, asked=False)
        is_known = [True for _ in conditions]
        boxes = boxes_of(conditional.marginals, conditions, is_known, int(kept.sum()))
        return cls(conditional, conditions, boxes, kept)

    def checked_chances(self, model: JointModel, data: object) -> Array:
        """Of what is known in each row. One that is ruled out is refused."""
        chances = self.conditional.dependence.mass(self.boxes)
        require_possible(model, chances, data)
        model.checks.warn_if_far(self.boxes, chances * tail_volume(self.boxes))
        return chances


def _possible_rows(
    model: JointModel, frame: pd.DataFrame, conditions: list[Condition]
) -> tuple[Conditional, np.ndarray]:
    """The model in the rows that are complete and that it allows, and a mask of those."""
    usable = complete(np.array([one.high for one in conditions]))
    conditional, kept = model.in_rows(frame, usable)
    known = [one._map(itemgetter(kept)) for one in conditions]
    for impossible, reason in model.impossible_values(conditional.marginals, known):
        message = f"{impossible.sum():,} row(s) are impossible, and get no answer: {reason}"
        warn("impossible-rows", message)
        usable[np.flatnonzero(kept)[impossible]] = False
    if usable[kept].all():
        return conditional, kept
    # Any other warning about these rows has just been given.
    with ignoring(LancopulaWarning):
        return model.in_rows(frame, usable)


def warn_of_misspelt_columns(
    variables: Variables, frame: pd.DataFrame, lacking: list[Label]
) -> None:
    """A column that is left out is averaged over, so a misspelt one must not pass for that."""
    for name in frame.columns:
        if name in (*variables.names, *variables.covariates):
            continue
        hint = suggestion(name, lacking, closeness=0.85)
        if hint:
            message = f"data holds {name!r}, which is not a column of the fit, and is ignored."
            warn("ignored-column", message + hint, name)


def as_table(data: object, name: Label) -> object:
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


def row_conditions(
    variables: Variables, frame: pd.DataFrame, unknown: Collection[int], keeps_missing: bool
) -> list[Condition]:
    """For each variable, a condition with an entry for each row.

    The table's values of the `unknown` variables are not used, unless they are conditions. A
    missing cell says nothing if it `keeps_missing`, and otherwise makes its row unusable.
    """
    return [
        _column_condition(variables, frame, column, column in unknown, keeps_missing)
        for column in range(len(variables.names))
    ]


def _column_condition(
    variables: Variables, frame: pd.DataFrame, column: int, is_unknown: bool, keeps_missing: bool
) -> Condition:
    names = variables.names
    for name in dict.fromkeys([names[column], *variables.sources(column)]):
        if list(frame.columns).count(name) != 1 or frame[name].dtype != object:
            continue
        if any(isinstance(cell, Condition) for cell in frame[name]):
            return _stacked(variables, name, frame[name], keeps_missing)
    if is_unknown:
        return ANYTHING._map(lambda part: np.broadcast_to(part, len(frame)))
    intervals = variables.intervals(frame, column, variables.censoring.found_in(frame))
    return as_recorded(intervals.with_missing_unknown() if keeps_missing else intervals)


def _stacked(variables: Variables, name: Label, cells: pd.Series, keeps_missing: bool) -> Condition:
    """A column of values and conditions, as one condition with an entry for each row."""
    missing = ANYTHING if keeps_missing else equal_to(np.array(np.nan))
    rows = [missing if pd.isna(x) else read_condition(variables, name, x, "data") for x in cells]
    low = np.array([one.low for one in rows])
    high = np.array([one.high for one in rows])
    return Condition(low, high, np.array([one.exact for one in rows]))
