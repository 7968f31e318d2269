"""From the user's data, or a formula on them, to a `Table`. Nothing later reads the data."""

import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from inspect import signature
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from lancopula.core import progress
from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import complete
from lancopula.core.types import ColumnNames, Dtype, Formulas, Label, Names
from lancopula.data import frames
from lancopula.data.censoring import Censored, Censoring
from lancopula.data.codings import Coding, encoded
from lancopula.data.column_kinds import ColumnRules, constants_in, warn_if_numbered_rows
from lancopula.data.distributed import (
    distributed_profiles,
    empty_like,
    read_distributed,
    with_every_category,
)
from lancopula.data.formula import Formula
from lancopula.data.intervals import is_seen
from lancopula.data.label_order import in_data_order, with_unused_labels
from lancopula.data.offsets import read_offsets
from lancopula.data.profiles import Profile
from lancopula.data.sample import MIN_ROWS, Sample, ranked_rows, read_sample, require_variation
from lancopula.data.schema import Schema
from lancopula.data.suspect_values import warn_of_suspect_sample
from lancopula.data.table import Table
from lancopula.data.terms import Terms, formula_text
from lancopula.data.variables import Variables
from lancopula.data.visits import require_two_times
from lancopula.data.weights import Weighting


class FormulaData(NamedTuple):
    """Data that are to be read through a formula, which may use the names of its `caller`."""

    formula: Formulas
    data: object
    caller: Mapping[str, object]
    exposure: Label = None
    offset: Label = None


def callers_names() -> Mapping[str, object]:
    """The names that a formula may use: those of whoever called the function that calls this."""
    caller = sys._getframe(2)
    while caller.f_back and caller.f_globals is vars(progress):
        caller = caller.f_back
    return ChainMap(dict(caller.f_locals), caller.f_globals)


def with_any_formula(data: object, columns: ColumnNames, caller: Mapping[str, object]) -> object:
    """The data, for a function whose `columns` may be a formula."""
    return FormulaData(cast(Formulas, columns), data, caller) if is_formula(columns, data) else data


def is_formula(columns: object, data: object) -> bool:
    """Whether the argument `columns` is a formula, or a list of them."""
    if isinstance(columns, str):
        return "~" in columns
    if not isinstance(columns, list | tuple) or not columns:
        return False
    present = list(data if isinstance(data, Mapping) else getattr(data, "column_names", ()))
    present += [name for name in getattr(data, "columns", ()) if isinstance(name, str)]
    return all(isinstance(one, str) and "~" in one and one not in present for one in columns)


def require_keywords_of(fit: Callable[..., object], keywords: Mapping[str, object]) -> None:
    """Check the keywords that from_formula hands on to `fit`."""
    parameters = signature(fit).parameters.values()
    known = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
    known += ["exposure", "offset"]
    for name in keywords.keys() - set(known):
        raise ArgumentError(
            f"from_formula has no argument {name!r}; it takes {listing(known, 30)}."
            + suggestion(name, known)
        )


