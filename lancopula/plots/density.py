"""A density on a grid, as contours, a heat map or a surface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Axes, MaybeAxes
from lancopula.plots import canvas

if TYPE_CHECKING:
    from matplotlib.patches import Patch


@dataclass(frozen=True)
class DensityGrid:
    """`values[i, j]` is the density at (axis[i], axis[j])."""

    axis: Array
    values: Array
    limits: tuple[float, float]
    labels: tuple[str, str]


def colour_levels(grids: Sequence[DensityGrid]) -> Array:
    """Round levels from 0 that cover all but the peaks, which would flatten everything else."""
    canvas.pyplot()
    from matplotlib.ticker import MaxNLocator

    top = max(float(np.quantile(grid.values, 0.99)) for grid in grids)
    flat = all(np.ptp(grid.values) < 1e-9 for grid in grids)
    return np.asarray(MaxNLocator(12).tick_values(0, 2.3 * top if flat else top))


def contour(grid: DensityGrid, ax: MaybeAxes, levels: Array | None = None) -> Axes:
    """Filled contours. Given `levels`, the colour bar is left to the caller."""
    ax = canvas.axes(ax)
    own = colour_levels([grid]) if levels is None else levels
    x, z = grid.axis, grid.values.T
    filled = ax.contourf(x, x, np.maximum(z, 0), own, cmap=canvas.SEQUENTIAL, extend="max")
    if levels is None:
        ax.figure.colorbar(filled, ax=ax, label="density")
    return _finish(grid, ax)


def heatmap(grid: DensityGrid, ax: MaybeAxes) -> Axes:
    ax = canvas.axes(ax)
    top, x = colour_levels([grid])[-1], grid.axis
    mesh = ax.pcolormesh(
        x, x, grid.values.T, cmap=canvas.SEQUENTIAL, vmin=0, vmax=top, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="density", extend="max")
    return _finish(grid, ax)


def surface(grid: DensityGrid, given: MaybeAxes) -> Axes:
    ax = canvas.solid_axes(given)
    x, z = grid.axis[1::3], grid.values[1::3, 1::3]
    colours = canvas.pyplot().get_cmap(canvas.SEQUENTIAL)(z / colour_levels([grid])[-1])
    # A facet takes the colour of its first corner, and is marked if any corner is negative.
    below = np.pad(z < 0, (0, 1))
    marked = below[:-1, :-1] | below[1:, :-1] | below[:-1, 1:] | below[1:, 1:]
    colours[marked] = _negative_patch().get_facecolor()
    mesh = np.meshgrid(x, x, indexing="ij")
    ax.plot_surface(
        *mesh, z, facecolors=colours, shade=False, antialiased=False, rstride=1, cstride=1
    )
    ax.set_zlabel("density")
    ax.view_init(elev=26, azim=-62)
    ax.set_box_aspect(None, zoom=0.86)
    if (z < 0).any():
        ax.legend(handles=[_negative_patch()], loc="upper left", fontsize="small")
    canvas.label(ax, *grid.labels)
    return ax


def side_by_side(grids: Sequence[DensityGrid], axes: Sequence[Axes]) -> None:
    """Contour panels on one colour scale."""
    levels = colour_levels(grids)
    for grid, ax in zip(grids, axes, strict=True):
        contour(grid, ax, levels)
    axes[0].figure.colorbar(axes[0].collections[0], ax=list(axes), label="density", shrink=0.85)


def overlay_points(ax: Axes, x: Array, y: Array, size: float | None = None) -> None:
    size = size or float(np.clip(4000 / len(x), 3, 14))
    ax.scatter(x, y, s=size, c="white", edgecolors="black", linewidths=0.25, alpha=0.7)


def _negative_patch(hatch: str | None = None) -> "Patch":
    from matplotlib.patches import Patch

    return Patch(facecolor=canvas.VERMILION, hatch=hatch, label="negative")


def _finish(grid: DensityGrid, ax: Axes) -> Axes:
    lowest = grid.values.min()
    if lowest < 0:
        x, z = grid.axis, grid.values.T
        ax.contourf(x, x, z, [2 * lowest, 0], colors=[canvas.VERMILION], hatches=["///"])
        ax.legend(handles=[_negative_patch("///")], loc="upper center", fontsize="small")
    ax.set(xlim=grid.limits, ylim=grid.limits, aspect="equal")
    canvas.label(ax, *grid.labels)
    return ax


DRAWERS: dict[str, Callable[[DensityGrid, MaybeAxes], Axes]] = {
    "contour": contour,
    "heatmap": heatmap,
    "surface": surface,
}
