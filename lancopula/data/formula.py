"""Variables computed by a patsy formula."""

import copy
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError, LancopulaWarning
from lancopula.core.numerics import Array, complete
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.data import frames, suspect_values, terms
from lancopula.data.design import VARYING, Design, warn_of_undefined
from lancopula.data.numbers import as_numbers
from lancopula.data.offsets import Offset
from lancopula.data.records import CONSTANT, Records, Regressors
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables, with_covariates
from lancopula.data.weights import Weighting

# New rows from the same source pass the training range by about this share of it, which is no risk.
_RANGE_SLACK = 0.01
# Up to this many whole numbers are taken for the labels of groups. It is a convention.
_MOST_NUMBERED_GROUPS = 20
Result = TypeVar("Result")
Bound: TypeAlias = "float | pd.Timestamp"


class Training(NamedTuple):
    """The variables, each marginal's design and the copula's, in the training rows.

    Only rows that have a number for every term are here. `known` marks them among the design's.
    """

    responses: Array
    matrices: list[Array]
    varying: Array
    known: np.ndarray


class Formula(Variables):
    """A design, and the weights of its training rows. With `rows_omitted`, stand-ins."""

    def __init__(self, design: Design, weights: Array, rows_omitted: bool = False) -> None:
        self.design = design
        self.weights = weights
        self.rows_omitted = rows_omitted
        # The training range of each expression that new rows have been checked against.
        self._ranges: dict[str, tuple[Bound, Bound]] = {}
        super().__init__(design.names)

    @classmethod
    def read(
        cls,
        text: str,
        frame: pd.DataFrame,
        caller: Mapping[str, object],
        weighting: Weighting,
        missing: str,
        usable: np.ndarray,
        exposures: tuple[Offset, ...],
    ) -> tuple["Formula", np.ndarray, Array | None]:
        """The formula, which of the `usable` rows it trains on, and every row's weight."""
        parsed = terms.Terms.parse(text, pair=False).with_offsets(exposures)
        for exposure in exposures:
            frames.require_column(frame, exposure.column)
        namespace = terms.capture_namespace(parsed, frame, caller)
        if "s" not in namespace:
            _require_groups(parsed.groupings, frame)
            parsed = parsed.with_groups()
        kinds = terms.column_kinds(parsed, frame)
        _refuse_responses_as_covariates(parsed, kinds)
        counts = weighting.read(frame)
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
            unequal = None if (weights == 1).all() else weights
            training = _training_rows(clean, used)
            design = Design(
                text, training, unequal, kinds, namespace, first_fit=True, exposures=exposures
            )
            undefined = design.undefined_rows()
            if not undefined:
                break
            # Only the innermost is dropped, since it is what spoils the transforms around it.
            code, rows = next(iter(undefined.items()))
            warn_of_undefined(code, int(rows.sum()))
            used[used] = ~rows
        suspect_values.warn_of_suspect_values(design.training.select_dtypes("float").items())
        for name, values in design.training.items():
            if kinds[name] == "label":
                suspect_values.warn_of_respelt_labels(name, values.unique())
        for smooth, groups in design.smooths_without_levels():
            warn(
                "smooth-without-level",
                f"In {smooth} the groups are held to one level: each has its own curve, but every "
                f"curve is centred. To let the level differ too, add the term {groups}.",
            )
        return cls(design, weights), used, counts

    @property
    def _covariate_parts(self) -> list[int]:
        parts = list(dict.fromkeys(self.design.covariate_parts))
        return [*parts, VARYING] if self.design.varies else parts

    @property
    def covariates(self) -> list[Hashable]:
        return self.design.sources(*self._covariate_parts)

    @property
    def adjusts(self) -> bool:
        """Whether any column's distribution follows covariates."""
        return bool(self.design.sources(*self.design.covariate_parts))

    @property
    def has_own_formulas(self) -> bool:
        return self.design.has_own_formulas

    def own_covariates(self, variable: int) -> list[Label]:
        return self.design.sources(self.design.covariate_parts[variable])

    def _for_each_variable(self, of_part: Callable[[int], Result]) -> list[Result]:
        """A function of each variable's covariates. Those that share them share the result."""
        return list(map(cache(of_part), self.design.covariate_parts))

    @cached_property
    def regressors(self) -> list[Regressors]:
        design = self.design

        def of_part(part: int) -> Regressors:
            if not design.sources(part):
                return CONSTANT
            return Regressors(design.labels(part), design.groups(part), design.offsets(part))

        return self._for_each_variable(of_part)

    def _matrix(self, rows: pd.DataFrame, part: int) -> Array:
        is_constant = not self.design.sources(part)
        return np.ones((len(rows), 1)) if is_constant else self.design.matrix(part, rows)

    def _designs(self, rows: pd.DataFrame) -> tuple[list[Array], Array, np.ndarray]:
        """Each marginal's design and the copula's, and a mask of the rows that have them all."""
        design = self.design
        matrices = self._for_each_variable(partial(self._matrix, rows))
        varying = design.matrix(VARYING, rows) if design.varies else np.zeros((len(rows), 0))
        known = np.all([complete(matrix.T) for matrix in (*matrices, varying)], axis=0)
        return matrices, varying, known

    def evaluated(self) -> tuple[Array, Training]:
        """The variables in all of the design's rows, and every term in the complete ones."""
        rows = self.design.training
        responses = np.array([self.design.matrix(at, rows)[:, 0] for at in range(len(self.names))])
        matrices, varying, has_covariates = self._designs(rows)
        # A row that lacks a covariate is dropped as if it lacked its first value.
        responses[0, ~has_covariates] = np.nan
        known = complete(responses)
        matrices = matrices if known.all() else [matrix[known] for matrix in matrices]
        return responses, Training(responses[:, known], matrices, varying[known], known)

    @cached_property
    def training(self) -> Training:
        """A fit sets this as it reads its table. After loading, it is found again here."""
        with ignoring(LancopulaWarning):
            _, training = self.evaluated()
        if not training.known.any():
            raise DataError(f"No row gives a number for every term of {self.design.text!r}.")
        return training

    def records(self, sample: Sample, variable: int) -> Records:
        records = super().records(sample, variable)
        origins = sample.rows.origins
        if origins is None:
            return records
        values = self.training.responses[variable, origins]
        return replace(records, values=values, matrix=self.training.matrices[variable][origins])

    def covariates_of(self, sample: Sample) -> pd.DataFrame:
        if sample.rows.origins is None:
            return super().covariates_of(sample)
        return self.design.training[self.training.known].iloc[sample.rows.origins]

    def design_matrices(self, frame: pd.DataFrame) -> tuple[list[Array], np.ndarray]:
        self.warn_if_beyond(frame, self._covariate_parts)
        matrices, _, known = self._designs(frame)
        return matrices, known

    def own_design(self, variable: int, given: Mapping[Label, object]) -> Array:
        part = self.design.covariate_parts[variable]
        row = with_covariates(self.design.training.iloc[:1], given)
        self.warn_if_beyond(row, [part])
        return self._matrix(row, part)

    def warn_if_beyond(self, frame: pd.DataFrame, parts: list[int]) -> None:
        """Of rows past the training range of a smooth; or for a varying copula, of any number."""
        design = self.design
        smoothed = design.smoothed(parts)
        dated = design.numbers_from_dates(parts) if design.varies else []
        for code in dict.fromkeys(smoothed + dated):
            if code not in self._ranges:
                seen = design.values_of(code, design.training)
                self._ranges[code] = seen.min(), seen.max()
            _warn_if_outside(code, design.values_of(code, frame), *self._ranges[code])
        if not design.varies:
            return
        in_smooths = design.columns_of(smoothed)
        cyclic = design.cyclic_columns(parts)
        for name in design.sources(*parts):
            if name in cyclic:
                continue
            if design.kinds[name] == "number" and name not in in_smooths:
                values = pd.Series(as_numbers(frames.column(frame, name), name))
                _warn_if_outside(name, values, *design.training[name].agg(["min", "max"]))

    def _with_design(self, design: Design) -> "Formula":
        changed = Formula(design, self.weights, self.rows_omitted)
        return changed.declared(self.codings, self.censoring, self.schema)

    def without_varying(self) -> "Formula":
        own = self.design
        text = own.text.partition(terms.VARIES)[0]
        plain = self._with_design(replace(own, text=text, known_summaries=own.summaries))
        plain.training = self.training
        return plain

    def with_exposure_for(self, counts: Collection[int]) -> "Formula":
        own = self.design
        others = tuple(at for at in range(len(self.names)) if at not in counts)
        if not (own.has_own_formulas and own.exposures and others):
            return self
        return self._with_design(replace(own, unexposed=others, known_summaries=own.summaries))

    def reweighted(self, resample: Sample) -> Self:
        rows = resample.rows
        if rows.origins is None:
            return self
        changed = copy.copy(self)
        changed.weights = np.zeros(len(self.weights))
        changed.weights[np.flatnonzero(self.training.known)[rows.origins]] = rows.counts
        return changed

    @property
    def described(self) -> list[tuple[str, str]]:
        offsets = [(one.argument.title(), str(one.column)) for one in self.design.exposures]
        texts = self.design.text.partition(terms.VARIES)[0].split(terms.BESIDE)
        return [*(("Formula", text) for text in texts), *offsets]

    def sources(self, variable: int) -> list[Hashable]:
        return self.design.sources(variable)

    def values(self, frame: pd.DataFrame, variable: int) -> Array:
        if self.names[variable] in list(frame.columns):
            return super().values(frame, variable)
        return self.design.matrix(variable, frame)[:, 0]

    def training_covariates(self, given: Mapping[Label, object]) -> tuple[pd.DataFrame, Array]:
        if not self.covariates:
            return super().training_covariates(given)
        if set(self.covariates) <= set(given):
            return with_covariates(self.design.training.iloc[:1], given), np.ones(1)
        if self.rows_omitted:
            raise DataError(
                "This fit was saved without its rows, so it cannot average over them. Give every "
                f"covariate: {listing(self.covariates)}."
            )
        return with_covariates(self.design.training, given), self.weights

    def _require_increasing(self, variable: int, name: Label) -> None:
        if self.sources(variable) != [name] or (np.diff(self._curve(variable, name)[1]) < 0).any():
            raise ArgumentError(
                f"{self.names[variable]!r} is not an increasing function of {name!r} alone. Give "
                f"the threshold for {self.names[variable]!r} itself."
            )

    def _curve(self, variable: int, name: Label) -> tuple[Array, Array]:
        """The training values of a variable's one column, in order, and the variable at each."""
        raw = np.sort(self.design.training[name].to_numpy(float))
        transformed = self._transformed(variable, name, raw)
        defined = ~np.isnan(transformed)
        return raw[defined], transformed[defined]

    def _transformed(self, variable: int, name: Label, raw: Array) -> Array:
        return self.design.unchecked_matrix(variable, pd.DataFrame({name: raw}))[0][:, 0]

    def threshold(self, variable: int, name: Hashable, value: Array) -> Array:
        if name == self.names[variable] or np.isinf(value).all():
            return value
        self._require_increasing(variable, name)
        raw, transformed = self._curve(variable, name)
        limits = value.ravel()
        infinite = np.isinf(limits)
        finite = np.where(infinite, raw[0], limits)
        found = self._transformed(variable, name, finite)
        # Beyond the sample a transform may be undefined, stand still or turn back, as a square
        # does at 0. No value of the variable then lies past the threshold.
        step = (finite.clip(raw[0], raw[-1]) - finite) / 100
        inward = self._transformed(variable, name, finite + step)
        found[(limits < raw[0]) & ~((found <= inward) & (found < transformed[0]))] = -np.inf
        found[(limits > raw[-1]) & ~((found >= inward) & (found >= transformed[-1]))] = np.inf
        found[infinite] = limits[infinite]
        split = raw.searchsorted(limits, "right") != transformed.searchsorted(found, "right")
        if split.any() and not self.rows_omitted:
            raise ArgumentError(
                f"{self.names[variable]!r} is the same on both sides of {name} = "
                f"{limits[split][0]:g}. Give the threshold for {self.names[variable]!r} itself."
            )
        return found.reshape(value.shape)


