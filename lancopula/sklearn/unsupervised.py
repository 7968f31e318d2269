"""A vine of the columns of X alone, to fill cells or to give densities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from lancopula.core.arguments import Seed
from lancopula.core.numerics import Array
from lancopula.core.types import Distributions, TableLike
from lancopula.data import frames
from lancopula.sklearn.base import BaseVine, as_held_out


class VineImputer(OneToOneFeatureMixin, TransformerMixin, BaseVine):
    """Fills each missing cell with its median or its likeliest label, given the rest of its row.

    For multiple imputation, use ``vine_.impute(X, draws=20)``.

    Parameters
    ----------
    method, family, truncate, distributions
        As for `LancasterVine.fit`.

    Attributes
    ----------
    vine_ : LancasterVine

    Examples
    --------
    >>> import lancopula as lc
    >>> from lancopula.sklearn import VineImputer
    >>> X = lc.datasets.load("penguins")[["species", "sex", "body_mass_g"]]
    >>> int(VineImputer().set_output(transform="pandas").fit_transform(X).isna().sum().sum())
    0
    """

    def fit(self, X: TableLike, y: object = None) -> Self:
        """Fit the vine to every row of X. `y` is not used.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineImputer
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> VineImputer().fit(X).vine_.columns
        ('flipper_length_mm', 'body_mass_g')
        """
        self._fit_vine(self._table(X, reset=True, least_columns=2))
        return self

    def transform(self, X: TableLike) -> np.ndarray | pd.DataFrame:
        """A copy of X with its cells filled: an array if it is all numbers, or else a DataFrame.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineImputer
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> gap = X[:1].assign(body_mass_g=float("nan"))
        >>> VineImputer().fit(X).transform(gap).round(-2).tolist()
        [[200.0, 3400.0]]
        """
        table = self._table(X, reset=False)
        with as_held_out():
            filled = self.vine_.impute(table)
        # An array of objects would lose the types that a later step goes by.
        is_numeric = all(dtype.kind in "iuf" for dtype in filled.dtypes)
        return filled.to_numpy(float, na_value=np.nan) if is_numeric else filled


class VineDensity(DensityMixin, BaseVine):
    """The joint density of a table's rows, for scoring them or for drawing new ones.

    Parameters
    ----------
    method, family, truncate, distributions
        As for `LancasterVine.fit`. The distributions are smooth by default, since the sample's own
        give a new value no density.

    Attributes
    ----------
    vine_ : LancasterVine

    Examples
    --------
    >>> import lancopula as lc
    >>> from lancopula.sklearn import VineDensity
    >>> X = lc.datasets.load("penguins")[["species", "bill_depth_mm"]]
    >>> list(VineDensity().fit(X).sample(5, random_state=0))
    ['species', 'bill_depth_mm']
    """

    def __init__(
        self,
        *,
        method: Literal["series", "maxent", "ensemble"] = "maxent",
        family: str | Sequence[str] | None = None,
        truncate: int | Literal["auto"] | None = "auto",
        distributions: Distributions = "smooth",
    ) -> None:
        super().__init__(
            method=method, family=family, truncate=truncate, distributions=distributions
        )

    def fit(self, X: TableLike, y: object = None) -> Self:
        """Fit the vine to every row of X. `y` is not used.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineDensity
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> VineDensity().fit(X).vine_.columns
        ('flipper_length_mm', 'body_mass_g')
        """
        self._fit_vine(self._table(X, reset=True, least_columns=2))
        self._was_table = frames.is_table(X)
        return self

    def score_samples(self, X: TableLike) -> Array:
        """The log density of each row. A missing cell is integrated out.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineDensity
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> VineDensity().fit(X).score_samples(X[:3]).shape
        (3,)
        """
        table = self._table(X, reset=False)
        return self.vine_.log_density(table).to_numpy()

    def score(self, X: TableLike, y: object = None) -> float:
        """The sum of the rows' log densities, as for scikit-learn's ``KernelDensity``.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineDensity
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> VineDensity().fit(X).score(X) < 0
        True
        """
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> np.ndarray | pd.DataFrame:
        """New rows: a DataFrame if a table was fitted, and otherwise an array.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineDensity
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> VineDensity().fit(X).sample(10, random_state=0).shape
        (10, 2)
        """
        check_is_fitted(self, "vine_")
        drawn = self.vine_.simulate(n_samples, rng=random_state)
        return drawn if self._was_table else drawn.to_numpy()
