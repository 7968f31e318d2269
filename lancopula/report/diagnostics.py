"""The charts of a fit."""

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes, Names, Order
from lancopula.plots import canvas, charts
from lancopula.report.records import Coefficients, CriterionCurve, TailCurve

_MOST_COEFFICIENTS = 16


def criterion(lscv: CriterionCurve, ax: MaybeAxes) -> Axes:
    """LSCV against the order, as a curve; or against two orders, as a heat map."""
    ax = canvas.axes(ax)
    values = lscv.values
    low = values.min()
    if isinstance(lscv.order, int):
        ax.plot(values, "o-", color=canvas.BLUE, markersize=4)
        _ring(ax, lscv.order, values[lscv.order], lscv.order)
        ax.locator_params("x", integer=True)
        # The axis stops early, to keep the minimum visible when high orders blow up.
        high = max(values[0], np.median(values))
        if low < high < values.max():
            margin = 0.08 * (high - low)
            ax.set_ylim(low - margin, high + margin)
        canvas.legend(ax)
        return canvas.label(ax, "order N", "LSCV (lower is better)", "Cross-validation")
    top = max(np.quantile(values, 0.7), low + 1e-9)
    image = ax.imshow(values.T, origin="lower", cmap=canvas.SEQUENTIAL, vmax=top)
    ax.figure.colorbar(image, ax=ax, label="LSCV", extend="max")
    _ring(ax, *lscv.order, lscv.order)
    canvas.ticks(ax.xaxis, range(len(values)))
    canvas.ticks(ax.yaxis, range(len(values.T)))
    canvas.legend(ax)
    first, second = lscv.names
    return canvas.label(ax, f"N1 ({first})", f"N2 ({second})", "Cross-validation")


def _ring(ax: Axes, x: float, y: float, order: Order) -> None:
    """Mark the chosen order."""
    ax.plot(x, y, "o", ms=11, mfc="none", mec=canvas.VERMILION, mew=2, label=f"N = {order}")


def coefficients(found: Coefficients, ax: MaybeAxes) -> Axes:
    """The most significant coefficients, with their intervals."""
    shown = found.largest(_MOST_COEFFICIENTS)
    rows = list(shown)
    # The line marks independence, if that is one value for all of them.
    nulls = np.unique(found.nulls[rows])
    reference = nulls.item() if len(nulls) == 1 else np.nan
    low, high = found.bounds[rows].T
    ax = charts.intervals(ax, list(shown.values()), found.values[rows], low, high, reference)
    title = "Coefficients"
    if len(shown) < len(found.labels):
        title += f" ({len(shown)} of {len(found.labels)})"
    across = "estimate and 95% interval"
    if found.unreliable.any():
        across += " (* too narrow)"
    return canvas.label(ax, across, title=title)


def theta(values: Array, names: Names, ax: MaybeAxes) -> Axes:
    """The sample's Legendre coefficients, as a heat map."""
    rows, columns = (range(1, size + 1) for size in values.shape)
    ax = charts.matrix(ax, values, rows, columns, "theta[n,k]")
    return canvas.label(ax, f"k ({names[1]})", f"n ({names[0]})", "Sample Legendre coefficients")


def tails(curve: TailCurve, ax: MaybeAxes) -> Axes:
    """The tail concentration of the model and of the data, on a logit axis."""
    ax = canvas.axes(ax)
    q = curve.quantiles
    ax.plot(q, curve.model, color=canvas.BLUE, label="model")
    if np.isfinite(curve.data).any():
        ax.plot(q, curve.data, "o", color=canvas.VERMILION, markersize=3, label="data")
        canvas.shade(ax, q, *curve.band)
    ax.plot(q, np.minimum(q, 1 - q), ":", color=canvas.GREY, label="independence")
    ax.set(xscale="logit", ylim=(-0.02, 1.02))
    marks = [mark for mark in (1e-4, 1e-3, 0.01, 0.1) if mark >= q[0] / 1.5][:3]
    marks = [*marks, 0.5, *np.subtract(1, marks[::-1])]
    ax.set_xticks(marks, [f"{mark:g}" for mark in marks], fontsize="small")
    ax.set_xticks([], minor=True)
    canvas.legend(ax)
    first, second = curve.names
    chance = f"chance that {second} is as extreme"
    if not curve.rising:
        chance += ", at the other end"
    return canvas.label(ax, f"quantile of {first}", chance, "Tail concentration")