def _require_groups(groupings: Iterable[str], frame: pd.DataFrame) -> None:
    """mgcv reads a number in `by` as a multiplier, so one that is hardly a label is refused."""
    for name in set(groupings).intersection(frames.numeric_columns(frame)):
        values = frames.column(frame, name).dropna()
        if values.nunique() > _MOST_NUMBERED_GROUPS or (values % 1).any():
            raise DataError(
                f"s() takes groups in by=, and {name!r} holds amounts. For a curve for each of its "
                f"values, write by=C({name}). For an effect of it that changes along x, write "
                f"{name} + s(x):{name}."
            )


def _refuse_responses_as_covariates(parsed: terms.Terms, columns: Collection[Label]) -> None:
    if len(parsed.covariates) == 1:
        return
    covariates = terms.columns_in(chain(*parsed.covariates, parsed.varying), columns)
    for name, term in zip(parsed.names, parsed.variables, strict=True):
        if set(terms.columns_in([term], columns)) <= set(covariates):
            raise ArgumentError(
                f"{name!r} is a response, so it cannot be on the right side of a formula too. The "
                "copula is what joins the responses. Leave it out there, and use given= to "
                "condition on it."
            )


def _warn_if_outside(name: Label, values: pd.Series, low: Bound, high: Bound) -> None:
    slack = _RANGE_SLACK * (high - low)
    beyond = values[(values < low - slack) | (values > high + slack)]
    if len(beyond):
        first, low, high = (
            x if isinstance(x, pd.Timestamp | pd.Timedelta) else f"{x:g}"
            for x in (beyond.iloc[0], low, high)
        )
        warn(
            "extrapolation",
            f"{name} = {first} is beyond the training range, {low} to {high}. The fit is "
            "extrapolated there, and should not be relied on.",
            name,
        )


def _training_rows(clean: pd.DataFrame, used: np.ndarray) -> pd.DataFrame:
    training = clean[used].reset_index(drop=True)
    for name, values in training.select_dtypes("category").items():
        training[name] = values.cat.remove_unused_categories()
    return training
