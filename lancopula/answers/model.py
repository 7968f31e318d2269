"""Sklar's theorem: a copula and its marginals. Every answer is a function of this one record."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.answers.checks import Checks
from lancopula.answers.conditions import ANYTHING, Condition
from lancopula.answers.dependence import Dependence
from lancopula.answers.parsing import read_conditions
from lancopula.core.arguments import as_mapping, listing, option
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import ColumnValues, Label, Names, index_of
from lancopula.data.time_codings import TimeCoding
from lancopula.data.variables import Variables, with_covariates
from lancopula.marginals.collection import Marginals, Population
from lancopula.marginals.marginal import Marginal


@dataclass(frozen=True)
class Conditional:
    """A model in some rows of covariates, which an answer averages over, and what is `known`."""

    marginals: list[Marginal]
    dependence: Dependence
    shares: Array
    known: list[Condition]


@dataclass(frozen=True)
class JointModel:
    """What a JointDistribution answers from.

    `total` is the size of the sample behind it, and is infinite if there is none. If it
    `weighs_tails`, its tail dependence was a choice, of the data's or of the user's. `target` is
    the column to predict, if the data do not show which. `seed` is for an answer that is simulated
    and takes no `rng`.
    """

    dependence: Dependence
    marginals: Marginals
    total: float
    weighs_tails: bool = False
    target: int | None = None
    seed: int = 0

    @property
    def variables(self) -> Variables:
        return self.marginals.variables

    @property
    def names(self) -> Names:
        return self.marginals.names

    @property
    def checks(self) -> Checks:
        return Checks(self.marginals, self.total, None if self.weighs_tails else self.dependence)

    @cached_property
    def _unconditional(self) -> Conditional:
        """A model with no covariates, given nothing."""
        return self._given_nothing(self.marginals.population({}))

    def _given_nothing(self, rows: Population) -> Conditional:
        nothing = [ANYTHING for _ in self.names]
        return Conditional(rows.distributions, self.dependence.under(rows), rows.shares, nothing)

    def read_covariates(self, at: object) -> dict[Label, object]:
        covariates = dict(as_mapping("at", at))
        if covariates and not self.variables.covariates:
            raise ArgumentError("at sets covariates, and this fit has none. Leave at out.")
        for name in covariates:
            option("at", name, self.variables.covariates)
        return covariates

    def conditional(self, given: object, at: object = None) -> Conditional:
        """Covariates may be set in either argument."""
        names = self.variables.covariates
        if given is None and at is None and not names:
            return self._unconditional
        covariates = self.read_covariates(at)
        entries: dict[Label, object] = {}
        for name, value in as_mapping("given", given).items():
            if self.variables.schema.is_the_constant(name, value):
                continue
            if name not in names:
                entries[name] = value
                continue
            if name in covariates and np.any(covariates[name] != value):
                message = f"given and at set {name!r} differently. The value in at is ignored."
                warn("ignored-column", message, name)
            covariates[name] = value
        known = read_conditions(self.variables, "given", entries)
        if any(one.exact.any() for one in known) and len(covariates) < len(names):
            raise ArgumentError(
                f"To condition on a response's value, given or at must also hold every covariate: "
                f"{listing(names)}."
            )
        rows = self.marginals.population(covariates)
        for _, reason in self.impossible_values(rows.distributions, known):
            raise DataError(f"The model rules out given={given!r:.200}: {reason}")
        self.checks.warn_if_out_of_range(rows.distributions, known, asked=False)
        return Conditional(rows.distributions, self.dependence.under(rows), rows.shares, known)

    def in_rows(self, frame: pd.DataFrame, usable: np.ndarray) -> tuple[Conditional, np.ndarray]:
        """The model in the `usable` rows of a table that have every covariate, and their mask."""
        by_row, has_covariates = self.marginals.in_rows(frame)
        kept = has_covariates & usable
        marginals = [marginal.take(kept) for marginal in by_row]
        rows = Population(frame[kept], marginals, np.ones(kept.sum()))
        return self._given_nothing(rows), kept

    def frame(self, data: object, at: object) -> pd.DataFrame:
        """New rows, with the covariates in `at` set in all of them."""
        frame = self.variables.frame(data)
        self.variables.schema.warn_of_other_values(frame)
        return with_covariates(frame, self.read_covariates(at))

    def impossible_values(
        self, marginals: Sequence[Marginal], known: Sequence[Condition]
    ) -> Iterator[tuple[np.ndarray, str]]:
        """Where and why, for each count or category that is given a value it cannot take."""
        parts = zip(self.names, self.marginals, marginals, known, strict=True)
        for name, marginal, by_row, condition in parts:
            if not (marginal.is_discrete and condition.exact.any()):
                continue
            impossible = condition.exact & by_row.rules_out(condition.high)
            if impossible.any():
                value = np.broadcast_to(condition.high, impossible.shape)[impossible][0]
                yield impossible, f"{name!r} cannot take the value {value:g} under {marginal.name}."

    def labelled(self, column: int, values: Array) -> ColumnValues:
        """Values of a column as what they stand for: labels, dates, booleans or counts."""
        name = self.names[column]
        coding = self.variables.codings.get(name)
        if coding:
            return self.variables.schema.restored(name, coding.decode(values))
        is_count = self.marginals[column].models_categories_or_counts
        if is_count and np.isfinite(values).all() and not (values % 1).any():
            return values.astype(np.int64)
        return values

    def table_of_levels(self, columns: Sequence[Array], index: Array | None = None) -> pd.DataFrame:
        """Quantiles or thresholds, as floats or times. Labels with no order have none."""
        table = table_of(self.names, columns, index)
        for column, name in enumerate(self.names):
            if isinstance(self.variables.codings.get(name), TimeCoding):
                table.isetitem(column, self.labelled(column, columns[column]))
            elif name in self.variables.nominal:
                table.isetitem(column, np.full(len(table), np.nan))
        return table

    def table(self, columns: Sequence[Array]) -> pd.DataFrame:
        """Rows with the columns and the types of the table that was fitted."""
        labelled = (self.labelled(at, values) for at, values in enumerate(columns))
        return self.variables.schema.table(dict(zip(self.names, labelled, strict=True)))


def table_of(names: Names, columns: Sequence[Array], index: Array | None = None) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), index, index_of(names))
