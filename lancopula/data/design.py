"""A formula's columns for any table, from patsy."""

import importlib
import inspect
import pickle
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError, LancopulaError, LancopulaWarning, StorageError
from lancopula.core.numerics import Array, Indices
from lancopula.core.quiet import ignoring
from lancopula.core.types import Label
from lancopula.data import expressions, terms
from lancopula.data.factors import AbsentFunction, Evaluator, Factor
from lancopula.data.frames import is_categorical
from lancopula.data.limits import MOST_COLUMNS, WidthGuard, bounded_splines
from lancopula.data.numbers import as_numbers
from lancopula.data.offsets import Offset
from lancopula.data.safe_eval import SafeFactor
from lancopula.data.smooths import OWN_TERMS, penalty_groups
from lancopula.data.summaries import by_name, find_summaries, with_constants

if TYPE_CHECKING:
    from patsy import DesignInfo, EvalEnvironment, EvalFactor

# The position of a varying copula's part of a design.
VARYING = -1
# Whole weights up to this total are repeated exactly for a transform to learn from.
_MOST_REPEATED = 1_000_000
# Other weights are rounded on a scale of at least this many rows, which moves a knot very little.
_LEAST_STAND_INS = 50_000
# So many rows are enough to show that a term reads other rows than its own.
_PROBED_ROWS = 2000


