"""Intervals, curves and matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes, Label, MaybeAxes
from lancopula.plots import canvas

# A heat map with up to so many rows has room for its numbers.
_MOST_WRITTEN = 9
# In a larger one, each row gets the height of a line of small type.
_CELL_INCHES = 0.16


def intervals(
    ax: MaybeAxes,
    names: Sequence[str],
    centre: Array,
    low: Array,
    high: Array,
    reference: float = 0,
) -> Axes:
    """A point and a horizontal bar for each name, from the top down."""
    ax = canvas.axes(ax)
    ax.axvline(reference, color=canvas.GREY, linewidth=0.8)
    if names:
        positions = np.arange(len(names))
        ax.hlines(positions, low, high, color=canvas.BLUE)
        ax.plot(centre, positions, "o", color=canvas.BLUE, markersize=4)
        canvas.ticks(ax.yaxis, names, fontsize="small")
        ax.set_ylim(len(names) - 0.4, -0.6)
    else:
        ax.text(0.5, 0.5, "no coefficients", ha="center", transform=ax.transAxes)
    return ax


def band(
    ax: Axes, x: Sequence[Any] | None, bounds: Array, index: int, count: int, label: str | None
) -> None:
    """One of `count` estimates with its bounds: a curve along x, or else points side by side.

    `bounds` has shape (3, points), for the estimate and its lower and upper bounds.
    """
    centre, low, high = bounds
    colour = canvas.LINES[index % len(canvas.LINES)]
    if x is None:
        positions = np.arange(len(centre)) + 0.5 * (index - (count - 1) / 2) / count
        ax.vlines(positions, low, high, color=colour)
        ax.plot(positions, centre, "o", color=colour, label=label)
        ax.set_xlim(-0.5, len(centre) - 0.5)
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.2 / count**0.5, linewidth=0)
        ax.plot(x, centre, color=colour, label=label)
    if label:
        canvas.legend(ax)


def agreement(points: Array, title: str, ax: Axes, margins: Array | None = None) -> None:
    """The model's values across and the sample's up, with the line on which they agree."""
    model, sample = points
    ends = [points.min(), points.max()]
    ax.plot(ends, ends, color=canvas.BLUE, linewidth=1)
    size = np.clip(60 / len(model) ** 0.5, 2.5, 5)
    ax.errorbar(model, sample, margins, fmt="o", color="black", markersize=size, alpha=0.7)
    canvas.label(ax, "model", "sample", title)


def matrix(
    ax: MaybeAxes,
    values: Array,
    rows: Sequence[Label],
    columns: Sequence[Label],
    legend: str,
) -> Axes:
    """A heat map that is red above 0 and blue below, with the numbers written in when they fit."""
    count = max(values.shape)
    is_named = isinstance(columns[0], str)
    is_large = is_named and count > _MOST_WRITTEN
    side = 3.2 + _CELL_INCHES * count
    ax = canvas.axes(ax, size=(side + 1, side) if is_large else None)
    top = float(np.nanmax(np.abs(values), initial=1e-9))
    image = ax.imshow(values, cmap=canvas.DIVERGING, vmin=-top, vmax=top)
    ax.figure.colorbar(image, ax=ax, label=legend, shrink=0.6 if is_large else 1)
    if is_large:
        # A name takes one line, in type that its row has room for.
        points = min(9, 72 * 0.7 * min(ax.bbox.size) / ax.figure.dpi / count)
        for axis, names, angle in ((ax.xaxis, columns, 90), (ax.yaxis, rows, 0)):
            labels = [canvas.shortened(str(name)) for name in names]
            places = range(len(labels))
            axis.set_ticks(places, labels, rotation=angle, fontsize=points, parse_math=False)
        return ax
    slanted = {"rotation": 40, "ha": "right"} if is_named else {}
    canvas.ticks(ax.xaxis, columns, **slanted)
    canvas.ticks(ax.yaxis, rows)
    if count <= _MOST_WRITTEN:
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                ink = "white" if abs(value) > 0.6 * top else "black"
                text = f"{round(value, 2):z.2f}"
                ax.text(column, row, text, ha="center", va="center", color=ink, fontsize="x-small")
    return ax


def outline(ax: Axes, rows: Indices, columns: Indices) -> None:
    """Draw a frame around some cells of a `matrix`."""
    width = 2 if max(ax.get_xlim()) < _MOST_WRITTEN else 1
    for row, column in zip(rows, columns, strict=True):
        corner = (column - 0.44, row - 0.44)
        frame = canvas.pyplot().Rectangle(corner, 0.88, 0.88, fill=False, linewidth=width)
        ax.add_patch(frame).set_edgecolor("black")
