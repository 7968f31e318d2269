"""A density on a grid, as contours, a heat map or a surface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Levels, MaybeAxes
from lancopula.plots import canvas
from lancopula.plots.colours import Scale

if TYPE_CHECKING:
    from matplotlib.patches import Patch

_MOST_TICKS = 16


@dataclass(frozen=True)
class DensityGrid:
    """`values[i, j]` is the density at (axis[i], axis[j]), on the unit square if `uniform`."""

    axis: Array
    values: Array
    limits: tuple[float, float]
    labels: tuple[str, str]
    uniform: bool

    def scale(self, levels: Levels) -> Scale:
        return Scale.of([self.values], self.uniform, levels)


def contour(grid: DensityGrid, ax: MaybeAxes, levels: Levels = None) -> Axes:
    scale = grid.scale(levels)
    ax = _filled(grid, canvas.axes(ax), scale)
    _colour_bar([ax], scale)
    return ax


def lines(grid: DensityGrid, ax: MaybeAxes, levels: Levels = None) -> Axes:
    """Labelled black lines, for print. On the unit square those under 1 are dashed."""
    own, x, ax = grid.scale(levels).levels, grid.axis, canvas.axes(ax)
    styles = ["dashed" if grid.uniform and level < 1 else "solid" for level in own]
    drawn = ax.contour(x, x, grid.values.T, own, colors="black", linewidths=0.8, linestyles=styles)
    _finish(grid, ax).clabel(drawn, fmt="%g", fontsize="x-small")
    return ax


def heatmap(grid: DensityGrid, ax: MaybeAxes, levels: Levels = None) -> Axes:
    scale, x, ax = grid.scale(levels), grid.axis, canvas.axes(ax)
    colours, norm = scale.colouring()
    ax.pcolormesh(x, x, grid.values.T, cmap=colours, norm=norm, rasterized=True)
    _colour_bar([ax], scale)
    return _finish(grid, ax)


def surface(grid: DensityGrid, given: MaybeAxes, levels: Levels = None) -> Axes:
    (shades, norm), ax = grid.scale(levels).colouring(), canvas.solid_axes(given)
    x, z = grid.axis[1::4], grid.values[1::4, 1::4]
    colours = shades(norm(z))
    # A facet takes the colour of its first corner, and is marked if any corner is negative.
    below = np.pad(z < 0, (0, 1))
    marked = below[:-1, :-1] | below[1:, :-1] | below[:-1, 1:] | below[1:, 1:]
    colours[marked] = _negative_patch().get_facecolor()
    mesh = np.meshgrid(x, x, indexing="ij")
    drawn = ax.plot_surface(*mesh, z, facecolors=colours, shade=False, rstride=1, cstride=1)
    drawn.set(edgecolor="0.35", linewidth=0.15)
    ax.locator_params(nbins=4)
    ax.set_zlabel("density")
    ax.view_init(elev=26, azim=-62)
    ax.set_box_aspect(None, zoom=0.86)
    if (z < 0).any():
        ax.legend(handles=[_negative_patch()], loc="upper left", fontsize="small")
    canvas.label(ax, *(canvas.shortened(text) for text in grid.labels))
    return ax


def side_by_side(grids: Sequence[DensityGrid], axes: Sequence[Axes], levels: Levels = None) -> None:
    """Contour panels on one colour scale."""
    scale = Scale.of([grid.values for grid in grids], grids[0].uniform, levels)
    for grid, ax in zip(grids, axes, strict=True):
        _filled(grid, ax, scale)
    _colour_bar(axes, scale)


def _filled(grid: DensityGrid, ax: Axes, scale: Scale) -> Axes:
    x, z, (colours, norm) = grid.axis, grid.values.T, scale.colouring()
    ax.contourf(x, x, z, scale.levels, cmap=colours, norm=norm, extend="both")
    ax.contour(x, x, z, scale.levels, colors="0.3", linewidths=0.3)
    return _finish(grid, ax)


def _colour_bar(axes: Sequence[Axes], scale: Scale) -> None:
    colours, norm = scale.colouring()
    bar = axes[0].figure.colorbar(
        canvas.pyplot().cm.ScalarMappable(norm, colours),
        ax=axes[0] if len(axes) == 1 else list(axes),
        label="density" + " (1 is independence)" * scale.centred,
        ticks=scale.levels[:: -(-len(scale.levels) // _MOST_TICKS)],
        format="%g",
        extend="both",
        shrink=0.9,
    )
    bar.ax.tick_params(labelsize="small")


def _negative_patch(hatch: str | None = None) -> "Patch":
    from matplotlib.patches import Patch

    return Patch(facecolor=canvas.YELLOW, hatch=hatch, label="negative")


def _finish(grid: DensityGrid, ax: Axes) -> Axes:
    lowest = grid.values.min()
    if lowest < 0:
        x, z = grid.axis, grid.values.T
        ax.contourf(x, x, z, [2 * lowest, 0], colors=[canvas.YELLOW], hatches=["///"], zorder=2.1)
        ax.legend(handles=[_negative_patch("///")], loc="upper center", fontsize="small")
    ax.set(xlim=grid.limits, ylim=grid.limits, aspect="equal")
    canvas.label(ax, *grid.labels)
    return ax


DRAWERS: dict[str, Callable[[DensityGrid, MaybeAxes, Levels], Axes]] = {
    "contour": contour,
    "lines": lines,
    "heatmap": heatmap,
    "surface": surface,
}
