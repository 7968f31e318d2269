"""Rows over a density: each is a point if it is exact, or else a segment or a rectangle."""

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes
from lancopula.plots import canvas

# A side under this share of the axis would look like a point.
_VISIBLE = 0.012
# Rectangles that overlap would blacken the plot if there were more.
_MOST_SHAPES = 80


def overlay(ax: Axes, low: Array, high: Array, small: bool = False) -> None:
    """Draw the rows, whose ends have shape (2, rows). Equal rows are drawn once, more heavily."""
    left, right = ax.get_xlim()
    low, high = np.clip([low, high], left, right)
    wide = high - low > _VISIBLE * (right - left)
    # Its four rows are the low x, the low y, the high x and the high y.
    ends = np.where(wide, [low, high], (low + high) / 2).reshape(4, -1)
    points, segments, rectangles = (ends[:, wide.sum(axis=0) == sides] for sides in range(3))
    if points.size:
        size = 2 if small else np.clip(4000 / low.shape[1], 3, 12)
        x, y = points[:2]
        ax.scatter(x, y, size, "black", edgecolors="white", linewidths=0.15, alpha=0.65, zorder=3)
    if segments.size:
        _segments(ax, segments, small)
    if rectangles.size:
        _rectangles(ax, rectangles, small)
    if wide.any() and not small:
        canvas.legend(ax)


def _distinct(ends: Array) -> tuple[Array, np.ndarray]:
    """The distinct rows, and the count of each."""
    return np.unique(ends, axis=1, return_counts=True)


def _segments(ax: Axes, ends: Array, small: bool) -> None:
    from matplotlib.collections import LineCollection

    distinct, counts = _distinct(ends[:, : (1 if small else 4) * _MOST_SHAPES])
    ax.add_collection(
        LineCollection(
            list(distinct.T.reshape(-1, 2, 2)),
            colors="black",
            linewidths=0.45 * np.sqrt(np.minimum(counts, 25)),
            alpha=0.45,
            label="one value tied or censored",
        )
    )


def _rectangles(ax: Axes, ends: Array, small: bool) -> None:
    """If they are cells of a table, each has a circle in proportion to its rows."""
    from matplotlib.collections import PolyCollection

    distinct, counts = _distinct(ends)
    sides = (np.unique(distinct[[axis, axis + 2]], axis=1) for axis in (0, 1))
    overlapping = any((low[1:] < high[:-1] - 1e-9).any() for low, high in sides)
    if overlapping:
        distinct, counts = _distinct(ends[:, :_MOST_SHAPES])
    corners = distinct[[0, 1, 2, 1, 2, 3, 0, 3]].T.reshape(-1, 4, 2)
    ax.add_collection(
        PolyCollection(
            list(corners),
            facecolors="none",
            edgecolors=(0, 0, 0, 0.3),
            linewidths=0.5,
            label="both tied or censored",
        )
    )
    if not overlapping:
        sizes = counts * min(6, 400 / counts.max()) / (3 if small else 1)
        x, y = (distinct[:2] + distinct[2:]) / 2
        ax.scatter(x, y, sizes, "black", alpha=0.55, linewidths=0, zorder=3)
