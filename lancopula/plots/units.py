"""Plots in the data's own units."""

from collections.abc import Mapping

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes
from lancopula.plots import canvas

_LINE_COLOURS = (canvas.BLUE, canvas.ORANGE, "#009E73", canvas.VERMILION, "#CC79A7")


def scatter(ax: MaybeAxes, points: Array | None) -> Axes:
    ax = canvas.axes(ax)
    if points is not None:
        size = float(np.clip(6000 / points.shape[1], 3, 14))
        ax.scatter(points[0], points[1], s=size, color=canvas.GREY, alpha=0.45, linewidths=0)
    return ax


def curves(ax: Axes, lines: Mapping[str, Array], title: str, low: bool = False) -> None:
    for at, (label, (x, y)) in enumerate(lines.items()):
        ax.plot(x, y, color=_LINE_COLOURS[at % len(_LINE_COLOURS)], label=label)
    ax.legend(
        title=title, loc="lower left" if low else "best", fontsize="small", title_fontsize="small"
    )


def regions(ax: Axes, x: Array, y: Array, density: Array, levels: Mapping[str, float]) -> None:
    """Contour lines of `density[i, j]` at (x[i], y[j]), each with its entry in a legend."""
    for colour, (label, level) in zip(_LINE_COLOURS, levels.items(), strict=False):
        ax.contour(x, y, density.T, [level], colors=colour, linewidths=1.4)
        ax.plot([], [], color=colour, label=label)
    ax.legend(title="probability inside", fontsize="small", title_fontsize="small")


def stability(ax: MaybeAxes, x: Array, y: Array, margin: Array, chosen: float | None) -> Axes:
    ax = canvas.axes(ax)
    ax.fill_between(
        x, y - margin, y + margin, color=canvas.BLUE, alpha=0.15, lw=0, label="95% interval"
    )
    ax.plot(x, y, "o-", color=canvas.BLUE, markersize=3)
    if chosen is not None:
        ax.axvline(chosen, color=canvas.VERMILION, label="threshold in use")
    ax.legend(fontsize="small")
    return ax


def quantiles(ax: MaybeAxes, model: Array, sample: Array, band: Array) -> Axes:
    ax = canvas.axes(ax)
    ax.fill_between(model, band[0], band[1], color=canvas.BLUE, alpha=0.15, lw=0, label="95% band")
    ax.plot(model, model, color=canvas.BLUE, linewidth=1)
    ax.plot(model, sample, "o", color="black", markersize=3)
    ax.legend(fontsize="small")
    return ax
