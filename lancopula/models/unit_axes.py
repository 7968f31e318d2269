"""The axes of a plot in the data's units: their scales, their ticks and their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lancopula.answers.parsing import position_of
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, LogAxes, MaybeAxes
from lancopula.data.codings import LabelCoding
from lancopula.data.frames import as_names
from lancopula.data.variables import Variables
from lancopula.plots import canvas, scales


def is_logged(log: LogAxes, variables: Variables, column: int, values: Array) -> bool:
    """Whether the user's `log` gives this column a log axis."""
    name = variables.names[column]
    is_coded = name in variables.codings
    if log is None:
        return not is_coded and scales.has_long_tail(values)
    if isinstance(log, bool | np.bool_):
        is_asked = bool(log) and not is_coded
    else:
        is_asked = column in [position_of(variables, one, "log") for one in as_names("log", log)]
    if is_asked and (is_coded or (values < 0).any()):
        raise scales.refusal(name)
    return is_asked


@dataclass(frozen=True)
class UnitAxes:
    """Axes for two `columns`, across and up. `values` are some of each that the plot must hold."""

    ax: Axes
    variables: Variables
    columns: Sequence[int]
    values: Sequence[Array]

    @classmethod
    def of(
        cls,
        ax: MaybeAxes,
        variables: Variables,
        columns: Sequence[int],
        values: Sequence[Array],
        log: LogAxes,
    ) -> Self:
        values = [one[np.isfinite(one)] for one in values]
        logged = [is_logged(log, variables, *pair) for pair in zip(columns, values, strict=True)]
        ax = canvas.axes(ax)
        for which, is_log, own in zip(scales.SIDES, logged, values, strict=True):
            if is_log:
                scales.use_log(ax, which, own)
        return cls(ax, variables, columns, values)

    def finish(self, title: str, suffixes: Sequence[str] = ("", "")) -> Axes:
        labels = []
        parts = zip(scales.SIDES, self.columns, self.values, suffixes, strict=True)
        for which, column, values, suffix in parts:
            scales.start_at(self.ax, which, values)
            name = self.variables.names[column]
            coding = self.variables.codings.get(name)
            if isinstance(coding, LabelCoding) and not suffix:
                axis = self.ax.xaxis if which == "x" else self.ax.yaxis
                codes = zip(map(str, coding.labels), coding.codes.tolist(), strict=True)
                canvas.label_ticks(axis, dict(codes))
            labels.append(self.variables.axis_label(name) + suffix)
        across, up = labels
        return canvas.label(self.ax, across, up, title)
