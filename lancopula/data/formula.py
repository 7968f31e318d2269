"""Variables computed by a patsy formula."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data import frames, oddities, terms
from lancopula.data.design import COVARIATES, Design, warn_of_undefined
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting


class Formula(Variables):
    """A design, and the weights of its training rows. If those are `withheld`, it has stand-ins."""

    def __init__(self, design: Design, weights: Array, withheld: bool = False) -> None:
        self.design, self.weights, self.withheld = design, weights, withheld
        super().__init__(design.names)

    @classmethod
    def read(
        cls,
        text: str,
        data: object,
        caller: Mapping[str, object],
        weighting: Weighting,
        missing: str,
    ) -> tuple["Formula", np.ndarray, Array | None]:
        """The formula, which rows of `data` it trains on, and every row's weight."""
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
        return self.design.sources(COVARIATES)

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
