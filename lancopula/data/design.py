"""A formula's columns for any table, from patsy."""

import importlib
import inspect
import pickle
import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lancopula.core.errors import DataError, LancopulaError, StorageError, warn
from lancopula.core.numerics import Array, Indices
from lancopula.data import terms
from lancopula.data.limits import WidthGuard
from lancopula.data.numbers import as_numbers
from lancopula.data.sealed import SealedFactor
from lancopula.data.smooths import OWN_TERMS, penalty_groups

if TYPE_CHECKING:
    from patsy import DesignInfo

VARYING, COVARIATES = -2, -1
# Whole weights up to this total are repeated exactly for a transform to learn from.
_MOST_REPEATED = 1_000_000
# Other weights are rounded on a scale of at least this many rows, which moves a knot very little.
_LEAST_STAND_INS = 50_000


class Design:
    """The parts are the variables in order, then a varying copula's terms if any, and last the
    covariates.

    patsy's own state cannot be pickled or saved, so it is learned from the training columns when
    it is first needed. A formula that is not `trusted`, because it came from a file, is never run
    as Python.
    """

    def __init__(
        self,
        text: str,
        training: pd.DataFrame,
        weights: Array | None,
        kinds: dict[Hashable, str],
        namespace: dict[str, object],
        trusted: bool = True,
        first_fit: bool = False,
    ) -> None:
        self.text, self.training, self.weights, self.kinds = text, training, weights, kinds
        self.namespace, self.trusted, self.first_fit = namespace, trusted, first_fit

    @cached_property
    def _terms(self) -> terms.Terms:
        return terms.Terms.parse(self.text, pair=False)

    @property
    def names(self) -> tuple[Hashable, ...]:
        return self._terms.names

    @cached_property
    def _sources(self) -> list[list[Hashable]]:
        return [terms.columns_in(part, self.kinds) for part in self._terms.parts]

    def sources(self, part: int) -> list[Hashable]:
        return list(self._sources[part])

    def labels(self, part: int) -> list[str]:
        return self._infos[part].column_names

    @property
    def varies(self) -> bool:
        return bool(self._terms.varying)

    def term_slices(self, part: int) -> dict[str, slice]:
        return dict(self._infos[part].term_name_slices)

    def groups(self, part: int) -> Indices:
        """The columns' penalty groups. A function of the user's that is named s has none."""
        labels = self.labels(part)
        return np.full(len(labels), -1) if "s" in self.namespace else penalty_groups(labels)

    @cached_property
    def offsets(self) -> np.ndarray:
        """Marks the covariates' columns that are offset terms."""
        terms = (re.fullmatch(r"offset\(.*\)", label) for label in self.labels(COVARIATES))
        return np.array([bool(term) and "offset" not in self.namespace for term in terms], bool)

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Keeps patsy's errors and numpy's warnings from the user."""
        import patsy

        failures = (patsy.PatsyError, TypeError, ValueError) if self.trusted else (Exception,)
        try:
            with np.errstate(all="ignore"):
                yield
        except LancopulaError:
            raise
        except failures as error:
            kind = DataError if self.trusted or "_infos" in vars(self) else StorageError
            reason = getattr(error, "message", error)
            raise kind(f"The formula {self.text!r:.200} failed on these data: {reason}") from error

    def learning_rows(self) -> pd.DataFrame:
        """The training rows, repeated by their weights. patsy places knots by rows alone."""
        weights = self.weights
        if weights is None or not self._terms.learns:
            return self.training
        if (weights % 1).any() or weights.sum() > _MOST_REPEATED:
            rows = max(_LEAST_STAND_INS, 4 * len(weights))
            weights = np.maximum(np.round(weights * (rows / weights.sum())), 1)
        return self.training.take(np.repeat(np.arange(len(weights)), weights.astype(np.intp)))

    @cached_property
    def _infos(self) -> list["DesignInfo"]:
        import patsy

        parts = [[term.factors for term in part] for part in self._terms.parts]
        if not self.trusted:
            parts = [
                [[SealedFactor(factor.code, self.namespace) for factor in term] for term in part]
                for part in parts
            ]
        guard, rows = (
            WidthGuard([term for part in parts for term in part], self.first_fit, len(self.names)),
            self.learning_rows(),
        )
        with self._running():
            infos = patsy.design_matrix_builders(
                [list(map(guard.term, part)) for part in parts],
                lambda: iter([rows]),
                patsy.EvalEnvironment([self.namespace, OWN_TERMS]),
                patsy.NAAction(NA_types=[]),
            )
        for name, info in zip(self.names, infos, strict=False):
            numeric = all(factor.type == "numerical" for factor in info.factor_infos.values())
            if len(info.column_names) != 1 or not numeric:
                raise DataError(f"The term {name!r} is not one column of numbers. {terms.EXAMPLES}")
        return infos

    def agrees_with(self, other: "Design") -> bool:
        """Whether this gives `other`'s own columns on its training rows."""
        with warnings.catch_warnings(), suppress(LancopulaError):
            warnings.simplefilter("ignore")
            parts = [part for part, sources in enumerate(self._sources) if sources]
            pairs = ([one.matrix(part, other.training) for one in (self, other)] for part in parts)
            return all(
                a.shape == b.shape and np.allclose(a, b, 1e-11, 1e-12, True) for a, b in pairs
            )
        return False

    def undefined_rows(self) -> dict[str, np.ndarray]:
        """For each expression that a transform learns from, the training rows where it is NaN.

        One such row would make the transform's mean or knots NaN, and with them every row.
        """
        import patsy
        import patsy.builtins

        environment = patsy.EvalEnvironment([self.namespace, OWN_TERMS, vars(patsy.builtins)])
        found = {}
        for code in self._terms.learned_from:
            with self._running():
                values = np.asarray(environment.eval(code, inner_namespace=self.training), float)
            if values.shape[:1] == (len(self.training),):
                undefined = np.isnan(values.reshape(len(values), -1)).any(axis=1)
                if values.ndim == 1:
                    as_numbers(pd.Series(values), code)
                if undefined.any():
                    found[code] = undefined
        return found

    def matrix(self, part: int, frame: pd.DataFrame) -> Array:
        """One variable's column, or the covariates' design; NaN in incomplete rows."""
        import patsy

        info, needed = self._infos[part], self.sources(part)
        clean = terms.clean_columns(frame, {name: self.kinds[name] for name in needed})
        for name in needed:
            if self.kinds[name] == "label":
                clean[name] = self._like_training(clean[name], name)
        complete = clean.notna().all(axis=1).to_numpy()
        matrix = np.full((len(frame), len(info.column_names)), np.nan)
        if complete.any():
            with self._running():
                keep = patsy.NAAction(NA_types=[])
                matrix[complete] = patsy.build_design_matrices([info], clean[complete], keep)[0]
        for term, columns in info.term_name_slices.items():
            for values in matrix.T[columns][np.isinf(matrix.T[columns]).any(axis=1)]:
                as_numbers(pd.Series(values, index=frame.index), term)
            if lost := int(np.isnan(matrix[complete, columns]).any(axis=1).sum()):
                warn_of_undefined(term, lost)
        return matrix

    def _like_training(self, values: pd.Series, name: Hashable) -> pd.Series:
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


def warn_of_undefined(expression: str, rows: int) -> None:
    warn(f"{expression} is not a number in {rows:,} row(s), which count as missing.")
