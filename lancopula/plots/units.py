"""Plots in the data's own units."""

from collections.abc import Mapping

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes
from lancopula.plots import canvas


def scatter(ax: MaybeAxes, points: Array | None) -> Axes:
    ax = canvas.axes(ax)
    if points is not None:
        size = float(np.clip(6000 / points.shape[1], 3, 14))
        ax.scatter(points[0], points[1], s=size, color=canvas.GREY, alpha=0.45, linewidths=0)
    return ax


def curves(ax: Axes, lines: Mapping[str, Array], title: str, low: bool = False) -> None:
    marks = ax.get_legend_handles_labels()[0]
    drawn = []
    for at, (label, (x, y)) in enumerate(lines.items()):
        drawn += ax.plot(x, y, color=canvas.LINES[at % len(canvas.LINES)], label=label)
    # The title is about the curves, so they come before any marks for the rows.
    ax.legend(
        handles=[*drawn, *marks],
        title=title,
        loc="lower left" if low else "best",
        fontsize="small",
        title_fontsize="small",
    )


def regions(ax: Axes, x: Array, y: Array, density: Array, levels: Mapping[str, float]) -> None:
    """Contour lines of `density[i, j]` at (x[i], y[j]), each with its entry in a legend."""
    for colour, (label, level) in zip(canvas.LINES, levels.items(), strict=False):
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


def staircase(ax: MaybeAxes, x: Array, y: Array, open_ended: bool) -> Axes:
    """A falling step function. If it is `open_ended`, its last fall is not known."""
    ax = canvas.axes(ax)
    ax.step(np.r_[x[0], x], np.r_[1, y[:-1], y[-1 - open_ended]], where="post", color=canvas.BLUE)
    ax.set_ylim(0, 1.02)
    return ax


def recorded(ax: MaybeAxes, points: Array, weights: Array, censored: Array | None) -> Axes:
    """Equal rows as one larger dot, and censored rows as marks that point to where they lie."""
    ax, flags = canvas.axes(ax), np.zeros(points.shape) if censored is None else censored
    distinct, places = np.unique(np.vstack([points, flags]), axis=1, return_inverse=True)
    counts = np.bincount(places.ravel(), weights) / weights.mean()
    sizes = np.maximum(counts * min(10, 250 / counts.max()), 4)
    for across, up in np.unique(distinct[2:], axis=1).T:
        at, exact = (distinct[2] == across) & (distinct[3] == up), not (across or up)
        turn = np.degrees(np.arctan2(up, across)) - 90
        marker = "o" if exact else canvas.arrowhead(turn)
        colour, size = (
            (canvas.GREY, sizes[at]) if exact else (canvas.ORANGE, np.maximum(2.5 * sizes[at], 28))
        )
        ax.scatter(
            distinct[0, at],
            distinct[1, at],
            s=size,
            marker=marker,
            color=colour,
            alpha=0.55,
            linewidths=0,
        )
    if flags.any():
        ax.scatter([], [], marker=">", color=canvas.ORANGE, label="censored")
        ax.legend(fontsize="small")
    return ax


def labelled_contours(ax: Axes, x: Array, y: Array, chances: Array) -> None:
    levels = [0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    lines = ax.contour(x, y, chances.T, levels, colors=canvas.BLUE, linewidths=1.1)
    ax.use_sticky_edges = False
    ax.margins(0.04)
    ax.clabel(lines, fmt="%g", fontsize="x-small")
