"""A vine that predicts one column from the rest."""

from __future__ import annotations

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import TableLike
from lancopula.data.column_kinds import MOST_LABELS
from lancopula.sklearn.base import BaseVine, as_held_out


def _as_target(y: ArrayLike | None, dtype: type | None) -> np.ndarray:
    if y is None:
        raise DataError("This estimator requires y to be passed, but the target y is None.")
    return check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=dtype, input_name="y")


class VineRegressor(RegressorMixin, BaseVine):
    """Conditional means and quantiles, from a vine whose target is y.

    Quantiles never cross, and a missing value of X is integrated out.

    Parameters
    ----------
    method, family, truncate, distributions
        As for `LancasterVine.fit`. In a dict of distributions, the target is ``"y"``.

    Attributes
    ----------
    vine_ : LancasterVine

    Examples
    --------
    >>> import lancopula as lc
    >>> from lancopula.sklearn import VineRegressor
    >>> penguins = lc.datasets.load("penguins").dropna()
    >>> X = penguins[["species", "flipper_length_mm"]]
    >>> VineRegressor().fit(X, penguins["body_mass_g"]).predict(X[:3], q=[0.1, 0.9]).shape
    (3, 2)
    """

    def fit(self, X: TableLike, y: ArrayLike) -> Self:
        """Fit the vine of X and y together.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineRegressor
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> model = VineRegressor().fit(X[["flipper_length_mm"]], X["body_mass_g"])
        """
        self._fit_target(self._table(X, reset=True), _as_target(y, float))
        return self

    def predict(self, X: TableLike, q: ArrayLike | None = None) -> Array:
        """The mean of y in each row; or its quantile `q`, with a column for each of a list.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineRegressor
        >>> X = lc.datasets.load("penguins")[["flipper_length_mm", "body_mass_g"]].dropna()
        >>> model = VineRegressor().fit(X[["flipper_length_mm"]], X["body_mass_g"])
        >>> model.predict(X[["flipper_length_mm"]][:1]).round(-3).tolist()
        [3000.0]
        """
        table = self._table(X, reset=False)
        with as_held_out():
            return self.vine_.predict(table, "mean" if q is None else q).to_numpy(float)


class VineClassifier(ClassifierMixin, BaseVine):
    """The chance of each class, from a vine in which y is a column of labels.

    Parameters
    ----------
    method, family, truncate, distributions
        As for `LancasterVine.fit`.

    Attributes
    ----------
    classes_ : ndarray
    vine_ : LancasterVine
        Its column ``"y"`` holds each class's position in `classes_`.

    Examples
    --------
    >>> import lancopula as lc
    >>> from lancopula.sklearn import VineClassifier
    >>> penguins = lc.datasets.load("penguins").dropna()
    >>> X = penguins[["bill_length_mm", "bill_depth_mm"]]
    >>> VineClassifier().fit(X, penguins["species"]).score(X, penguins["species"]) > 0.9
    True
    """

    def fit(self, X: TableLike, y: ArrayLike) -> Self:
        """Fit the vine of X and y together.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineClassifier
        >>> penguins = lc.datasets.load("penguins").dropna()
        >>> X = penguins[["bill_length_mm", "bill_depth_mm"]]
        >>> VineClassifier().fit(X, penguins["species"]).classes_.tolist()
        ['Adelie', 'Chinstrap', 'Gentoo']
        """
        table = self._table(X, reset=True)
        labels = _as_target(y, None)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if not 2 <= len(self.classes_) <= MOST_LABELS:
            noun = "class" if len(self.classes_) == 1 else "classes"
            raise DataError(f"y has {len(self.classes_):,} {noun}, and needs 2 to {MOST_LABELS}.")
        self._fit_target(table, pd.Categorical(codes))
        return self

    def predict_proba(self, X: TableLike) -> Array:
        """The chances in each row, with a column for each of `classes_`.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineClassifier
        >>> penguins = lc.datasets.load("penguins").dropna()
        >>> X = penguins[["bill_length_mm", "bill_depth_mm"]]
        >>> VineClassifier().fit(X, penguins["species"]).predict_proba(X[:1]).round(1)
        array([[1., 0., 0.]])
        """
        table = self._table(X, reset=False)
        with as_held_out():
            return self.vine_.predict_proba(table).to_numpy()

    def predict(self, X: TableLike) -> np.ndarray:
        """The likeliest class in each row.

        Examples
        --------
        >>> import lancopula as lc
        >>> from lancopula.sklearn import VineClassifier
        >>> penguins = lc.datasets.load("penguins").dropna()
        >>> X = penguins[["bill_length_mm", "bill_depth_mm"]]
        >>> VineClassifier().fit(X, penguins["species"]).predict(X[:1]).tolist()
        ['Adelie']
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]
