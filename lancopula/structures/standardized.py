"""What every exact block copula has: Legendre coefficients, and the paper's summability check."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.bases.classical import LEGENDRE
from lancopula.copulas.cube import MultivariateCopula
from lancopula.copulas.cube_series import MultivariateSeries
from lancopula.core.arguments import whole_number
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Names
from lancopula.estimators.multivariate.estimator import MAX_DEGREE
from lancopula.estimators.multivariate.terms import TermSet, multi_indices


class Summability(NamedTuple):
    """The paper's condition for a bounded density, and so for no tail dependence.

    Attributes
    ----------
    holds : bool or None
        Whether Σ abs(θ_n) Π sqrt(2 n_j + 1) is finite; None if that cannot be decided.
    partial_sums : Series
        That sum up to each total degree.
    """

    holds: bool | None
    partial_sums: pd.Series


class ExactBlocks(MultivariateCopula):
    """A copula of two blocks, whose variables are x1, x2, ... and then y1, y2, ..."""

    # The number of variables in each block.
    _block_size: int

    @property
    def columns(self) -> Names:
        """The names of the variables, in order."""
        return tuple(f"{block}{j + 1}" for block in "xy" for j in range(self._block_size))

    @abstractmethod
    def _theta(self, indices: Indices) -> Array:
        """E[Π L_{n_j}(U_j)] for each row n of `indices`."""

    @property
    @abstractmethod
    def _is_summable(self) -> bool | None: ...

    def standardize(self, N: int) -> MultivariateSeries:
        """The Legendre series with this copula's coefficients θ, up to the total degree `N`.

        Its ``coefficients`` are indexed by the degree in each variable, the x block's first.

        Examples
        --------
        >>> import lancopula as lc
        >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
        >>> series = blocks.standardize(2)
        >>> round(float(series.coefficients.max()), 2)
        0.48
        """
        indices = multi_indices(self.dim, whole_number("N", N, 0, MAX_DEGREE), 2, self.dim)
        values = self._theta(indices)
        evaluate = partial(_legendre_terms(indices).evaluate, values)
        return MultivariateSeries(self.columns, N, evaluate, lambda: (indices, values), None)

    def summability(self, N: int = 8) -> Summability:
        """Whether the standardized coefficients are summable, with their sums up to degree `N`.

        Examples
        --------
        >>> import lancopula as lc
        >>> blocks = lc.block_product([lc.family("gaussian", 0.5), lc.family("downton", 0.3)])
        >>> blocks.summability().holds
        False
        """
        indices, values = self.standardize(N)._terms()
        terms = np.abs(values) * np.sqrt(2 * indices + 1).prod(axis=1)
        sums = np.bincount(indices.sum(axis=1), terms, N + 1).cumsum()
        degrees = pd.RangeIndex(N + 1, name="degree")
        return Summability(self._is_summable, pd.Series(sums, degrees, dtype=float, name="sum"))


def _legendre_terms(indices: Indices) -> TermSet:
    return TermSet(tuple(LEGENDRE for _ in indices.T), indices)


def theta_of_draws(draws: Array, weights: Array, indices: Indices) -> Array:
    """θ at each multi-index, from draws of shape (dim, n) whose weights sum to 1."""
    terms = _legendre_terms(indices)
    return terms.sum_block(terms.tables(draws), weights)[0]
