"""Variables computed by a patsy formula, perhaps as the residuals of a regression."""

import importlib
import inspect
import pickle
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lancopula.data import expressions, frames, terms
from lancopula.data.numbers import as_numbers
from lancopula.data.sample import read_weights
from lancopula.data.variables import Variables
from lancopula.errors import ArgumentError, DataError, LancopulaError, StorageError, warn
from lancopula.numerics import Array


@dataclass(frozen=True)
class Regression:
    """Least squares of both responses on one design; the arrays have a column for each."""

    labels: list[str]
    coefficients: Array
    errors: Array
    r_squared: Array

    @classmethod
    def fit(
        cls, responses: Array, design: Array, labels: list[str], weights: Array
    ) -> "Regression":
        from statsmodels.regression.linear_model import WLS

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fits = [WLS(response, design, weights).fit() for response in responses]
            if min(1 - fit.rsquared for fit in fits) < 1e-14 or fits[0].df_resid < 3:
                raise DataError(
                    f"The {len(labels)} terms on the right of the formula explain a response "
                    "exactly, or leave too few rows. Use fewer covariates."
                )
            # WLS counts each row once, where frequency weights count it as often as its weight.
            shrink = np.sqrt(
                fits[0].df_resid / max(fits[0].df_resid + weights.sum() - len(weights), 1)
            )
            errors = shrink * np.column_stack([fit.bse for fit in fits])
        coefficients = np.column_stack([fit.params for fit in fits])
        return cls(labels, coefficients, errors, np.array([fit.rsquared for fit in fits]))