@dataclass(frozen=True)
class Reader:
    """The arguments that say how to read the data, and what the model takes.

    A `pair` has exactly two columns. A model of `whole_tables` takes every kind of column, and one
    that `can_keep` takes missing="keep".
    """

    weighting: Weighting
    missing: str = "drop"
    censoring: Censoring = field(default_factory=Censoring)
    pair: bool = True
    whole_tables: bool = False
    can_keep: bool = False

    def __post_init__(self) -> None:
        if option("missing", self.missing, ("drop", "raise", "keep")) != "keep":
            return
        if not self.can_keep:
            raise ArgumentError("missing='keep' is for LancasterCopula.fit and LancasterVine.fit.")
        if self.censoring:
            raise ArgumentError("missing='keep' takes no censored columns. Use missing='drop'.")

    @property
    def _auxiliary(self) -> list[Label]:
        """The columns that hold weights and censoring flags."""
        return [*self.weighting.columns, *self.censoring.columns]

    def read(self, data: object, columns: ColumnNames = None) -> Table:
        if isinstance(data, FormulaData):
            return self._read_formula(data)
        if frames.is_distributed(data) and not self.censoring and self.missing != "keep":
            table = self._read_distributed(data, columns)
        else:
            table = self._read_columns(data, columns)
        # The end of follow-up is often a round number far from the rest, and is no mistake.
        if not self.censoring:
            warn_of_suspect_sample(table.sample)
        return table

    def _rules(self, columns: ColumnNames) -> ColumnRules:
        return ColumnRules(
            self.whole_tables, columns is not None, self.missing, self.weighting.weights is not None
        )

    def _read_distributed(self, data: object, columns: ColumnNames) -> Table:
        empty = empty_like(data)
        names = frames.choose_columns(empty, columns, pair=self.pair, besides=self._auxiliary)
        dtypes = {name: empty[name].dtype for name in names}
        profiles = distributed_profiles(data, self._profiled(dtypes))
        for name, profile in profiles.items():
            dtypes[name] = with_every_category(dtypes[name], profile)
        schema, codings = self._rules(columns).classify(profiles, dtypes)

        def rank(names: Names, codings: Mapping[Label, Coding]) -> Sample:
            return read_distributed(data, names, codings, self.weighting, self.missing)

        return self._table(rank, schema, codings, self.censoring)

    def _profiled(self, dtypes: Mapping[Label, Dtype]) -> Names:
        """The columns whose values decide their kind. A column of numbers may be a constant."""
        names = (name for name in dtypes if self.whole_tables or dtypes[name].kind not in "iuf")
        return tuple(names)

    def _classified(
        self, frame: pd.DataFrame, names: Names, rules: ColumnRules
    ) -> tuple[Schema, dict[Label, Coding]]:
        columns = {name: frames.column(frame, name) for name in names}
        dtypes = {name: values.dtype for name, values in columns.items()}
        profiles = {name: Profile.of(columns[name], name) for name in self._profiled(dtypes)}
        if any(dtype.kind == "O" for dtype in dtypes.values()):
            frames.check_reading(frame)
        return rules.classify(profiles, dtypes)

    def _with_starts(self, frame: pd.DataFrame) -> pd.DataFrame:
        filled = self.censoring.with_starts(frame)
        for name in self.censoring.with_intervals:
            if name in list(frame.columns):
                require_two_times(frame, filled, name)
        return filled

    def _read_columns(self, data: object, columns: ColumnNames) -> Table:
        frame = frames.as_frame(data, frames.used_columns(columns, self._auxiliary))
        names = frames.choose_columns(frame, columns, pair=self.pair, besides=self._auxiliary)
        filled = self._with_starts(frame)
        schema, codings = self._classified(filled, names, self._rules(columns))
        if self.whole_tables and columns is None:
            for name in schema.modelled:
                warn_if_numbered_rows(name, frames.column(filled, name))
        variables = Variables(schema.modelled).declared(codings, self.censoring, schema)
        censoring = self.censoring.by_variable(variables.named)
        for name, _ in censoring.flags:
            variables.require_order([name], "censoring")

        def rank(names: Names, codings: Mapping[Label, Coding]) -> Sample:
            censored = censoring.read(frame, names, codings, self.missing) if censoring else None
            return self._sample(encoded(filled, codings), names, self.weighting, censored)

        return self._table(rank, schema, codings, censoring)

    def _table(
        self,
        rank: Callable[[Names, Mapping[Label, Coding]], Sample],
        schema: Schema,
        codings: dict[Label, Coding],
        censoring: Censoring,
    ) -> Table:
        """`rank` reads the rows. They are read again once they have given the labels an order."""
        if self.whole_tables:
            schema.require_two_columns()
        sample = rank(schema.modelled, codings)
        constants = constants_in(sample, codings) if self.whole_tables and not censoring else {}
        if constants:
            schema = replace(schema, constants={**schema.constants, **constants})
            codings = {name: one for name, one in codings.items() if name not in constants}
            return self._table(rank, schema, codings, censoring)
        require_variation(sample)
        ordered = in_data_order(sample, codings)
        if ordered != codings:
            sample = rank(sample.names, with_unused_labels(ordered, codings))
        if self.missing == "keep":
            absent = np.isnan(sample.observed_values())
            shares = np.average(absent, axis=1, weights=sample.rows.counts).tolist()
            schema = replace(schema, missing_shares=dict(zip(sample.names, shares, strict=True)))
        variables = Variables(sample.names).declared(ordered, censoring, schema)
        return Table(variables, replace(sample, nominal=frozenset(variables.unsigned)))

    def _read_formula(self, source: FormulaData) -> Table:
        if self.missing == "keep":
            raise ArgumentError(
                "missing='keep' takes no formula. Give the terms and the covariates to "
                "LancasterVine.fit as columns."
            )
        offsets = read_offsets(source.exposure, source.offset)
        text = formula_text(source.formula)
        parsed = Terms.parse(text, self.pair).with_offsets(offsets)
        frame = frames.as_frame(source.data, [*parsed.mentioned, *self._auxiliary])
        bare = tuple(name for name in parsed.names if list(frame.columns).count(name) == 1)
        for name in self.censoring.with_intervals:
            if name not in bare:
                raise ArgumentError(
                    f"until names {name!r}, which must stand on the left of the formula as it is. "
                    "For a model of its logarithm, give distributions='lognorm'."
                )
        filled = self._with_starts(frame)
        schema, codings = self._classified(filled, bare, ColumnRules())
        flagged = tuple(dict.fromkeys(name for name, _ in self.censoring.flags))
        has_flags = complete(self.censoring.read(frame, flagged, codings, self.missing).flags)
        formula, used, counts = Formula.read(
            text,
            encoded(filled, codings),
            source.caller,
            self.weighting,
            self.missing,
            has_flags,
            offsets,
        )
        censoring = self.censoring.by_variable(formula.named)
        responses, training = formula.evaluated()

        values = np.full((len(formula.names), len(frame)), np.nan)
        if counts is not None:
            # A row of no weight is not a dropped one, so it is given a value.
            values[:, counts == 0] = 0
        values[:, used] = responses
        numbers = pd.DataFrame(values.T, columns=pd.Index(list(formula.names)))
        censored = censoring.read(frame, formula.names, codings) if censoring else None
        weighting = Weighting(counts, self.weighting.kind)
        sample = self._sample(numbers, formula.names, weighting, censored)
        require_variation(sample)

        if formula.covariates:
            sample = sample.with_rows(origins=np.arange(len(sample.rows)))
            formula.training = training
        return Table(formula.declared(codings, censoring, schema), sample)

    def _sample(
        self, frame: pd.DataFrame, names: Names, weighting: Weighting, censored: Censored | None
    ) -> Sample:
        if censored is None:
            return ranked_rows(frame, names, weighting, self.missing)
        # A row that lacks a flag is dropped as if it lacked its first value.
        first = frames.column(frame, names[0]).mask(~complete(censored.flags))
        frame = frame.copy(deep=False)
        frame.isetitem(list(frame.columns).index(names[0]), first)
        sample = read_sample(frame, names, weighting, self.missing)
        flags, ends = censored
        if sample.kept is not None:
            flags = flags[:, sample.kept]
            ends = None if ends is None else ends[:, sample.kept]
        for name, own in zip(names, flags, strict=True):
            seen = sample.rows.counts @ is_seen(own)
            if seen >= MIN_ROWS:
                continue
            if name in self.censoring.with_intervals:
                raise DataError(
                    f"Only {seen:g} row(s) of {name!r} have an end, and a fit needs {MIN_ROWS}."
                )
            raise DataError(
                f"Only {seen:g} value(s) of {name!r} are not censored, and a fit needs "
                f"{MIN_ROWS}. Check the flag: 1 or True marks a value that was observed."
            )
        return sample.with_rows(censored=flags, ends=ends)
