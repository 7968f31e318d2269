"""Variables computed by a patsy formula, perhaps as the residuals of a regression."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lancopula.data import frames, oddities, terms
from lancopula.data.design import COVARIATES, Design, warn_of_undefined
from lancopula.data.ranks import rank
from lancopula.data.regression import Regression
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting
from lancopula.errors import ArgumentError, DataError, LancopulaWarning, StorageError, warn
from lancopula.numerics import Array

# Rows of a Poisson count tie this often at a mean of 8. Below about that mean, its spread and
# shape change so much with the covariates that residuals show a dependence that is not there.
_DISCRETE_TIE_CHANCE = 0.1


class Formula(Variables):
    """A design, the weights of its training rows, and the regression if it has covariates."""

    def __init__(self, design: Design, weights: Array, regression: Regression | None) -> None:
        self.design, self.weights, self.regression = design, weights, regression
        super().__init__(design.names)

    @classmethod
    def fit(
        cls, text: Any, data: Any, caller: Mapping[str, object], weighting: Weighting, missing: str
    ) -> tuple["Formula", pd.DataFrame, Array | None]:
        """The formula, its two variables for every row of `data`, and the rows' weights."""
        parsed = terms.Terms.parse(text)
        frame = frames.as_frame(data, [*parsed.mentioned, *weighting.columns])
        namespace = terms.capture_namespace(parsed, frame, caller)
        kinds, counts = terms.column_kinds(parsed, frame), weighting.read(frame)
        clean = terms.clean_columns(frame, kinds)
        absent = clean.isna().sum()
        if missing == "raise" and absent.any():
            raise DataError(
                f"Column {absent.idxmax()!r} has {absent.max():,} missing value(s). Fill them in, "
                "or use missing='drop'."
            )
        all_counts = np.ones(len(frame)) if counts is None else counts
        used = clean.notna().all(axis=1).to_numpy() & (all_counts > 0)
        while True:
            if not used.any():
                raise DataError(f"No row is complete in the columns that {text!r} uses.")
            weights = weighting.scaled(all_counts[used])
            unequal = None if (weights == weights[0]).all() and weights[0] == 1 else weights
            design = Design(text, _training_rows(clean, used), unequal, kinds, namespace)
            if not (undefined := design.undefined_rows()):
                break
            # Only the innermost is dropped, since it is what spoils the transforms around it.
            code, rows = next(iter(undefined.items()))
            warn_of_undefined(code, int(rows.sum()))
            used[used] = ~rows
        oddities.warn_of_oddities(design.training.select_dtypes("float").items())
        formula = cls(design, weights, None)
        if parsed.covariates:
            formula._regress(weighting.sampling)
        table = pd.DataFrame(np.nan, frame.index, pd.Index(list(formula.names)))
        table.iloc[all_counts == 0] = 0.0
        table.iloc[used] = formula.adjusted(design.training).to_numpy()
        return formula, table, counts

    def _regress(self, sampling: bool) -> None:
        training = self.design.training
        with warnings.catch_warnings():
            # The residuals are computed next, and warn of the same rows.
            warnings.simplefilter("ignore", LancopulaWarning)
            responses = np.array([self.values(training, variable) for variable in (0, 1)])
            matrix = self.design.matrix(COVARIATES, training)
        known = ~np.isnan(responses).any(axis=0) & ~np.isnan(matrix).any(axis=1)
        if not known.any():
            raise DataError(f"No row gives a number for every term of {self.design.text!r}.")
        responses, weights = responses[:, known], self.weights[known]
        labels = self.design.labels(COVARIATES)
        self.regression = Regression.fit(responses, matrix[known], labels, weights, sampling)
        for name, response in zip(self.names, responses, strict=True):
            _warn_if_discrete(name, response, weights)

    @property
    def covariates(self) -> list[Hashable]:
        return self.design.sources(COVARIATES)

    def sources(self, variable: int) -> list[Hashable]:
        return self.design.sources(variable)

    def values(self, frame: pd.DataFrame, variable: int) -> Array:
        if self.names[variable] in list(frame.columns):
            return super().values(frame, variable)
        return self.design.matrix(variable, frame)[:, 0]

    def offsets(self, frame: pd.DataFrame) -> Array:
        if self.regression is None:
            return super().offsets(frame)
        matrix, coefficients = self.design.matrix(COVARIATES, frame), self.regression.coefficients
        if matrix.shape[1] != len(coefficients):
            raise StorageError("The file is damaged: its regression does not match its formula.")
        # Summed row by row, so that equal rows stay exactly tied; a matrix product need not.
        return np.column_stack([(matrix * b).sum(axis=1) for b in coefficients.T])

    def population(self, given: Mapping[Hashable, object]) -> tuple[Array, Array]:
        if self.regression is None:
            return super().population(given)
        rows = self.design.training.iloc[: 1 if set(self.covariates) <= set(given) else None].copy()
        for name, value in given.items():
            if not pd.api.types.is_scalar(value) or pd.isna(value):
                raise ArgumentError(f"The covariate {name!r} must be one value; got {value!r}.")
            rows[name] = value
        offsets = self.offsets(rows)
        known = ~np.isnan(offsets[:, 0])
        weights = self.weights[: len(rows)][known]
        return offsets[known], weights / weights.sum()

    def threshold(self, variable: int, name: Hashable, value: Array) -> Array:
        if name == self.names[variable]:
            return value
        ordered = (
            self.design.training[[name]].sort_values(name)
            if self.sources(variable) == [name]
            else None
        )
        if ordered is None or (np.diff(self.values(ordered, variable)) < 0).any():
            raise ArgumentError(
                f"{self.names[variable]!r} is not an increasing function of {name!r} alone. Give "
                f"the threshold for {self.names[variable]!r} itself."
            )
        # Below the sample the transform may be undefined, and every row exceeds the threshold.
        lowest = ordered[name].iloc[0]
        found = self.values(pd.DataFrame({name: np.maximum(value, lowest).ravel()}), variable)
        return np.where(value < lowest, -np.inf, found.reshape(value.shape))


def _training_rows(clean: pd.DataFrame, used: np.ndarray) -> pd.DataFrame:
    training = clean[used].reset_index(drop=True)
    for name, values in training.select_dtypes("category").items():
        training[name] = values.cat.remove_unused_categories()
    return training


def _warn_if_discrete(name: Hashable, response: Array, weights: Array) -> None:
    ranks = rank(response, weights)[0]
    if min(ranks.tie_chance, rank(response)[0].tie_chance) > _DISCRETE_TIE_CHANCE:
        warn(
            f"{name!r} looks like a count or another discrete outcome: one value holds "
            f"{ranks.counts.max() / ranks.total:.0%} of the rows. Least squares does not remove "
            "the covariates' effect from such a response, so the residuals can show a dependence "
            "that is not there, and draws can be impossible values. Fit without covariates, "
            "within groups of similar rows."
        )
