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
_NORMAL_LEVELS = (1e-4, 1e-3, 0.003, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1)


@dataclass(frozen=True)
class ColourScale:
    """Contour levels and their colours.

    The scale is `centred` on 1, with red above and blue below, or else runs from light to dark.
    """

    levels: Array
    centred: bool

    @classmethod
    def of(cls, densities: Sequence[Array], centred: bool, levels: Levels = None) -> "ColourScale":
        """One scale for all the `densities`. `levels` is the user's count or list, if any."""
        chosen = _default_levels(max(map(np.max, densities)), centred)
        if is_whole(levels):
            count = whole_number("levels", levels, 2, 100)
            chosen = np.unique(_rounded(np.geomspace(chosen[0], chosen[-1], count), 3))
        elif levels is not None:
            chosen = floats("levels", levels)
            is_list = chosen.ndim == 1 and len(chosen) > 1
            if not (is_list and (np.diff(chosen, prepend=0) > 0).all()):
                raise ArgumentError(
                    f"levels={levels!r} must be a whole number, or two or more positive densities "
                    "in increasing order."
                )
        return cls(chosen, centred)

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


def _default_levels(peak: float, centred: bool) -> Array:
    if not centred:
        return np.array(_NORMAL_LEVELS[: max(bisect(_NORMAL_LEVELS, peak), 2)])
    ratios = next((row for row in _RATIOS if row[-1] >= peak), _RATIOS[-1])
    above = np.array(ratios[: max(bisect(ratios, peak), 3)])
    below = _rounded(1 / above[:_MOST_UNDER], 3 if above[0] < 1.1 else 2)
    return np.r_[below[::-1], above]


def _rounded(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
