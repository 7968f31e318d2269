"""Contour levels for a density, and the colour of each band between them."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lancopula.core.arguments import floats, is_whole, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Levels
from lancopula.plots import canvas

if TYPE_CHECKING:
    from matplotlib.colors import Colormap, Normalize

# Round ratios to independence. The first row whose end passes the peak is used, up to that peak.
_RATIOS = (
    (1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.5),
    (1.1, 1.25, 1.5, 2, 3, 4, 6),
    (1.2, 1.5, 2, 3, 5, 10, 20),
    (1.25, 2, 4, 8, 16, 32, 64, 128),
)
# Lower densities would only crowd the edges.
_MOST_UNDER = 5
# In normal scores the outer level holds all but about one row in 2,000.
_HEIGHTS = (1e-4, 1e-3, 0.003, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1)


@dataclass(frozen=True)
class Scale:
    """It is `centred` on 1, with red above and blue below, or else runs from light to dark."""

    levels: Array
    centred: bool

    @classmethod
    def of(cls, densities: Sequence[Array], centred: bool, levels: Levels = None) -> "Scale":
        peak = max(float(values.max()) for values in densities)
        if not centred:
            own = np.array(_HEIGHTS[: max(bisect(_HEIGHTS, peak), 2)])
        else:
            row = next((row for row in _RATIOS if row[-1] >= peak), _RATIOS[-1])
            above = row[: max(bisect(row, peak), 3)]
            own = _rounded(
                np.r_[1 / np.array(above[:_MOST_UNDER][::-1]), above],
                3 if above[0] < 1.1 else 2,
                above,
            )
        if is_whole(levels):
            count = whole_number("levels", levels, 2, 100)
            own = np.unique(_rounded(np.geomspace(own[0], own[-1], count), 3))
        elif levels is not None:
            own = np.atleast_1d(floats("levels", levels))
            if own.ndim > 1 or not (len(own) > 1 and own[0] > 0 and (np.diff(own) > 0).all()):
                raise ArgumentError(
                    f"levels={levels!r} must be a whole number, or two or more positive densities "
                    "in increasing order."
                )
        return cls(own, centred)

    def colouring(self) -> "tuple[Colormap, Normalize]":
        """With a colour for each band, and one each for what lies under and over them all."""
        canvas.pyplot()
        from matplotlib import colormaps, colors

        bands = np.arange(len(self.levels) + 1)
        if self.centred:
            steps = bands - (np.sum(self.levels < 1) + np.sum(self.levels <= 1)) / 2
            depths = np.sign(steps) * (np.abs(steps) / np.abs(steps).max()) ** 0.75
            shades = colormaps[canvas.DIVERGING](0.5 + 0.44 * depths)
        else:
            shades = colormaps["YlGnBu"](0.68 * bands / bands[-1])
            shades[0] = 1
        return colors.from_levels_and_colors(self.levels.tolist(), shades, extend="both")


def _rounded(values: Array, digits: int, exact: Sequence[float] = ()) -> Array:
    return np.array([x if x in exact else float(f"{x:.{digits}g}") for x in values])
