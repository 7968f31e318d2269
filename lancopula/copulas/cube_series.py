"""A truncated series in many variables, as the paper writes it."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from lancopula.copulas.cube import CubeDensity, sobol, weighted_cdf
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.core.types import Names


class Coordinates(Protocol):
    """A map of the unit cube that makes the variables within each block independent."""

    def forward(self, points: Array) -> tuple[Array, Array]:
        """The new coordinates, and the log of the product of the blocks' copula densities."""

    def backward(self, points: Array) -> Array: ...


class MultivariateSeries(CubeDensity):
    """A truncated series on the unit cube. It may be negative.

    Made by ``fit.series`` and ``truncate``. With dependence inside the blocks, it is the series
    in canonical coordinates times each block's own copula density, and `cdf` is quasi-Monte Carlo.

    Attributes
    ----------
    N : int
        The highest total degree.
    """

    def __init__(
        self,
        columns: Names,
        N: int,
        evaluate: Callable[[Array, bool], Array],
        terms: Callable[[], tuple[Indices, Array]],
        coordinates: Coordinates | None,
    ) -> None:
        self._columns = columns
        self.N = N
        self._coordinates = coordinates
        self._sum = evaluate
        self._terms = terms

    def __repr__(self) -> str:
        return f"<MultivariateSeries in {self.dim} variables, N={self.N}>"

    @property
    def columns(self) -> Names:
        """The names of the variables, in order."""
        return self._columns

    @property
    def coefficients(self) -> pd.Series:
        """The coefficients by multi-index, without the constant term."""
        indices, values = self._terms()
        names = [f"n{position + 1}" for position in range(indices.shape[1])]
        index = pd.MultiIndex.from_arrays(indices.T, names=names)
        return pd.Series(values.copy(), index).sort_index()

    def _pdf(self, points: Array) -> Array:
        if self._coordinates is None:
            return self._sum(points, False)
        inner, log_density = self._coordinates.forward(points)
        return np.exp(np.minimum(log_density, 300)) * self._sum(inner, False)

    @cached_property
    def _weighted_draws(self) -> tuple[Array, Array]:
        assert self._coordinates is not None
        inner = sobol(self.dim, 17, seed=2)
        weights = np.concatenate([self._sum(inner[:, at], False) for at in blocks(2**17, 2048)])
        return self._coordinates.backward(inner), weights / 2**17

    def _cdf(self, points: Array) -> Array:
        if self._coordinates is None:
            return self._sum(points, True)
        return weighted_cdf(*self._weighted_draws, points)
