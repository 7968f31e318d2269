"""From the user's data, or a formula on them, to a `Table`. Nothing later reads the data."""

import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from inspect import signature
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, complete
from lancopula.core.types import ColumnNames, Label, Names
from lancopula.data import frames
from lancopula.data.censoring import Censoring
from lancopula.data.codings import codings_in, encoded
from lancopula.data.distributed import read_distributed
from lancopula.data.formula import Formula
from lancopula.data.offsets import read_offsets
from lancopula.data.sample import MIN_ROWS, Sample, read_sample
from lancopula.data.suspect_values import warn_of_suspect_sample
from lancopula.data.table import Table
from lancopula.data.terms import Terms
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting


class FormulaData(NamedTuple):
    """Data that are to be read through a formula, which may use the names of its `caller`."""

    formula: str
    data: object
    caller: Mapping[str, object]
    exposure: Label = None
    offset: Label = None


def callers_names() -> Mapping[str, object]:
    """The names that a formula may use: those of whoever called the function that calls this."""
    caller = sys._getframe(2)
    return ChainMap(dict(caller.f_locals), caller.f_globals)


def with_any_formula(data: object, columns: ColumnNames, caller: Mapping[str, object]) -> object:
    """The data, for a function whose `columns` may be a formula."""
    if isinstance(columns, str) and "~" in columns:
        return FormulaData(columns, data, caller)
    return data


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
    """The arguments that say how to read the data. A `pair` has exactly two columns."""

    weighting: Weighting
    missing: str = "drop"
    censoring: Censoring = field(default_factory=Censoring)
    pair: bool = True

    def __post_init__(self) -> None:
        option("missing", self.missing, ("drop", "raise"))

    @property
    def _auxiliary(self) -> list[Label]:
        """The columns that hold weights and censoring flags."""
        return [*self.weighting.columns, *self.censoring.columns]

    def read(self, data: object, columns: ColumnNames = None) -> Table:
        if isinstance(data, FormulaData):
            return self._read_formula(data)
        if frames.is_distributed(data) and not self.censoring:
            sample, codings = read_distributed(
                data, columns, self.weighting, self.missing, self.pair
            )
            table = Table(Variables(sample.names).declared(codings, self.censoring), sample)
        else:
            table = self._read_columns(data, columns)
        # The end of follow-up is often a round number far from the rest, and is no mistake.
        if not self.censoring:
            warn_of_suspect_sample(table.sample)
        return table

    def _read_columns(self, data: object, columns: ColumnNames) -> Table:
        frame = frames.as_frame(data, frames.used_columns(columns, self._auxiliary))
        names = frames.choose_columns(frame, columns, pair=self.pair, besides=self._auxiliary)
        variables = Variables(names)
        codings = codings_in(frame, names)
        censoring = self.censoring.by_variable(variables.named)
        censored = censoring.read(frame, names, self.missing) if censoring else None
        sample = self._sample(encoded(frame, codings), names, self.weighting, censored)
        return Table(variables.declared(codings, censoring), sample)

    def _read_formula(self, source: FormulaData) -> Table:
        offsets = read_offsets(source.exposure, source.offset)
        parsed = Terms.parse(source.formula, self.pair).with_offsets(offsets)
        frame = frames.as_frame(source.data, [*parsed.mentioned, *self._auxiliary])
        codings = codings_in(frame, parsed.names)
        flagged = tuple(dict.fromkeys(name for name, _ in self.censoring.flags))
        has_flags = complete(self.censoring.read(frame, flagged, self.missing))
        formula, used, counts = Formula.read(
            source.formula,
            encoded(frame, codings),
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
        censored = censoring.read(frame, formula.names) if censoring else None
        weighting = Weighting(counts, self.weighting.kind)
        sample = self._sample(numbers, formula.names, weighting, censored)

        if formula.covariates:
            sample = sample.with_rows(origins=np.arange(len(sample.rows)))
            formula.training = training
        return Table(formula.declared(codings, censoring), sample)

    def _sample(
        self, frame: pd.DataFrame, names: Names, weighting: Weighting, censored: Array | None
    ) -> Sample:
        if censored is None:
            return read_sample(frame, names, weighting, self.missing)
        # A row that lacks a flag is dropped as if it lacked its first value.
        first = frames.column(frame, names[0]).mask(~complete(censored))
        frame = frame.copy(deep=False)
        frame.isetitem(list(frame.columns).index(names[0]), first)
        sample = read_sample(frame, names, weighting, self.missing)
        if sample.kept is not None:
            censored = censored[:, sample.kept]
        for name, flags in zip(names, censored, strict=True):
            seen = sample.rows.counts @ (flags == 0)
            if seen < MIN_ROWS:
                raise DataError(
                    f"Only {seen:g} value(s) of {name!r} are not censored, and a fit needs "
                    f"{MIN_ROWS}. Check the flag: 1 or True marks a value that was observed."
                )
        return sample.with_rows(censored=censored)
