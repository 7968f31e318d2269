"""Intervals, curves and matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes, Label, MaybeAxes
from lancopula.plots import canvas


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
        for text in ax.legend(fontsize="small").get_texts():
            text.set_parse_math(False)


def matrix(
    ax: MaybeAxes,
    values: Array,
    rows: Sequence[Label],
    columns: Sequence[Label],
    legend: str,
    signed: bool,
) -> Axes:
    """A heat map of a small matrix, with the numbers written in when they fit."""
    ax = canvas.axes(ax)
    top = float(np.nanmax(np.abs(values), initial=1e-9))
    colours = canvas.DIVERGING if signed else "Blues"
    image = ax.imshow(values, cmap=colours, vmin=-top if signed else 0, vmax=top)
    ax.figure.colorbar(image, ax=ax, label=legend)
    slanted = {"rotation": 40, "ha": "right"} if isinstance(columns[0], str) else {}
    canvas.ticks(ax.xaxis, columns, **slanted)
    canvas.ticks(ax.yaxis, rows)
    if max(values.shape) <= 9:
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                ink = "white" if abs(value) > 0.6 * top else "black"
                text = f"{round(value, 2):z.2f}"
                ax.text(column, row, text, ha="center", va="center", color=ink, fontsize="x-small")
    return ax


def outline(ax: Axes, rows: Indices, columns: Indices) -> None:
    """Draw a frame around some cells of a `matrix`."""
    for row, column in zip(rows, columns, strict=True):
        corner = (column - 0.46, row - 0.46)
        frame = canvas.pyplot().Rectangle(corner, 0.92, 0.92, fill=False, linewidth=2)
        ax.add_patch(frame).set_edgecolor(canvas.ORANGE)
