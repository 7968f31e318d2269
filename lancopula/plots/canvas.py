"""Figures, axes, colours and labels. matplotlib is imported only when something is drawn."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from lancopula.core.errors import ArgumentError, MissingDependencyError
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Figure, Label, MaybeAxes

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axis import Axis
    from matplotlib.markers import MarkerStyle
    from mpl_toolkits.mplot3d import Axes3D

# The Okabe-Ito colours and two matplotlib maps, all safe for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
GREY = "#666666"
YELLOW = "#F0E442"
LINES = (BLUE, ORANGE, "#009E73", VERMILION, "#CC79A7", "#56B4E9", "black")
SEQUENTIAL = "viridis_r"
DIVERGING = "RdBu_r"
# For censored rows, which have a shape of their own too.
PURPLE = "#8E4585"
# At matplotlib's default size of type.
_LETTERS_AN_INCH = 12.5
_SMALL_LETTERS_AN_INCH = 17
# A legend's mark and gaps take the room of so many letters.
_KEY_LETTERS = 5
# A tick's label wraps at about two inches of that type.
_TICK_LETTERS = 26


def pyplot() -> ModuleType:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise MissingDependencyError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from None
    return matplotlib.pyplot


def axes(
    ax: MaybeAxes, projection: str | None = None, size: tuple[float, float] | None = None
) -> Axes:
    """The user's axes, or new ones of `size` inches."""
    if ax is not None:
        return ax
    figure = pyplot().figure(figsize=size or (5.4, 4.4), layout="compressed")
    return figure.add_subplot(projection=projection)


def axes_3d(ax: MaybeAxes) -> "Axes3D":
    if ax is not None and ax.name != "3d":
        raise ArgumentError("A surface needs 3-D axes: ax=fig.add_subplot(projection='3d').")
    return axes(ax, "3d")


def panels(
    count: int, columns: int, size: tuple[float, float], even: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each of `size` inches, in rows of up to `columns`.

    If `even`, the rows share the panels out, and a short row widens its own to leave no gap.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = pyplot().figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    if not even:
        return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    found = []
    for row, strip in enumerate(figure.subfigures(rows, 1, squeeze=False).ravel()):
        length = count // rows + (row < count % rows)
        found += [strip.add_subplot(1, length, at + 1) for at in range(length)]
    return figure, found


def legend(ax: Axes, handles: "Sequence[Artist] | None" = None) -> None:
    """A key between the plot and its title, where it can cover nothing."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    letters = max(len(str(one.get_label())) for one in handles) + _KEY_LETTERS
    inches = ax.bbox.width / ax.figure.dpi
    fitting = max(int(_SMALL_LETTERS_AN_INCH * inches / letters), 1)
    rows = math.ceil(len(handles) / fitting)
    key = ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=math.ceil(len(handles) / rows),
        fontsize="small",
        frameon=False,
        borderaxespad=0,
        borderpad=0.3,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.5,
    )
    for text in key.get_texts():
        text.set_parse_math(False)
    _set_title(ax, ax.get_title())


def _set_title(ax: Axes, text: str, parse_math: bool = False) -> None:
    """Above any legend."""
    key = ax.get_legend()
    points = 0 if key is None else key.get_window_extent().height * 72 / ax.figure.dpi
    ax.set_title(text, parse_math=parse_math, pad=points + 4 if points else None)


def label(ax: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> Axes:
    """Label the axes, with dollar signs kept as text, and long text wrapped to fit."""
    width, height = (length / ax.figure.dpi for length in ax.bbox.size)
    side = min(width, height)
    width = width if ax.get_aspect() == "auto" else side
    for setter, text, inches in (
        (ax.set_xlabel, x, width),
        (ax.set_ylabel, y, side),
        (partial(_set_title, ax), title, width),
    ):
        if text is not None:
            setter(wrapped(text, max(int(_LETTERS_AN_INCH * inches), 16)), parse_math=False)
    return ax


def shortened(text: str) -> str:
    """For a slanted axis, where no layout makes room. The end often tells two names apart."""
    half = _TICK_LETTERS // 2 + 2
    return text if len(text) <= 2 * half + 1 else f"{text[:half]}…{text[-half:]}"


def wrapped(text: str, letters: int) -> str:
    """Each line as it is if it fits, and otherwise on up to four."""
    return "\n".join(
        line if len(line) <= letters else textwrap.fill(line, letters, max_lines=4, placeholder="…")
        for line in text.split("\n")
    )


def ticks(axis: "Axis", names: Sequence[Label], **style: Any) -> None:
    """One tick for each name, at 0, 1, ...; thinned if they are many numbers."""
    step = 1 if isinstance(names[0], str) else math.ceil(len(names) / 13)
    labels = [wrapped(str(name), _TICK_LETTERS) for name in names[::step]]
    axis.set_ticks(range(0, len(names), step), labels, parse_math=False, **style)


def label_ticks(axis: "Axis", positions: Mapping[str, float], upright: bool = False) -> None:
    """A tick for each label, in place of the axis's numbers. With no labels, those stay."""
    if positions:
        texts = list(map(shortened, positions))
        places = list(positions.values())
        rotation = 90 if upright else 0
        axis.set_ticks(places, texts, parse_math=False, rotation=rotation, fontsize="small")


def rug(ax: Axes, values: "Sequence[Any] | np.ndarray", colour: str = GREY) -> None:
    """A short line on the x axis at each value."""
    transform = ax.get_xaxis_transform()
    ax.vlines(values, 0, 0.03, transform=transform, color=colour, linewidth=0.6, alpha=0.35)


def shade(ax: Axes, x: Array, low: Array, high: Array, label: str = "95% band") -> None:
    """A pale band between two curves."""
    ax.fill_between(x, low, high, color=BLUE, alpha=0.15, linewidth=0, label=label)


def arrowhead(degrees: float) -> "MarkerStyle":
    """A marker that points up, rotated anticlockwise."""
    from matplotlib.markers import MarkerStyle

    return MarkerStyle([(0, 1.3), (-0.7, -0.8), (0.7, -0.8), (0, 1.3)]).rotated(deg=degrees)
