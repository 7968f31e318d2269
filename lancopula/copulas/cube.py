"""The interface of a density on the unit cube, and of a copula in any dimension."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.copulas.copula import Copula, Tails, tail_levels
from lancopula.copulas.importance import box_mass
from lancopula.copulas.many_dependence import ManyDependence
from lancopula.copulas.samplers import DensitySampler, ImportanceSampler
from lancopula.core.arguments import Seed, generator, listing, suggestion, whole_number
from lancopula.core.boxes import Boxes
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, counted_blocks, interior
from lancopula.core.points import labelled, table_of_points
from lancopula.core.progress import shows_progress
from lancopula.core.types import ColumnNames, Figure, Label, Names, Values, index_of
from lancopula.plots import canvas, density, rows

if TYPE_CHECKING:
    from lancopula.answers.dependence import Dependence
    from lancopula.answers.joint import JointDistribution
    from lancopula.marginals.marginal import Marginal


def sobol(dim: int, power: int, seed: int) -> Array:
    """2^power quasi-random points, with one array row for each coordinate."""
    return interior(scipy.stats.qmc.Sobol(dim, seed=seed).random_base2(power).T)


def weighted_cdf(draws: Array, weights: Array, points: Array) -> Array:
    """The weight of the draws that lie at or below each point."""
    return np.array([weights[(draws <= point[:, None]).all(axis=0)].sum() for point in points.T])


def _within_bounds(sides: Array, mass: Array) -> Array:
    """Remove simulation and rounding error by the Fréchet bounds."""
    lower = np.maximum(1 - (1 - sides).sum(axis=0), 0)
    return np.clip(mass, lower, sides.min(axis=0))


@shows_progress
class CubeDensity(ABC):
    """A function on the unit cube that plays the part of a density.

    Kernels see arrays of shape (dim, k), with no missing value. `_pdf` sees no point on a face.
    """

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

        Examples
        --------
        >>> import lancopula as lc
        >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
        >>> round(blocks.pdf([0.5, 0.5, 0.5, 0.5]), 2)
        1.2
        """
        return self._evaluate(u, lambda points: self._pdf(interior(points)), 0.0)

    def cdf(self, u: ArrayLike) -> Values:
        """The distribution function, at points given as for `pdf` and moved into the cube."""
        return self._evaluate(u, self._cdf, None)

    def _evaluate(
        self, u: ArrayLike, kernel: Callable[[Array], Array], outside: float | None
    ) -> Values:
        array, index = table_of_points(u, self.columns, self.dim)
        flat = array.reshape(-1, self.dim)
        values = np.empty(len(flat))
        for part in counted_blocks(len(flat), 2048, "points"):
            points = flat[part].T
            clamped = np.ascontiguousarray(np.clip(np.nan_to_num(points, nan=0.5), 0, 1))
            found = kernel(clamped)
            if outside is not None:
                found = np.where((clamped != points).any(axis=0), outside, found)
            values[part] = np.where(np.isnan(points).any(axis=0), np.nan, found)
        return labelled(values.reshape(array.shape[:-1]), index)


