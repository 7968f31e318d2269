"""The figure of a canonical expansion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Figure
from lancopula.plots import canvas

# Further from 0 than this, a function's tail would flatten the rest of the plot.
_HIGHEST = 5.0


class Side(NamedTuple):
    """One column's functions, and the polynomials of `margin` that are nearest to them."""

    name: str
    functions: Array
    polynomials: Array
    margin: str


def figure(correlations: Array, z: Array, sides: Sequence[Side]) -> Figure:
    whole, (bars, *panels) = canvas.panels(3, 3, (3.9, 3.7))
    count = sides[0].functions.shape[1]
    colours = [canvas.LINES[at] if at < count else canvas.GREY for at in range(len(correlations))]
    bars.bar(range(len(correlations)), correlations, color=colours)
    canvas.ticks(bars.xaxis, range(1, len(correlations) + 1))
    bars.set_ylim(0, 1)
    canvas.label(bars, "pair n", "correlation", "Canonical correlations")
    for ax, side in zip(panels, sides, strict=True):
        for at, colour in enumerate(colours[:count]):
            ax.plot(z, side.functions[:, at], color=colour)
            ax.plot(z, side.polynomials[:, at], "--", color=colour, linewidth=0.9)
        limit = min(1.1 * np.abs(side.functions).max(), _HIGHEST)
        ax.set_ylim(-limit, limit)
        title = f"Functions of {side.name}\ndashed: {side.margin} polynomials"
        canvas.label(ax, f"{side.name} (normal score)", None, title)
    return whole