@dataclass(eq=False)
class Design:
    """A formula's design matrices, for the training rows or any others.

    There is one for each part: the variables in order, then the covariates, and last a varying
    copula's terms if any. The covariates are one part, unless each variable has its own formula.
    Then the `unexposed` variables are those that do not get the `exposures`.

    patsy's own state cannot be pickled or saved, so it is learned from the training columns when
    it is first needed. A formula that is not `trusted`, because it came from a file, is never run
    as Python, and none of its splines may be wider than `most_columns`.

    `known_summaries` and `known_levels` come from a file, whose rows may be only stand-ins.
    """

    text: str
    training: pd.DataFrame
    weights: Array | None
    kinds: dict[Hashable, str]
    namespace: dict[str, object]
    trusted: bool = True
    first_fit: bool = False
    exposures: tuple[Offset, ...] = ()
    unexposed: tuple[int, ...] = ()
    known_summaries: Mapping[str, object] | None = None
    known_levels: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    most_columns: int = MOST_COLUMNS

    @cached_property
    def _terms(self) -> terms.Terms:
        parsed = terms.Terms.parse(self.text, pair=False)
        parsed = parsed.with_offsets(self.exposures, self.unexposed)
        return parsed if "s" in self.namespace else parsed.with_groups()

    @property
    def has_own_formulas(self) -> bool:
        return len(self._terms.covariates) > 1

    @property
    def covariate_parts(self) -> list[int]:
        """The part that each variable's distribution follows."""
        count = len(self._terms.variables)
        return [count + at if self.has_own_formulas else count for at in range(count)]

    @property
    def names(self) -> tuple[Hashable, ...]:
        return self._terms.names

    @cached_property
    def _sources(self) -> list[list[Hashable]]:
        return [terms.columns_in(part, self.kinds) for part in self._terms.parts]

    def sources(self, *parts: int) -> list[Hashable]:
        """The table's columns that the parts are computed from."""
        return list(dict.fromkeys(name for part in parts for name in self._sources[part]))

    def labels(self, part: int) -> list[str]:
        """The names of the columns of the part's matrix."""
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

    def offsets(self, part: int) -> np.ndarray:
        """Marks the columns that are offset terms."""
        labels = self.labels(part)
        if "offset" in self.namespace:
            # That function is the user's own, so only the arguments' terms are offsets.
            return np.isin(labels, [one.name() for one in self.exposures])
        return np.array([re.fullmatch(r"offset\(.*\)", label) for label in labels], bool)

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Keeps patsy's errors and numpy's warnings from the user."""
        import patsy

        failures = (patsy.PatsyError, TypeError, ValueError) if self.trusted else (Exception,)
        try:
            with np.errstate(all="ignore"):
                yield
        except (LancopulaError, *failures) as error:
            kind = DataError if self.trusted or "_infos" in vars(self) else StorageError
            # patsy wraps an error that comes from within a term.
            cause = error.__cause__ if isinstance(error.__cause__, LancopulaError) else error
            if isinstance(cause, kind | StorageError):
                raise cause from None
            reason = getattr(error, "message", error)
            raise kind(f"The formula {self.text!r:.200} failed on these data: {reason}") from error

    def learning_rows(self) -> pd.DataFrame:
        """The training rows, repeated by their weights. patsy places knots by rows alone."""
        weights = self.weights
        if weights is None:
            return self.training
        if (weights % 1).any() or weights.sum() > _MOST_REPEATED:
            rows = max(_LEAST_STAND_INS, 4 * len(weights))
            weights = np.maximum(np.round(weights * (rows / weights.sum())), 1)
        return self.training.take(np.repeat(np.arange(len(weights)), weights.astype(np.intp)))

    @property
    def learned_columns(self) -> list[Label]:
        """Those that a transform, such as a spline, learns from."""
        return self.columns_of(self._terms.learned_from)

    def columns_of(self, codes: Iterable[str]) -> list[Label]:
        """The table's columns that the expressions use."""
        names = (name for code in codes for name in expressions.names_in(code).possible_columns)
        return [name for name in dict.fromkeys(names) if name in self.kinds]

    def _typed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Complete rows, with each "level" as a number or boolean.

        patsy would make a factor of a column of objects.
        """
        typed = rows.copy(deep=False) if "level" in self.kinds.values() else rows
        for name in rows.columns:
            if self.kinds[name] == "level":
                typed[name] = rows[name].infer_objects()
        return typed

    def _cleaned(self, frame: pd.DataFrame, names: Iterable[Label]) -> pd.DataFrame:
        """Some columns of a table, made to match the training columns."""
        return terms.clean_columns(frame, {name: self.kinds[name] for name in names}, self.training)

    @cached_property
    def _own_terms(self) -> dict[str, Callable[..., object]]:
        return {**OWN_TERMS, **bounded_splines(self.most_columns)}

    def _environment(self, constants: Mapping[str, object]) -> "EvalEnvironment":
        import patsy.builtins

        return patsy.EvalEnvironment([constants, self._own_terms, vars(patsy.builtins)])

    @cached_property
    def summaries(self) -> Mapping[str, object]:
        """From each expression such as age.mean() to its value in the training rows."""
        if self.known_summaries is not None or not self.trusted:
            return self.known_summaries or {}
        codes = list(filter(expressions.may_read_other_rows, self._terms.codes))
        if not codes:
            return {}
        # A file that holds no summaries was fitted with ones that ignored the weights.
        rows = self._typed(self.learning_rows() if self.first_fit else self.training)
        environment = self._environment(self.namespace)
        with ignoring(), np.errstate(all="ignore"):
            return find_summaries(
                codes, self.kinds, len(rows), lambda code: environment.eval(code, "", rows)
            )

    @cached_property
    def _constants(self) -> dict[str, object]:
        return {**self.namespace, **by_name(self.summaries)}

    def _evaluator(self, code: str) -> Evaluator:
        import patsy

        code = with_constants(code, self.summaries)
        if self.trusted:
            return patsy.EvalFactor(code)
        return SafeFactor(code, self._constants, self._own_terms)

    def _value(self, code: str, rows: pd.DataFrame) -> object:
        """An expression in some complete rows. Any transform in it learns from these alone."""
        rows = self._typed(rows[self.columns_of([code])])
        with self._running():
            if not self.trusted:
                return self._evaluator(code).eval({}, rows)
            code = with_constants(code, self.summaries)
            return self._environment(self._constants).eval(code, inner_namespace=rows)

    @cached_property
    def _infos(self) -> list["DesignInfo"]:
        import patsy

        parts = self._terms.parts
        written = [[one.name() for one in term.factors] for part in parts for term in part]
        guard = WidthGuard(written, self.first_fit)
        responses = {one for term in self._terms.variables for one in term.factors}
        learning_rows = cache(lambda: self._typed(self.learning_rows()))

        @cache
        def factor(one: "EvalFactor | Offset") -> Factor:
            label = one.name()
            levels = self.known_levels.get(label)
            if isinstance(one, Offset):
                return Factor(label, one, [one.column], learning_rows, guard, False, None)
            evaluator = self._evaluator(one.code)
            columns = self.columns_of([one.code])
            return Factor(label, evaluator, columns, learning_rows, guard, one in responses, levels)

        with self._running():
            infos = patsy.design_matrix_builders(
                [[patsy.Term(map(factor, term.factors)) for term in part] for part in parts],
                lambda: iter([self._typed(self.training)]),
                self._environment(self._constants),
                patsy.NAAction(NA_types=[]),
            )
        learning_rows.cache_clear()
        for name, info in zip(self.names, infos, strict=False):
            numeric = all(factor.type == "numerical" for factor in info.factor_infos.values())
            if len(info.column_names) != 1 or not numeric:
                raise DataError(f"The term {name!r} is not one column of numbers. {terms.EXAMPLES}")
        return infos

    def derived_levels(self) -> dict[str, Sequence[Label]]:
        """The levels of each factor that is computed from numbers or dates, as C(age // 10) is."""
        return {
            factor.label: list(found.categories)
            for info in self._infos
            for factor, found in info.factor_infos.items()
            if found.type == "categorical"
            and any(self.kinds[name] in ("number", "date") for name in factor.columns)
            and found.categories != (False, True)
        }

    def smooths_without_levels(self) -> list[tuple[str, str]]:
        """Each s() that is crossed with factors which have no term of their own; and that term."""
        found = []
        for info in self._infos[len(self.names) :]:
            grouping = {
                one: expressions.without_coding(one.label)
                for one, kind in info.factor_infos.items()
                if kind.type != "numerical"
            }
            plain = [
                {grouping[one] for one in term.factors}
                for term in info.terms
                if all(one in grouping for one in term.factors)
            ]
            for term in info.terms:
                groups = [one for one in term.factors if one in grouping]
                has_smooth = any(one.label.startswith("s(") for one in term.factors)
                has_levels = any({grouping[one] for one in groups} <= own for own in plain)
                if has_smooth and groups and not has_levels:
                    found.append((term.name(), ":".join(one.label for one in groups)))
        return [] if "s" in self.namespace else list(dict.fromkeys(found))

    def _codes(self, parts: list[int]) -> list[str]:
        return terms.codes_of(term for part in parts for term in self._terms.parts[part])

    def smoothed(self, parts: list[int]) -> list[str]:
        """The expressions that the parts' smooths are functions of, unless they are cyclic."""
        return [argument for code in self._codes(parts) for argument in expressions.smoothed(code)]

    def cyclic_columns(self, parts: list[int]) -> set[Label]:
        """The columns that the parts use only in cyclic smooths, which have no range to leave."""
        codes = self._codes(parts)
        others = [code for code in codes if not expressions.is_cyclic(code)]
        return set(self.columns_of(codes)).difference(self.columns_of(others))

    def numbers_from_dates(self, parts: list[int]) -> list[str]:
        """The parts' plain numeric factors that are computed from dates, such as days elapsed."""
        return [
            factor.label
            for part in parts
            for factor, found in self._infos[part].factor_infos.items()
            if found.type == "numerical"
            and any(self.kinds[one] == "date" for one in factor.columns)
            and not expressions.transformed(factor.label)
        ]

    def values_of(self, code: str, frame: pd.DataFrame) -> pd.Series:
        """An expression in those rows of a table that are complete for it."""
        with ignoring(LancopulaWarning):
            rows = self._cleaned(frame, self.columns_of([code])).dropna()
        values = self._value(code, rows) if len(rows) else []
        if isinstance(values, pd.Series) and not is_categorical(values):
            return values
        return pd.Series(np.asarray(values).ravel())

    def agrees_with(self, other: "Design") -> bool:
        """Whether this gives `other`'s own columns on its training rows."""
        used_parts = [part for part, sources in enumerate(self._sources) if sources]
        with ignoring(), suppress(LancopulaError):
            for part in used_parts:
                mine = self.matrix(part, other.training)
                theirs = other.matrix(part, other.training)
                if mine.shape != theirs.shape:
                    return False
                tolerance = 1e-11 * np.nan_to_num(np.abs(theirs)).max(axis=0)
                are_close = (np.abs(mine - theirs) <= tolerance) | (mine == theirs)
                if not (are_close | (np.isnan(mine) & np.isnan(theirs))).all():
                    return False
            return True
        return False

    def undefined_rows(self) -> dict[str, np.ndarray]:
        """For each expression that a transform learns from, the training rows where it is NaN.

        One such row would make the transform's mean or knots NaN, and with them every row.
        """
        found = {}
        for code in self._terms.learned_from:
            with self._running():
                values = np.asarray(self._value(code, self.training), float)
            if values.shape[:1] == (len(self.training),):
                undefined = np.isnan(values.reshape(len(values), -1)).any(axis=1)
                if values.ndim == 1:
                    as_numbers(pd.Series(values), code)
                if undefined.any():
                    found[code] = undefined
        return found

    def unchecked_matrix(self, part: int, frame: pd.DataFrame) -> tuple[Array, np.ndarray]:
        """As `matrix`, though it may hold infinities; and a mask of the complete rows."""
        import patsy

        info = self._infos[part]
        clean = self._cleaned(frame, self.sources(part))
        complete = clean.notna().all(axis=1).to_numpy()
        matrix = np.full((len(frame), len(info.column_names)), np.nan)
        if complete.any():
            for factor in self._reading_other_rows[part]:
                if not clean[factor.columns].equals(self.training[factor.columns]):
                    _warn_of_other_rows(factor.label)
            with self._running():
                rows = self._typed(clean[complete])
                keep = patsy.NAAction(NA_types=[])
                matrix[complete] = patsy.build_design_matrices([info], rows, keep)[0]
        return matrix, complete

    @cached_property
    def _reading_other_rows(self) -> list[list[Factor]]:
        """For each part, the factors whose value in a row depends on other rows, as a rank does."""
        rows = self._typed(self.training[:_PROBED_ROWS])
        suspects = set(filter(expressions.may_read_other_rows, self._terms.codes))
        with ignoring(), self._running():
            return [
                [
                    factor
                    for factor, found in info.factor_infos.items()
                    if self.trusted
                    and factor.label in suspects
                    and factor.reads_other_rows(found.state, rows)
                ]
                for info in self._infos
            ]

    def matrix(self, part: int, frame: pd.DataFrame) -> Array:
        """One variable's column, or the covariates' design; NaN in incomplete rows."""
        matrix, complete = self.unchecked_matrix(part, frame)
        for term, columns in self.term_slices(part).items():
            block = matrix[:, columns]
            for values in block.T[np.isinf(block).any(axis=0)]:
                # This refuses the infinite value, and names its row.
                as_numbers(pd.Series(values, index=frame.index), term)
            lost = np.isnan(block[complete]).any(axis=1).sum()
            if lost:
                warn_of_undefined(term, lost)
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        state.update(known_summaries=self.summaries, namespace={}, modules={})
        for name, value in self.namespace.items():
            if inspect.ismodule(value):
                state["modules"][name] = value.__name__
                continue
            # A lambda or a local function cannot be pickled; the copula does not need it.
            state["namespace"][name] = AbsentFunction(name)
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                pickle.dumps(value)
                state["namespace"][name] = value
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = {
            name: importlib.import_module(path) for name, path in state.pop("modules").items()
        }
        vars(self).update(state, namespace={**state["namespace"], **modules})


def _warn_of_other_rows(term: str) -> None:
    warn(
        "formula-term",
        f"The term {term} depends on the other rows. So in new rows it does not mean what it did "
        "in the fit. Use center() or standardize(), or compute it as a column of its own.",
    )


def warn_of_undefined(expression: str, rows: int) -> None:
    message = f"{expression} is not a number in {rows:,} row(s), which count as missing."
    warn("undefined-term", message)
