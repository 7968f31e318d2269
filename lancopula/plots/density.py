"""A density on a grid, as contours, a heat map or a surface."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Levels, MaybeAxes
from lancopula.plots import canvas
from lancopula.plots.colours import ColourScale

if TYPE_CHECKING:
    from matplotlib.patches import Patch

# A colour bar has room for this many labels.
_MOST_TICKS = 16


@dataclass(frozen=True)
class DensityGrid:
    """A density to draw: on the unit square if `uniform`, and otherwise in normal scores.

    `values[i, j]` is the density at (axis[i], axis[j]).
    """

    axis: Array
    values: Array
    limits: tuple[float, float]
    labels: tuple[str, str]
    uniform: bool

    def scale(self, levels: Levels) -> ColourScale:
        return ColourScale.of([self.values], self.uniform, levels)

    @property
    def xyz(self) -> tuple[Array, Array, Array]:
        """As matplotlib's contour functions take them."""
        return self.axis, self.axis, self.values.T


def contour(grid: DensityGrid, ax: MaybeAxes, levels: Levels = None) -> Axes:
    """Filled contours."""
    scale = grid.scale(levels)
    ax = _filled(grid, canvas.axes(ax), scale)
    _colour_bar([ax], scale)
    return ax


def lines(grid: DensityGrid, ax: MaybeAxes, levels: Levels = None) -> Axes:
    """Labelled black lines, for print. On the unit square those under 1 are dashed."""
    levels = grid.scale(levels).levels
    ax = canvas.axes(ax)
    styles = ["dashed" if grid.uniform and level < 1 else "solid" for level in levels]
    contours = ax.contour(*grid.xyz, levels, colors="black", linewidths=0.8, linestyles=styles)
    _finish(grid, ax).clabel(contours, fmt="%g", fontsize="x-small")
    return ax


def heatmap(grid: DensityGrid, ax: MaybeAxes, levels: Levels = None) -> Axes:
    scale = grid.scale(levels)
    ax = canvas.axes(ax)
    colours, norm = scale.colouring()
    ax.pcolormesh(*grid.xyz, cmap=colours, norm=norm, rasterized=True)
    _colour_bar([ax], scale)
    return _finish(grid, ax)


def surface(grid: DensityGrid, given: MaybeAxes, levels: Levels = None) -> Axes:
    shades, norm = grid.scale(levels).colouring()
    ax = canvas.axes_3d(given)
    x = grid.axis[1::4]
    z = grid.values[1::4, 1::4]
    colours = shades(norm(z))
    # A facet takes the colour of its first corner, and is marked if any corner is negative.
    marked = scipy.ndimage.minimum_filter(z, size=2, mode="nearest", origin=-1) < 0
    colours[marked] = _negative_patch().get_facecolor()
    mesh = np.meshgrid(x, x, indexing="ij")
    facets = ax.plot_surface(*mesh, z, facecolors=colours, shade=False, rstride=1, cstride=1)
    facets.set(edgecolor="0.35", linewidth=0.15)
    ax.locator_params(nbins=4)
    ax.set_zlabel("density")
    ax.view_init(elev=26, azim=-62)
    ax.set_box_aspect(None, zoom=0.86)
    if marked.any():
        canvas.legend(ax, [_negative_patch()])
    return canvas.label(ax, *map(canvas.shortened, grid.labels))


def side_by_side(grids: Sequence[DensityGrid], axes: Sequence[Axes], levels: Levels = None) -> None:
    """Contour panels on one colour scale."""
    scale = ColourScale.of([grid.values for grid in grids], grids[0].uniform, levels)
    for grid, ax in zip(grids, axes, strict=True):
        _filled(grid, ax, scale)
    _colour_bar(axes, scale)


def _filled(grid: DensityGrid, ax: Axes, scale: ColourScale) -> Axes:
    colours, norm = scale.colouring()
    ax.contourf(*grid.xyz, scale.levels, cmap=colours, norm=norm, extend="both")
    ax.contour(*grid.xyz, scale.levels, colors="0.3", linewidths=0.3)
    return _finish(grid, ax)


def _colour_bar(axes: Sequence[Axes], scale: ColourScale) -> None:
    colours, norm = scale.colouring()
    bar = axes[0].figure.colorbar(
        canvas.pyplot().cm.ScalarMappable(norm, colours),
        ax=axes[0] if len(axes) == 1 else list(axes),
        label="density (1 is independence)" if scale.centred else "density",
        ticks=scale.levels[:: math.ceil(len(scale.levels) / _MOST_TICKS)],
        format="%g",
        extend="both",
        shrink=0.9,
    )
    bar.ax.tick_params(labelsize="small")


def _negative_patch(hatch: str | None = None) -> "Patch":
    from matplotlib.patches import Patch

    return Patch(facecolor=canvas.YELLOW, hatch=hatch, label="negative")


def _finish(grid: DensityGrid, ax: Axes) -> Axes:
    """Hatch any negative region, and set the limits and labels."""
    lowest = grid.values.min()
    if lowest < 0:
        ax.contourf(*grid.xyz, [2 * lowest, 0], colors=[canvas.YELLOW], hatches=["///"], zorder=2.1)
        canvas.legend(ax, [_negative_patch("///")])
    ax.set(xlim=grid.limits, ylim=grid.limits, aspect="equal")
    return canvas.label(ax, *grid.labels)


DRAWERS: dict[str, Callable[[DensityGrid, MaybeAxes, Levels], Axes]] = {
    "contour": contour,
    "lines": lines,
    "heatmap": heatmap,
    "surface": surface,
}
