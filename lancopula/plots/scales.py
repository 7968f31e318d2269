"""Logarithmic axes, for columns with a long tail."""

from typing import Literal, TypeAlias

import numpy as np

from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Label

Side: TypeAlias = Literal["x", "y"]
SIDES: tuple[Side, Side] = ("x", "y")
# A column has a long tail if this quantile of its positive values is so many times their median.
# The exponential distribution, at 7.6, falls just short.
_FAR_QUANTILE = 0.995
_LONG_TAIL = 8
# Fewer different values can be read on any axis.
_LEAST_VALUES = 10
# The ticks in each decade, for an axis whose ends have up to each ratio.
_TICKS = ((30, (1, 2, 5)), (300, (1, 3)), (np.inf, (1,)))


def refusal(name: Label) -> ArgumentError:
    return ArgumentError(
        f"The axis of {name!r} cannot be logarithmic, since it holds labels, times or negative "
        "values, as least squares can give. Leave log= out, or name the other columns in it."
    )


def has_long_tail(values: Array) -> bool:
    positive = values[values > 0]
    if (values < 0).any() or len(np.unique(positive)) < _LEAST_VALUES:
        return False
    median, far = np.quantile(positive, [0.5, _FAR_QUANTILE])
    return bool(far > _LONG_TAIL * median)


def use_log(ax: Axes, which: Side, values: Array) -> None:
    """Call it before drawing. If `values` hold a 0, the axis is linear from there to the next."""
    from matplotlib import ticker

    set_scale = ax.set_xscale if which == "x" else ax.set_yscale
    positive = values[values > 0]
    least, most = np.quantile(positive, [0.01, 1]) if len(positive) else (1, 1)
    steps = next(steps for ratio, steps in _TICKS if most <= ratio * least)
    axis = ax.xaxis if which == "x" else ax.yaxis
    if len(positive) == len(values):
        set_scale("log")
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    else:
        linear = 10 ** np.floor(np.log10(least))
        set_scale("symlog", linthresh=linear, linscale=0.4)
        axis.set_major_locator(ticker.SymmetricalLogLocator(None, steps, linear, 10))
    axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,g}"))


def start_at(ax: Axes, which: Side, values: Array) -> None:
    """Call it after drawing, so that a curve that runs toward 0 does not stretch a log axis."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    if axis.get_scale() == "linear":
        return
    transform = axis.get_transform()
    low, high = transform.transform(np.array([values.min(), axis.get_data_interval()[1]]))
    margin = 0.04 * (high - low)
    limits = transform.inverted().transform(np.array([low - margin, high + margin]))
    (ax.set_xlim if which == "x" else ax.set_ylim)(*limits)
