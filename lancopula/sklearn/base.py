"""What the estimators share: the vine's options, and reading X as scikit-learn does."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from lancopula.core.diagnostics import muted
from lancopula.core.errors import DataError
from lancopula.core.types import Distributions, Label
from lancopula.data import frames
from lancopula.data.sample import MIN_ROWS
from lancopula.models.vine import LancasterVine


class BaseVine(BaseEstimator):
    vine_: LancasterVine

    def __init__(
        self,
        *,
        method: Literal["series", "maxent", "ensemble"] = "maxent",
        family: str | Sequence[str] | None = None,
        truncate: int | Literal["auto"] | None = "auto",
        distributions: Distributions = "empirical",
    ) -> None:
        self.method = method
        self.family = family
        self.truncate = truncate
        self.distributions = distributions

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table(self, X: object, *, reset: bool, least_columns: int = 1) -> pd.DataFrame:
        """X with the columns' names that were fitted. A table keeps its types."""
        if not reset:
            check_is_fitted(self, "vine_")
        if frames.is_table(X):
            validate_data(self, X, reset=reset, skip_check_array=True)
            table = frames.as_frame(X)
        else:
            array = validate_data(
                self,
                X,
                reset=reset,
                ensure_all_finite="allow-nan",
                ensure_min_samples=MIN_ROWS if reset else 1,
                ensure_min_features=least_columns if reset else 1,
            )
            table = pd.DataFrame(array)
        if reset:
            self._columns = table.columns
        return table.set_axis(self._columns, axis=1)

    def _fit_vine(self, table: pd.DataFrame, target: Label = None) -> None:
        self.vine_ = LancasterVine.fit(
            table,
            method=self.method,
            family=self.family,
            target=target,
            truncate=self.truncate,
            distributions=self.distributions,
            missing="keep",
        )

    def _fit_target(self, table: pd.DataFrame, y: np.ndarray | pd.Categorical) -> None:
        """The target is the vine's column "y", with underscores added if X has that name."""
        if len(y) != len(table):
            raise DataError(f"X has {len(table):,} rows, and y has {len(y):,}.")
        name = "y"
        while name in list(table.columns):
            name += "_"
        self._fit_vine(table.assign(**{name: y}), name)


def as_held_out() -> AbstractContextManager[None]:
    """New rows nearly always pass the range of some column. As in a tree, they count as its end."""
    return muted("beyond-range")
