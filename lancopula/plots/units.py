"""Plots in the data's own units."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes
from lancopula.plots import canvas

# In square points.
_LARGEST_MARK = 300
# If the marks are fewer than this share of the rows, the legend explains the larger ones.
_MOSTLY_DISTINCT = 0.9


def curves(ax: Axes, lines: Mapping[str, Array]) -> None:
    """Labelled curves, each of shape (2, points). In the legend they come before any marks."""
    marks = ax.get_legend_handles_labels()[0]
    handles = []
    for colour, (label, line) in zip(cycle(canvas.LINES), lines.items()):
        handles += ax.plot(*line, color=colour, label=label)
    canvas.legend(ax, [*handles, *marks])


def outlines(ax: Axes, bands: Sequence[Array]) -> None:
    """Pale regions, each of shape (2, points), in the colours that `curves` uses."""
    for colour, outline in zip(cycle(canvas.LINES), bands):
        ax.fill(*outline, color=colour, alpha=0.18, linewidth=0)


def regions(ax: Axes, x: Array, y: Array, density: Array, levels: Mapping[str, float]) -> None:
    """Contour lines of `density[i, j]` at (x[i], y[j]), each with its entry in a legend."""
    for colour, level in zip(canvas.LINES, levels.values(), strict=False):
        ax.contour(x, y, density.T, [level], colors=colour, linewidths=1.4)
    curves(ax, dict.fromkeys(levels, np.zeros((2, 0))))
    ax.use_sticky_edges = False


def stability(ax: MaybeAxes, x: Array, y: Array, margin: Array, chosen: float | None) -> Axes:
    """A threshold stability plot: the estimate `y` at each threshold `x`."""
    ax = canvas.axes(ax)
    canvas.shade(ax, x, y - margin, y + margin, "95% interval")
    ax.plot(x, y, "o-", color=canvas.BLUE, markersize=3)
    if chosen is not None:
        ax.axvline(chosen, color=canvas.VERMILION, label="threshold in use")
    canvas.legend(ax)
    return ax


def quantiles(ax: MaybeAxes, model: Array, sample: Array, band: Array) -> Axes:
    """A Q-Q plot. `band` has shape (2, points)."""
    ax = canvas.axes(ax)
    canvas.shade(ax, model, *band)
    ax.plot(model, model, color=canvas.BLUE, linewidth=1)
    ax.plot(model, sample, "o", color="black", markersize=3)
    canvas.legend(ax)
    return ax


def staircase(ax: MaybeAxes, x: Array, y: Array, open_ended: bool, censored: Array) -> Axes:
    """A falling step function, with a mark at each `censored` value.

    If it is `open_ended`, its last fall is not known.
    """
    ax = canvas.axes(ax)
    heights = np.r_[1, y[:-1], y[-2] if open_ended else y[-1]]
    ax.step(np.r_[x[0], x], heights, where="post", color=canvas.BLUE)
    at_marks = heights[x.searchsorted(censored, "right")]
    ax.plot(censored, at_marks, "|", color=canvas.PURPLE, markersize=7, label="censored")
    canvas.legend(ax)
    ax.set_ylim(0, 1.02)
    return ax


def unresolved_steps(ax: MaybeAxes, starts: Array, stops: Array, heights: Array) -> Axes:
    """A curve that falls from one of `heights` to the next somewhere between a start and a stop."""
    ax = canvas.axes(ax)
    x = np.column_stack([starts, stops]).ravel()
    y = np.repeat(heights, 2)[1:-1]
    ax.plot(x[np.isfinite(x)], y[np.isfinite(x)], color=canvas.BLUE)
    at = np.flatnonzero(np.isfinite(starts + stops) & (starts < stops))
    ax.bar(
        starts[at],
        heights[at] - heights[at + 1],
        stops[at] - starts[at],
        heights[at + 1],
        align="edge",
        color=canvas.BLUE,
        alpha=0.2,
        label="the curve may be anywhere here",
    )
    ax.set_ylim(0, 1.02)
    canvas.legend(ax)
    return ax


def recorded(ax: Axes, low: Array, high: Array, weights: Array) -> None:
    """Rows that lie between these ends, of shape (2, rows). Equal rows make one larger mark.

    A row that lacks an end points to where it lies, and one that has both is at its middle.
    """
    flags = np.isinf(high).astype(float) - np.isinf(low)
    middles = np.where(flags > 0, low, high) / 2 + np.where(flags < 0, high, low) / 2
    rows = np.vstack([middles, flags, (low < high).any(axis=0)])
    distinct, inverse = np.unique(rows, axis=1, return_inverse=True)
    counts = np.bincount(inverse.ravel(), weights) / weights.mean()
    least = np.clip(6000 / len(weights), 4, 14)
    # Areas grow more slowly than counts, so that one large tie does not dwarf the rest.
    power = min(0.75, np.log(_LARGEST_MARK / least) / np.log(max(counts.max(), 2)))
    sizes = least * np.maximum(counts, 1) ** power
    x, y = distinct[:2]
    dots = partial(ax.scatter, alpha=0.55, linewidths=0)
    for kind in np.unique(distinct[2:], axis=1).T:
        across, up, is_wide = kind
        at = (distinct[2:] == kind[:, None]).all(axis=0)
        if across or up:
            arrow = canvas.arrowhead(np.degrees(np.arctan2(up, across)) - 90)
            dots(x[at], y[at], 2 * sizes[at] + 30, marker=arrow, color=canvas.PURPLE)
        elif is_wide:
            dots(
                x[at],
                y[at],
                sizes[at],
                marker="s",
                color=canvas.GREY,
                label="middle of an interval",
            )
        else:
            dots(x[at], y[at], sizes[at], marker="o", color=canvas.GREY)
    if flags.any():
        ax.scatter([], [], marker=">", color=canvas.PURPLE, label="censored")
    if distinct.shape[1] < _MOSTLY_DISTINCT * len(weights):
        dots([], [], 70, color=canvas.GREY, label="tied rows")
    canvas.legend(ax)


def labelled_contours(ax: Axes, x: Array, y: Array, chances: Array) -> None:
    """Contour lines of the probability `chances[i, j]` at (x[i], y[j])."""
    levels = [0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    lines = ax.contour(x, y, chances.T, levels, colors=canvas.BLUE, linewidths=1.1)
    ax.use_sticky_edges = False
    ax.margins(0.04)
    ax.clabel(lines, fmt="%g", fontsize="x-small")
