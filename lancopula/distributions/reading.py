"""From the user's table, or a formula on it, to a sample and its columns' distributions."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, complete
from lancopula.core.types import ColumnNames, Names
from lancopula.data import frames
from lancopula.data.censoring import Censoring
from lancopula.data.codings import codings_in, encoded
from lancopula.data.design import COVARIATES, VARYING
from lancopula.data.distributed import read_distributed
from lancopula.data.formula import Formula
from lancopula.data.monotone import warn_if_monotone
from lancopula.data.offsets import Offset, read_offsets
from lancopula.data.sample import MIN_ROWS, Sample, read_sample
from lancopula.data.suspect_values import warn_of_suspect_sample
from lancopula.data.terms import Terms
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting
from lancopula.distributions.choice import recipes_for
from lancopula.distributions.columns import Columns
from lancopula.distributions.fitting import LawFitter
from lancopula.distributions.law import Empirical
from lancopula.distributions.records import CONSTANT, Regressors


@dataclass(frozen=True)
class Reading:
    """The arguments that say how to read the data. With `spreads`, covariates move those too."""

    weighting: Weighting
    missing: str = "drop"
    distributions: object = "empirical"
    censoring: Censoring = field(default_factory=Censoring)
    pair: bool = True
    spreads: bool = False
    exposures: tuple[Offset, ...] = ()

    KEYWORDS: ClassVar = (
        "weights",
        "weight_kind",
        "missing",
        "distributions",
        "events",
        "detected",
    )

    @classmethod
    def of(cls, given: Mapping[str, Any], pair: bool = True, spreads: bool = False) -> "Reading":
        """From a public function's arguments, by name."""
        weighting, censoring = (
            Weighting(given["weights"], given["weight_kind"]),
            Censoring.of(given.get("events"), given.get("detected")),
        )
        return cls(
            weighting,
            option("missing", given["missing"], ("drop", "raise")),
            given.get("distributions", "empirical"),
            censoring,
            pair,
            spreads,
            read_offsets(given.get("exposure"), given.get("offset")),
        )

    def either(
        self, data: object, columns: ColumnNames, caller: Mapping[str, object]
    ) -> tuple[Sample, Columns]:
        """`columns` may be a formula."""
        if isinstance(columns, str) and "~" in columns:
            return self.formula(columns, data, caller)
        return self.table(data, columns)

    def table(self, data: object, columns: ColumnNames) -> tuple[Sample, Columns]:
        besides = [*self.weighting.columns, *self.censoring.columns]
        if frames.is_distributed(data) and not self.censoring:
            sample, codings = read_distributed(
                data, columns, self.weighting, self.missing, self.pair
            )
            variables = Variables(sample.names).declared(codings, self.censoring)
        else:
            frame = frames.as_frame(data, frames.used_columns(columns, besides))
            variables = Variables(
                frames.choose_columns(frame, columns, pair=self.pair, besides=besides)
            )
            codings, censoring = (
                codings_in(frame, variables.names),
                self.censoring.by_variable(variables.named),
            )
            sample = self._sample(
                encoded(frame, codings),
                variables.names,
                self.weighting,
                censoring.read(frame, variables.names, self.missing) if censoring else None,
            )
            variables = variables.declared(codings, censoring)
        if not self.censoring:
            # The end of follow-up is often a round number far from the rest, and is no mistake.
            warn_of_suspect_sample(sample)
        return self._fitted(sample, variables, CONSTANT)

    def formula(
        self, text: str, data: object, caller: Mapping[str, object]
    ) -> tuple[Sample, Columns]:
        parsed = Terms.parse(text, self.pair).with_offsets(self.exposures)
        frame = frames.as_frame(
            data, [*parsed.mentioned, *self.weighting.columns, *self.censoring.columns]
        )
        codings, flagged = (
            codings_in(frame, parsed.names),
            tuple(dict.fromkeys(name for name, _ in self.censoring.flags)),
        )
        usable = complete(self.censoring.read(frame, flagged, self.missing))
        formula, used, counts = Formula.read(
            text,
            encoded(frame, codings),
            caller,
            self.weighting,
            self.missing,
            usable,
            self.exposures,
        )
        censoring, design = self.censoring.by_variable(formula.named), formula.design
        # A row of no weight is not a dropped one, so it is given a value.
        blank = np.where((np.ones(len(used)) if counts is None else counts) == 0, 0, np.nan)
        table = np.tile(blank, (len(formula.names), 1))
        table[:, used] = [design.matrix(at, design.training)[:, 0] for at in range(len(table))]
        regressors = CONSTANT
        for part in [COVARIATES] * formula.adjusts + [VARYING] * design.varies:
            table[0, np.flatnonzero(used)[~complete(design.matrix(part, design.training).T)]] = (
                np.nan
            )
        if formula.adjusts:
            regressors = Regressors(
                design.labels(COVARIATES), design.groups(COVARIATES), design.offsets
            )
        numbers = pd.DataFrame(table.T, columns=pd.Index(list(formula.names)))
        censored = censoring.read(frame, formula.names) if censoring else None
        sample = self._sample(
            numbers, formula.names, Weighting(counts, self.weighting.kind), censored
        )
        if formula.covariates:
            sample = sample.with_rows(origins=np.arange(len(sample.rows)))
        return self._fitted(sample, formula.declared(codings, censoring), regressors)

    def _sample(
        self, frame: pd.DataFrame, names: Names, weighting: Weighting, censored: Array | None
    ) -> Sample:
        if censored is None:
            return read_sample(frame, names, weighting, self.missing, pair=False)
        frame, first = frame.copy(deep=False), frames.column(frame, names[0])
        frame.isetitem(
            list(frame.columns).index(names[0]), first.mask(np.isnan(censored).any(axis=0))
        )
        sample = read_sample(frame, names, weighting, self.missing, pair=False)
        censored = censored if sample.kept is None else censored[:, sample.kept]
        for name, row in zip(names, censored, strict=True):
            if (seen := sample.rows.counts @ (row == 0)) < MIN_ROWS:
                raise DataError(
                    f"Only {seen:g} value(s) of {name!r} are not censored, and a fit needs "
                    f"{MIN_ROWS}. Check the flag: 1 or True marks a value that was observed."
                )
        return sample.with_rows(censored=censored)

    def _fitted(
        self, sample: Sample, variables: Variables, regressors: Regressors
    ) -> tuple[Sample, Columns]:
        columns = Columns(variables, tuple(map(Empirical, sample.ranks)))
        fitter = LawFitter(columns, regressors, self.spreads)
        sample, columns = fitter.fit(sample, recipes_for(self.distributions, sample.names))
        if not sample.has_own_rectangles:
            warn_if_monotone(sample)
        return sample, columns


def formula_arguments(
    keywords: Mapping[str, object], defaults: Mapping[str, object]
) -> dict[str, object]:
    """Every argument of from_formula, by name."""
    known = {**defaults, "exposure": None, "offset": None}
    for name in keywords.keys() - known.keys():
        raise ArgumentError(
            f"from_formula has no argument {name!r}; it takes {listing(known, 30)}."
            + suggestion(name, known)
        )
    return {**known, **keywords}


def callers_names() -> Mapping[str, object]:
    """The names that a formula may use: those of whoever called the function that calls this."""
    caller = sys._getframe(2)
    return ChainMap(dict(caller.f_locals), caller.f_globals)
