"""The charts of a fit."""

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes, Names
from lancopula.plots import canvas, charts
from lancopula.report.records import Coefficients, CriterionCurve, TailCurve

_MOST_COEFFICIENTS = 16


def criterion(lscv: CriterionCurve, ax: MaybeAxes) -> Axes:
    if isinstance(lscv.order, int):
        ax = charts.criterion_curve(ax, np.arange(float(len(lscv.values))), lscv.values, lscv.order)
        return canvas.label(ax, "order N", "LSCV (lower is better)", "Cross-validation")
    ax = charts.criterion_map(ax, lscv.values, lscv.order)
    return canvas.label(ax, f"N1 ({lscv.names[0]})", f"N2 ({lscv.names[1]})", "Cross-validation")


def coefficients(found: Coefficients, ax: MaybeAxes) -> Axes:
    shown, count = found.largest(_MOST_COEFFICIENTS), len(found.labels)
    low, high = found.bounds[list(shown)].T
    ax = charts.intervals(ax, list(shown.values()), found.values[list(shown)], low, high)
    title = "Coefficients" + f" ({len(shown)} of {count})" * (len(shown) < count)
    warning = " (* too narrow)" * bool(found.doubtful.any())
    return canvas.label(ax, f"estimate and 95% interval{warning}", title=title)


def theta(values: Array, names: Names, ax: MaybeAxes) -> Axes:
    rows, columns = (range(1, size + 1) for size in values.shape)
    ax = charts.matrix(ax, values, rows, columns, "theta[n,k]", signed=True)
    return canvas.label(ax, f"k ({names[1]})", f"n ({names[0]})", "Sample Legendre coefficients")


def tails(curve: TailCurve, ax: MaybeAxes) -> Axes:
    ax = charts.tail_curve(ax, curve.quantiles, curve.model, curve.band, curve.data)
    (first, second), side = curve.names, "as extreme" + ", at the other end" * (not curve.rising)
    return canvas.label(
        ax, f"quantile of {first}", f"chance that {second} is {side}", "Tail concentration"
    )