@shows_progress
class MultivariateCopula(CubeDensity):
    """A copula in any number of variables."""

    _seed = 0

    @abstractmethod
    def _logpdf(self, points: Array) -> Array: ...

    @abstractmethod
    def _rvs(self, size: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _bivariate(self, first: int, second: int) -> Copula: ...

    def _pdf(self, points: Array) -> Array:
        return np.exp(np.minimum(self._logpdf(points), 700))

    def logpdf(self, u: ArrayLike) -> Values:
        """The log density, at points given as for `pdf`.

        Examples
        --------
        >>> import lancopula as lc
        >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
        >>> round(blocks.logpdf([0.5, 0.5, 0.5, 0.5]), 2)
        0.18
        """
        return self._evaluate(u, lambda points: self._logpdf(interior(points)), -np.inf)

    def cdf(self, u: ArrayLike) -> Values:
        """The distribution function, at points given as for `pdf` and moved into the cube.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> round(vine.cdf([0.5, 0.5, 0.5]), 1)
        0.3
        """
        return self._evaluate(u, lambda points: _within_bounds(points, self._cdf(points)), None)

    @cached_property
    def _sampler(self) -> ImportanceSampler:
        return DensitySampler(self._logpdf)

    def _orthant(self, points: Array, upper: bool) -> Array:
        """The probability beyond each point toward a corner."""
        if upper:
            boxes = Boxes(points, np.ones(points.shape))
        else:
            boxes = Boxes(np.zeros(points.shape), points)
        solid = np.flatnonzero((boxes.widths > 0).all(axis=0))
        mass = np.zeros(len(boxes))
        mass[solid], _ = box_mass(self._sampler, boxes.take(solid), seed=self._seed)
        return mass

    def _cdf(self, points: Array) -> Array:
        return self._orthant(points, False)

    def _sf(self, points: Array) -> Array:
        return self._orthant(points, True)

    def sf(self, u: ArrayLike) -> Values:
        """The probability that every variable exceeds its value, at points given as for `cdf`.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> round(vine.sf([0.5, 0.5, 0.5]), 1)
        0.4
        """
        return self._evaluate(u, lambda points: _within_bounds(1 - points, self._sf(points)), None)

    def tail_concentration(self, q: ArrayLike) -> Tails:
        """How often all of the variables are extreme, given that one is.

        Parameters
        ----------
        q : float or array_like
            The tail's probability, in (0, 1].

        Returns
        -------
        Tails
            ``cdf(q, ..., q) / q`` and ``sf(1 - q, ..., 1 - q) / q``.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> lower, upper = vine.tail_concentration(0.1)
        >>> lower < upper
        True
        """
        level = tail_levels(q)
        points = np.repeat(level[..., None], self.dim, axis=-1)
        lower = self.cdf(points) / level
        upper = self.sf(1 - points) / level
        return Tails(lower, upper) if level.ndim else Tails(float(lower), float(upper))

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Draws, as an array of shape (size, dim). `rng` is a seed or a numpy Generator.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> vine.rvs(100, rng=0).shape
        (100, 3)
        """
        draws = self._rvs(whole_number("size", size), generator(rng))
        return np.ascontiguousarray(interior(draws.T))

    def _dependence(self, marginals: Sequence[Marginal]) -> Dependence:
        """This copula as the answers see it, under these marginals."""
        return ManyDependence(self)

    def with_margins(self, *margins: object, names: ColumnNames = None) -> JointDistribution:
        """The joint distribution with this copula and the given margins. It has every answer.

        Parameters
        ----------
        *margins : distributions
            One for each column: one of scipy's, or a fit's ``distributions[column]``.
        names : list, optional
            By default the copula's `columns`.

        Returns
        -------
        JointDistribution

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> joint = vine.with_margins(stats.norm(44, 5), stats.norm(200, 14), stats.norm(4200, 800))
        >>> joint.quantile(0.5).tolist()
        [44.0, 200.0, 4200.0]
        """
        # Imported here to keep `import lancopula` quick.
        from lancopula.answers.joint import JointDistribution

        return JointDistribution(self, *margins, names=names)

    @property
    def _names(self) -> Names:
        return self.columns

    def bivariate(self, first: Label, second: Label) -> Copula:
        """The copula of two of the variables.

        Parameters
        ----------
        first, second
            Their names, which will be u and v.

        Examples
        --------
        >>> import lancopula as lc
        >>> columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g"]
        >>> vine = lc.LancasterVine.fit(lc.datasets.load("penguins"), columns)
        >>> round(vine.bivariate("flipper_length_mm", "body_mass_g").rho_s, 1)
        0.8
        """
        return self._bivariate(*self._positions([first, second]))

    def _positions(self, chosen: Sequence[Label]) -> list[int]:
        names = list(self.columns)
        for name in chosen:
            if name not in names:
                raise ArgumentError(
                    f"{name!r} is not one of {listing(names)}.{suggestion(name, names)}"
                )
            if list(chosen).count(name) > 1:
                raise ArgumentError(f"{name!r} is given twice. Name two different variables.")
        return list(map(names.index, chosen))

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
        names = index_of(self.columns)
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

    def _scatter(self) -> tuple[Array, Array] | None:
        """A fit's rows to draw over the density, as the low and high ends of their boxes."""
        return None

    def _ticks(self, column: int) -> dict[str, float]:
        """Where a column's labels lie on the unit interval, if it has any."""
        return {}

    def plot(self, *, columns: Sequence[Label] | None = None) -> Figure:
        """The density of each pair, on one colour scale, with a fit's data over it.

        Parameters
        ----------
        columns : list, optional
            Two to ten of the variables; by default all.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> import lancopula as lc
        >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
        >>> figure = blocks.plot()
        """
        shown = self._positions(self.columns if columns is None else columns)
        if not 2 <= len(shown) <= 10:
            raise ArgumentError(
                f"{len(shown)} variables are too many to plot, or too few. Choose 2 to 10 with "
                f"columns=."
            )
        count = len(shown) - 1
        scatter = self._scatter()
        inches = 2.2 * count
        figure = canvas.pyplot().figure(figsize=(inches + 1.6, inches + 0.5), layout="constrained")
        pairs = list(combinations(shown, 2))
        axes = [
            figure.add_subplot(count, count, (j - 1) * count + i + 1)
            for i, j in combinations(range(len(shown)), 2)
        ]
        density.side_by_side([self._bivariate(i, j)._density_grid() for i, j in pairs], axes)
        for (i, j), ax in zip(pairs, axes, strict=True):
            if scatter is not None:
                low, high = scatter
                rows.overlay(ax, low[[i, j], :400], high[[i, j], :400], small=True)
            at_bottom = j == shown[-1]
            at_left = i == shown[0]
            x_label = str(self.columns[i]) if at_bottom else ""
            y_label = str(self.columns[j]) if at_left else ""
            canvas.label(ax, x_label, y_label)
            ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
            canvas.label_ticks(ax.xaxis, self._ticks(i), upright=True)
            canvas.label_ticks(ax.yaxis, self._ticks(j))
            ax.tick_params(labelbottom=at_bottom, labelleft=at_left)
        return figure
