"""What a copula and a truncated series share: a density on the unit square, and its plots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.core.arguments import option
from lancopula.core.numerics import Array, interior, normal_pdf
from lancopula.core.points import Kernel, Points, is_interior
from lancopula.core.progress import shows_progress
from lancopula.core.types import Axes, Levels, MaybeAxes, Names, Values, pointwise
from lancopula.plots.density import DRAWERS, DensityGrid

SCALES = ("uniform", "normal")


@shows_progress
class Surface(ABC):
    """A function on the unit square that plays the part of a density.

    Subclasses write underscored kernels, which see only 1-D arrays of points strictly inside the
    square. The public methods deal with shapes, labels, edges and missing values.
    """

    _block = 8192

    @property
    def _names(self) -> Names | None:
        """The names of the two variables, if they have any."""
        return None

    @abstractmethod
    def _pdf(self, u: Array, v: Array) -> Array: ...

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        return Points(u[:, None], v).in_blocks(self._pdf, self._block)

    @pointwise
    def pdf(self, u: ArrayLike, v: ArrayLike | None = None) -> Values:
        """The density.

        Parameters
        ----------
        u, v : array_like
            Coordinates that broadcast; or `u` alone, of shape (k, 2) or (2,). A column and a row,
            such as ``u[:, None], v``, are evaluated as a grid, which is much faster.

        Returns
        -------
        float, ndarray or Series
            0 outside the unit square, and NaN where a coordinate is missing.

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> round(copula.pdf(0.1, 0.1), 2)
        5.37
        >>> copula.pdf([0.1, 0.9], 0.9).round(2)
        array([0.04, 2.16])
        """
        return self._evaluate(u, v, self._pdf, zero_outside, self._pdf_grid)

    def plot(
        self,
        kind: Literal["contour", "lines", "heatmap", "surface"] = "contour",
        ax: MaybeAxes = None,
        *,
        scale: Literal["uniform", "normal"] = "uniform",
        levels: Levels = None,
    ) -> Axes:
        """Draw the density, with any negative region marked.

        Parameters
        ----------
        kind : {"contour", "lines", "heatmap", "surface"}
            "lines" is labelled contours in black, for print.
        ax : matplotlib Axes, optional
            Where to draw; 3-D axes for a surface.
        scale : {"uniform", "normal"}
            The unit square, or the joint density under standard normal margins.
        levels : int or list of float, optional
            How many contour levels, or their values. By default they are round numbers that grow
            geometrically: both ways from 1 on the unit square, and from 0.0001 in normal scores.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import lancopula as lc
        >>> copula = lc.family("clayton", 2)
        >>> ax = copula.plot("lines", scale="normal")
        """
        return DRAWERS[option("kind", kind, DRAWERS)](self._density_grid(scale), ax, levels)

    def _density_grid(self, scale: str = "uniform", names: Names | None = None) -> DensityGrid:
        names = names or self._names
        first, second = names or ("u", "v")
        if option("scale", scale, SCALES) == "uniform":
            u = np.linspace(0.002, 0.998, 200)
            suffix = " (rank)" if names else ""
            labels = (f"{first}{suffix}", f"{second}{suffix}")
            return DensityGrid(u, self._pdf_grid(u, u), (0, 1), labels, True)
        z = np.linspace(-4, 4, 200)
        u = scipy.special.ndtr(z)
        weight = normal_pdf(z)
        labels = (f"{first} (normal score)", f"{second} (normal score)")
        density = self._pdf_grid(u, u) * np.outer(weight, weight)
        return DensityGrid(z, density, (-4, 4), labels, False)

    def _evaluate(
        self,
        u: ArrayLike,
        v: ArrayLike | None,
        kernel: Kernel,
        at_edges: Callable[[Array, Array, Array], Array],
        grid_kernel: Kernel | None = None,
    ) -> Values:
        """Apply a kernel to a user's points. `at_edges` corrects its values on or past an edge."""

        def guarded(u: Array, v: Array) -> Array:
            if is_interior(u, v):
                return kernel(u, v)
            missing = np.isnan(u) | np.isnan(v)
            inner_u = interior(np.where(missing, 0.5, u))
            inner_v = interior(np.where(missing, 0.5, v))
            values = kernel(inner_u, inner_v)
            return np.where(missing, np.nan, at_edges(u, v, values))

        points = Points.parse(u, v, self._names)
        values = points.on_axes(grid_kernel) if grid_kernel else None
        if values is None:
            values = points.in_blocks(guarded, self._block)
        return points.label(values)


def outside(u: Array, v: Array) -> np.ndarray:
    return (u < 0) | (u > 1) | (v < 0) | (v > 1)


def zero_outside(u: Array, v: Array, values: Array) -> Array:
    return np.where(outside(u, v), 0.0, values)
