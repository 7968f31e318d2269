"""The charts of a fit."""

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes, Names
from lancopula.plots import canvas, charts
from lancopula.report.records import Coefficients, CriterionCurve, TailCurve

_MOST_COEFFICIENTS = 16


def criterion(lscv: CriterionCurve, ax: MaybeAxes) -> Axes:
    """LSCV against the order, as a curve; or against two orders, as a heat map."""
    if isinstance(lscv.order, int):
        ax = charts.criterion_curve(ax, lscv.values, lscv.order)
        return canvas.label(ax, "order N", "LSCV (lower is better)", "Cross-validation")
    first, second = lscv.names
    ax = charts.criterion_map(ax, lscv.values, lscv.order)
    return canvas.label(ax, f"N1 ({first})", f"N2 ({second})", "Cross-validation")


def coefficients(found: Coefficients, ax: MaybeAxes) -> Axes:
    """The most significant coefficients, with their intervals."""
    shown = found.largest(_MOST_COEFFICIENTS)
    rows = list(shown)
    ax = charts.intervals(ax, list(shown.values()), found.values[rows], *found.bounds[rows].T)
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
    ax = charts.matrix(ax, values, rows, columns, "theta[n,k]", signed=True)
    return canvas.label(ax, f"k ({names[1]})", f"n ({names[0]})", "Sample Legendre coefficients")


def tails(curve: TailCurve, ax: MaybeAxes) -> Axes:
    """The tail concentration of the model and of the data."""
    ax = charts.tail_curve(ax, curve.quantiles, curve.model, curve.band, curve.data)
    first, second = curve.names
    chance = f"chance that {second} is as extreme"
    if not curve.rising:
        chance += ", at the other end"
    return canvas.label(ax, f"quantile of {first}", chance, "Tail concentration")
