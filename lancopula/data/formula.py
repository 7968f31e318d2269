"""Variables computed by a patsy formula."""

import copy
import warnings
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.errors import ArgumentError, DataError, LancopulaWarning, warn
from lancopula.core.numerics import Array, Indices, complete
from lancopula.core.types import Label
from lancopula.data import frames, oddities, terms
from lancopula.data.design import COVARIATES, VARYING, Design, warn_of_undefined
from lancopula.data.numbers import as_numbers
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting

# New rows from the same source pass the training range by about this share of it, which is no risk.
_RANGE_SLACK = 0.01


class Training(NamedTuple):
    """The variables and the covariates' design, in the training rows that are `known` in each."""

    responses: Array
    matrix: Array
    known: np.ndarray
    varying: Array


class Formula(Variables):
    """A design, and the weights of its training rows. If those are `withheld`, it has stand-ins."""

    def __init__(self, design: Design, weights: Array, withheld: bool = False) -> None:
        self.design, self.weights, self.withheld = design, weights, withheld
        super().__init__(design.names)

    @classmethod
    def read(
        cls,
        text: str,
        frame: pd.DataFrame,
        caller: Mapping[str, object],
        weighting: Weighting,
        missing: str,
        usable: np.ndarray | bool = True,
    ) -> tuple["Formula", np.ndarray, Array | None]:
        """The formula, which of the `usable` rows it trains on, and every row's weight."""
        parsed = terms.Terms.parse(text, pair=False)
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
        used = clean.notna().all(axis=1).to_numpy() & (all_counts > 0) & usable
        while True:
            if not used.any():
                raise DataError(f"No row is complete in the columns that {text!r} uses.")
            weights = weighting.scaled(all_counts[used])
            unequal = None if (weights == weights[0]).all() and weights[0] == 1 else weights
            design = Design(
                text, _training_rows(clean, used), unequal, kinds, namespace, first_fit=True
            )
            if not (undefined := design.undefined_rows()):
                break
            # Only the innermost is dropped, since it is what spoils the transforms around it.
            code, rows = next(iter(undefined.items()))
            warn_of_undefined(code, int(rows.sum()))
            used[used] = ~rows
        oddities.warn_of_oddities(design.training.select_dtypes("float").items())
        return cls(design, weights), used, counts

    @property
    def covariates(self) -> list[Hashable]:
        own = self.design.sources(VARYING) * self.design.varies
        return list(dict.fromkeys([*self.design.sources(COVARIATES), *own]))

    @property
    def adjusts(self) -> bool:
        """Whether the columns' distributions follow covariates."""
        return bool(self.design.sources(COVARIATES))

    @cached_property
    def training(self) -> Training:
        design, rows = self.design, self.design.training
        with warnings.catch_warnings():
            # The reading has warned of the same rows.
            warnings.simplefilter("ignore", LancopulaWarning)
            responses = np.array([design.matrix(at, rows)[:, 0] for at in range(len(self.names))])
            matrix = design.matrix(COVARIATES, rows) if self.adjusts else np.ones((len(rows), 1))
            varying = design.matrix(VARYING, rows) if design.varies else matrix[:, :0]
        known = complete(responses) & complete(matrix.T) & complete(varying.T)
        if not known.any():
            raise DataError(f"No row gives a number for every term of {design.text!r}.")
        return Training(responses[:, known], matrix[known], known, varying[known])

    def warn_if_beyond(self, frame: pd.DataFrame, names: Iterable[Label]) -> None:
        for name in (name for name in names if self.design.kinds[name] == "number"):
            values, seen = as_numbers(frames.column(frame, name), name), self.design.training[name]
            slack = _RANGE_SLACK * (seen.max() - seen.min())
            beyond = values[(values < seen.min() - slack) | (values > seen.max() + slack)]
            if beyond.size:
                warn(
                    f"{name} = {beyond[0]:g} is beyond the training range, {seen.min():g} to "
                    f"{seen.max():g}. The fit is extrapolated there in a straight line, and "
                    f"should not be relied on."
                )

    def without_varying(self) -> "Formula":
        own = self.design
        design = Design(
            own.text.partition(terms.VARIES)[0],
            own.training,
            own.weights,
            own.kinds,
            own.namespace,
            own.trusted,
        )
        plain = Formula(design, self.weights, self.withheld).declared(self.codings, self.censoring)
        vars(plain)["training"] = self.training
        return plain

    def reweighted(self, origins: Indices, weights: Array) -> "Formula":
        """With only these of the known training rows counted."""
        changed = copy.copy(self)
        changed.weights = np.zeros(len(self.weights))
        changed.weights[np.flatnonzero(self.training.known)[origins]] = weights
        return changed

    def sources(self, variable: int) -> list[Hashable]:
        return self.design.sources(variable)

    def values(self, frame: pd.DataFrame, variable: int) -> Array:
        if self.names[variable] in list(frame.columns):
            return super().values(frame, variable)
        return self.design.matrix(variable, frame)[:, 0]

    def training_covariates(self, given: Mapping[Label, object]) -> tuple[pd.DataFrame, Array]:
        """The training rows and their weights, with the covariates in `given` set."""
        if self.withheld and not set(self.covariates) <= set(given):
            raise DataError(
                "This fit was saved without its rows, so it cannot average over them. Give every "
                f"covariate: {listing(self.covariates)}."
            )
        rows = self.design.training.iloc[: 1 if set(self.covariates) <= set(given) else None].copy()
        for name, value in given.items():
            if not pd.api.types.is_scalar(value) or pd.isna(value):
                raise ArgumentError(f"The covariate {name!r} must be one value; got {value!r}.")
            rows[name] = value
        return rows, self.weights[: len(rows)]

    def threshold(self, variable: int, name: Hashable, value: Array) -> Array:
        if name == self.names[variable] or np.isinf(value).all():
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