class Formula(Variables):
    """A formula with its training columns, from which patsy's design is rebuilt when needed.

    patsy's own state cannot be pickled or saved. A formula that is not `trusted`, because it came
    from a file, is run only if it is plain arithmetic, and never while loading.
    """

    def __init__(
        self,
        text: str,
        training: pd.DataFrame,
        weights: Array,
        kinds: dict[Any, str],
        namespace: dict[str, Any],
        regression: Regression | None = None,
        trusted: bool = True,
    ) -> None:
        self.text, self.training, self.weights, self.kinds = text, training, weights, kinds
        self.namespace, self.regression, self.trusted = namespace, regression, trusted
        super().__init__(self._terms.names)

    @classmethod
    def fit(
        cls, text: Any, data: Any, caller: Mapping[str, Any], weights: Any, missing: str
    ) -> tuple["Formula", pd.DataFrame, Array | None]:
        """The formula, its two variables for every row of `data`, and the rows' weights."""
        parsed, frame = terms.Terms.parse(text), frames.as_frame(data)
        namespace = terms.capture_namespace(parsed, frame, caller)
        kinds, counts = terms.column_kinds(parsed, frame), read_weights(frame, weights)
        clean = terms.clean_columns(frame, kinds)
        absent = clean.isna().sum()
        if missing == "raise" and absent.any():
            raise DataError(
                f"Column {absent.idxmax()!r} has {absent.max():,} missing value(s). Fill them in, "
                "or use missing='drop'."
            )
        all_counts = np.ones(len(frame)) if counts is None else counts
        used = clean.notna().all(axis=1).to_numpy() & (all_counts > 0)
        if not used.any():
            raise DataError(f"No row is complete in the columns that {text!r} uses.")
        training = clean[used].reset_index(drop=True)
        for name, values in training.select_dtypes("category").items():
            training[name] = values.cat.remove_unused_categories()
        formula = cls(text, training, all_counts[used], kinds, namespace)
        formula._regress()
        table = pd.DataFrame(np.nan, frame.index, pd.Index(list(formula.names)))
        table.iloc[all_counts == 0] = 0.0
        table.iloc[used] = formula.adjusted(training).to_numpy()
        return formula, table, counts

    def _regress(self) -> None:
        if not self._terms.covariates:
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            responses = np.array([self.values(self.training, variable) for variable in (0, 1)])
            design = self._matrix(2, self.training)
        known = ~np.isnan(responses).any(axis=0) & ~np.isnan(design).any(axis=1)
        labels = self._designs[2].column_names
        self.regression = Regression.fit(
            responses[:, known], design[known], labels, self.weights[known]
        )

    @cached_property
    def _terms(self) -> terms.Terms:
        return terms.Terms.parse(self.text)

    @property
    def _term_lists(self) -> list[list[Any]]:
        return [*([term] for term in self._terms.variables), self._terms.covariates]

    @contextmanager
    def _running(self) -> Iterator[Any]:
        """patsy, with its errors and numpy's warnings kept from the user."""
        import patsy

        try:
            with np.errstate(all="ignore"):
                yield patsy
        except LancopulaError:
            raise
        except (patsy.PatsyError, TypeError, ValueError) as error:
            reason = getattr(error, "message", error)
            raise DataError(f"The formula {self.text!r} failed on these data: {reason}") from error

    @cached_property
    def _designs(self) -> list[Any]:
        for code in self._terms.codes:
            if not self.trusted and not expressions.is_harmless(
                code, [*self.kinds], self.namespace
            ):
                raise StorageError(
                    f"The saved formula uses {code!r}, which needs code that a file cannot hold. "
                    "If you trust the file, pass that code: load(path, namespace={'f': f})."
                )
        with self._running() as patsy:
            environment, keep = patsy.EvalEnvironment([self.namespace]), patsy.NAAction(NA_types=[])
            designs = patsy.design_matrix_builders(
                self._term_lists, lambda: iter([self.training]), environment, keep
            )
        for name, design in zip(self.names, designs, strict=False):
            numeric = all(info.type == "numerical" for info in design.factor_infos.values())
            if len(design.column_names) != 1 or not numeric:
                raise DataError(f"The term {name!r} is not one column of numbers. {terms.EXAMPLES}")
        return designs

    def _matrix(self, part: int, frame: pd.DataFrame) -> Array:
        """One variable's column, or the covariates' design; NaN in incomplete rows."""
        design, needed = self._designs[part], self.sources(part)
        clean = terms.clean_columns(frame, {name: self.kinds[name] for name in needed})
        for name in needed:
            if self.kinds[name] == "label":
                clean[name] = self._like_training(clean[name], name)
        complete = clean.notna().all(axis=1).to_numpy()
        matrix = np.full((len(frame), len(design.column_names)), np.nan)
        if complete.any():
            with self._running() as patsy:
                keep = patsy.NAAction(NA_types=[])
                matrix[complete] = patsy.build_design_matrices([design], clean[complete], keep)[0]
        for label, values in zip(design.column_names, matrix.T, strict=True):
            as_numbers(pd.Series(values, index=frame.index), label)
            if lost := int(np.isnan(values[complete]).sum()):
                warn(f"{label} is not a number in {lost:,} row(s), which count as missing.")
        return matrix

    def _like_training(self, values: pd.Series, name: Any) -> pd.Series:
        known = self.training[name]
        if known.dtype == "category" and pd.api.types.is_string_dtype(known.cat.categories):
            values = values.astype(object).map(str, na_action="ignore")
        unseen = values[values.notna() & ~values.isin(known.unique())]
        if len(unseen) and (known.dtype == "category" or isinstance(unseen.iloc[0], str)):
            raise DataError(
                f"Column {name!r} holds {unseen.iloc[0]!r}, which the fit has not seen. "
                f"Use one of {', '.join(map(repr, known.unique().tolist()[:12]))}."
            )
        return values.astype(object).astype(known.dtype)

    @property
    def covariates(self) -> list[Any]:
        return self.sources(2)

    def sources(self, variable: int) -> list[Any]:
        return terms.columns_in(self._term_lists[variable], self.kinds)

    def values(self, frame: pd.DataFrame, variable: int) -> Array:
        if self.names[variable] in list(frame.columns):
            return super().values(frame, variable)
        return self._matrix(variable, frame)[:, 0]

    def offsets(self, frame: pd.DataFrame) -> Array:
        if self.regression is None:
            return super().offsets(frame)
        # Summed row by row, so that equal rows stay exactly tied; a matrix product need not.
        design = self._matrix(2, frame)
        return np.column_stack([(design * b).sum(axis=1) for b in self.regression.coefficients.T])

    def population(self, given: Mapping[Any, Any]) -> tuple[Array, Array]:
        if self.regression is None:
            return super().population(given)
        rows = self.training.iloc[: 1 if set(self.covariates) <= set(given) else None].copy()
        for name, value in given.items():
            if np.ndim(value) or pd.isna(value):
                raise ArgumentError(f"The covariate {name!r} must be one value; got {value!r}.")
            rows[name] = value
        offsets = self.offsets(rows)
        known = ~np.isnan(offsets[:, 0])
        weights = self.weights[: len(rows)][known]
        return offsets[known], weights / weights.sum()

    def threshold(self, variable: int, name: Any, value: Array) -> Array:
        if name == self.names[variable]:
            return value
        ordered = (
            self.training[[name]].sort_values(name) if self.sources(variable) == [name] else None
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

    def record(self) -> dict[str, Any]:
        return {
            "text": self.text,
            "training": terms.columns_to_record(self.training),
            "weights": self.weights,
            "kinds": list(self.kinds.items()),
            "namespace": expressions.plain_namespace(self.namespace),
            "regression": self.regression and vars(self.regression),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], namespace: Mapping[str, Any] | None) -> "Formula":
        return cls(
            record["text"],
            terms.columns_from_record(record["training"]),
            record["weights"],
            dict(record["kinds"]),
            {**expressions.restore_namespace(record["namespace"]), **(namespace or {})},
            record["regression"] and Regression(**record["regression"]),
            trusted=namespace is not None,
        )

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        state["namespace"], state["modules"] = {}, {}
        for name, value in self.namespace.items():
            if inspect.ismodule(value):
                state["modules"][name] = value.__name__
                continue
            # A lambda or a local function cannot be pickled; the copula does not need it.
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                pickle.dumps(value)
                state["namespace"][name] = value
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = {
            name: importlib.import_module(path) for name, path in state.pop("modules").items()
        }
        vars(self).update(state, namespace={**state["namespace"], **modules})
