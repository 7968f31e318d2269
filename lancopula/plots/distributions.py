"""Two samples of one column, side by side."""

from collections.abc import Sequence

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Figure
from lancopula.plots import canvas


def shares(ax: Axes, labels: Sequence[str], real: Array, drawn: Array) -> None:
    """A pair of bars for each label, with the first at the top."""
    places = np.arange(len(labels))
    ax.barh(places - 0.2, real, 0.4, color=canvas.GREY, alpha=0.55, label="real")
    ax.barh(places + 0.2, drawn, 0.4, color=canvas.BLUE, label="drawn")
    ax.set_yticks(places, list(map(canvas.shortened, labels)), parse_math=False, fontsize="small")
    ax.invert_yaxis()
    canvas.label(ax, x="share of the rows")


def histograms(ax: Axes, edges: np.ndarray, real: Array, drawn: Array) -> None:
    """The share in each bin: filled for the real rows, and as an outline for the drawn ones."""
    filled = np.r_[real, 0]
    ax.fill_between(edges, filled, step="post", color=canvas.GREY, alpha=0.55, lw=0, label="real")
    outline = np.r_[0, drawn, 0]
    ax.step(np.r_[edges[:1], edges], outline, where="post", color=canvas.BLUE, label="drawn")
    ax.set_ylim(bottom=0)
    if edges.dtype.kind == "M":
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=2, maxticks=5)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    canvas.label(ax, y="share of the rows")


def legend(figure: Figure) -> None:
    from matplotlib.patches import Patch

    real = Patch(color=canvas.GREY, alpha=0.55, linewidth=0, label="real")
    drawn = Patch(color=canvas.BLUE, label="drawn")
    figure.legend(handles=[real, drawn], loc="outside upper center", ncols=2, frameon=False)
