"""The interface of a density on the unit cube, and of a copula in any dimension."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.copulas.copula import Copula, Tails
from lancopula.copulas.points import table_of_points
from lancopula.core.arguments import Seed, generator, listing, suggestion, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, blocks, interior
from lancopula.core.types import Figure, Label, Names, Values
from lancopula.plots import canvas, density


def sobol(dim: int, power: int, seed: int) -> Array:
    """2^power quasi-random points, with one array row for each coordinate."""
    return interior(scipy.stats.qmc.Sobol(dim, seed=seed).random_base2(power).T)


def weighted_cdf(draws: Array, weights: Array, points: Array) -> Array:
    """The weight of the draws that lie at or below each point."""
    return np.array([weights[(draws <= point[:, None]).all(axis=0)].sum() for point in points.T])


class CubeDensity(ABC):
    """Kernels see arrays of shape (dim, k), with no missing value; `_pdf` none on a face."""

    @property
    @abstractmethod
    def columns(self) -> Names:
        """The names of the variables, in order."""

    @abstractmethod
    def _pdf(self, points: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, points: Array) -> Array: ...

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.columns)

    def pdf(self, u: ArrayLike) -> Values:
        """The density.

        Parameters
        ----------
        u : array_like of shape (k, dim) or (dim,)
            A DataFrame keeps its index, and is matched by name if it has the variables' names.

        Returns
        -------
        float, ndarray or Series
            0 outside the unit cube, and NaN where a coordinate is missing.
        """
        return self._evaluate(u, lambda points: self._pdf(interior(points)), 0.0)

    def cdf(self, u: ArrayLike) -> Values:
        """The distribution function, at points given as for `pdf` and moved into the cube."""
        return self._evaluate(u, self._cdf, None)

    def _evaluate(
        self, u: ArrayLike, kernel: Callable[[Array], Array], outside: float | None
    ) -> Values:
        array, index = table_of_points(u, self.columns)
        if array.shape[-1:] != (self.dim,):
            raise ArgumentError(f"Points of shape {array.shape} must have shape (k, {self.dim}).")
        rows, values = array.reshape(-1, self.dim), np.empty(array.size // self.dim)
        for part in blocks(len(rows), 1024):
            points = rows[part].T
            clamped = np.ascontiguousarray(np.clip(np.nan_to_num(points, nan=0.5), 0, 1))
            found = kernel(clamped)
            if outside is not None:
                found = np.where((clamped != points).any(axis=0), outside, found)
            values[part] = np.where(np.isnan(points).any(axis=0), np.nan, found)
        if index is not None:
            return pd.Series(values, index=index)
        return float(values[0]) if array.ndim == 1 else values.reshape(array.shape[:-1])


class MultivariateCopula(CubeDensity):
    """A copula in any number of variables."""

    @abstractmethod
    def _logpdf(self, points: Array) -> Array: ...

    @abstractmethod
    def _rvs(self, size: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _bivariate(self, first: int, second: int) -> Copula: ...

    def _pdf(self, points: Array) -> Array:
        return np.exp(np.minimum(self._logpdf(points), 700))

    def logpdf(self, u: ArrayLike) -> Values:
        """The log density, at points given as for `pdf`."""
        return self._evaluate(u, lambda points: self._logpdf(interior(points)), -np.inf)

    def cdf(self, u: ArrayLike) -> Values:
        """The distribution function, at points given as for `pdf` and moved into the cube."""

        def bounded(points: Array) -> Array:
            lowest = np.maximum(1 - (1 - points).sum(axis=0), 0)
            return np.minimum(np.maximum(self._cdf(points), lowest), points.min(axis=0))

        return self._evaluate(u, bounded, None)

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Draws, as an array of shape (size, dim). `rng` is a seed or a numpy Generator."""
        return np.ascontiguousarray(
            interior(self._rvs(whole_number("size", size), generator(rng)).T)
        )

    def bivariate(self, first: Label, second: Label) -> Copula:
        """The copula of two of the variables.

        Parameters
        ----------
        first, second
            Their names, which will be u and v.
        """
        names = list(self.columns)
        for name in (first, second):
            if name not in names:
                raise ArgumentError(
                    f"{name!r} is not one of {listing(names)}.{suggestion(name, names)}"
                )
        if first == second:
            raise ArgumentError(f"{first!r} is given twice. Name two different variables.")
        return self._bivariate(names.index(first), names.index(second))

    def _matrix(self, measure: str) -> Array:
        matrix = np.eye(self.dim)
        for i, j in combinations(range(self.dim), 2):
            matrix[i, j] = matrix[j, i] = getattr(self._bivariate(i, j), measure)
        return matrix

    @cached_property
    def _spearman(self) -> Array:
        return self._matrix("rho_s")

    @cached_property
    def _kendall(self) -> Array:
        return self._matrix("tau")

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        names = pd.Index(list(self.columns), tupleize_cols=False)
        return pd.DataFrame(matrix.copy(), names, names)

    @property
    def rho_s(self) -> pd.DataFrame:
        """Spearman's ρ of each pair."""
        return self._labelled(self._spearman)

    @property
    def tau(self) -> pd.DataFrame:
        """Kendall's τ of each pair."""
        return self._labelled(self._kendall)

    @property
    @abstractmethod
    def tail_dependence(self) -> Tails:
        """The limit of C(q, ..., q) / q, and its mirror."""

    def _scatter(self) -> list[Array] | None:
        return None

    def plot(self) -> Figure:
        """The density of each pair, on one colour scale, with a fit's data over it.

        Returns
        -------
        matplotlib Figure
        """
        if self.dim > 10:
            raise ArgumentError(f"{self.dim} variables are too many to plot. Use bivariate(a, b).")
        count, points = self.dim - 1, self._scatter()
        figure = canvas.pyplot().figure(
            figsize=(2.2 * count + 1.6, 2.2 * count + 0.5), layout="constrained"
        )
        pairs = list(combinations(range(self.dim), 2))
        axes = [figure.add_subplot(count, count, (j - 1) * count + i + 1) for i, j in pairs]
        density.side_by_side([self._bivariate(i, j)._density_grid() for i, j in pairs], axes)
        for (i, j), ax in zip(pairs, axes, strict=True):
            if points is not None:
                density.overlay_points(ax, points[i][:400], points[j][:400], size=3)
            canvas.label(ax, str(self.columns[i]) * (j == count), str(self.columns[j]) * (i == 0))
            ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
            ax.tick_params(labelbottom=j == count, labelleft=i == 0)
        return figure
