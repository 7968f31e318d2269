"""A fitted model as the answers see it, and the reading of a user's conditions against it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.cautions import Cautions
from lancopula.answers.conditions import ANYTHING, Condition, above, between, equal_to
from lancopula.answers.dependence import Dependence
from lancopula.core.arguments import floats, listing, option, probabilities, suggestion
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names
from lancopula.marginals.column import ColumnDistribution
from lancopula.marginals.collection import Marginals, Population
from lancopula.marginals.regressions.regression import Outcome
from lancopula.marginals.support import impossible


def quantile_levels(q: ArrayLike) -> Array:
    levels = probabilities("q", q)
    if levels.ndim > 1 or np.isnan(levels).any():
        raise ArgumentError(f"q={q!r} must be a probability or a list of them.")
    return levels


def table_of(names: Names, columns: Sequence[Array], index: Array | None = None) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), index, pd.Index(list(names), tupleize_cols=False))


def exceeding(argument: str, limits: object) -> dict[Label, Condition]:
    return {
        name: above(x if isinstance(x, str) else floats(f"{argument}[{name!r}]", x))
        for name, x in as_mapping(argument, limits).items()
    }


def as_mapping(argument: str, value: object) -> Mapping[Label, object]:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if value is not None and not isinstance(value, Mapping):
        raise ArgumentError(f"{argument}={value!r} must be a dict by column, as in {{'x': 900}}.")
    return value or {}


@dataclass(frozen=True)
class Setting:
    """`total` is the sample's size. A model that `weighs_tails` has considered tail dependence.

    `target` is the column to predict, if the data do not show which.
    """

    dependence: Dependence
    columns: Columns
    total: float
    weighs_tails: bool = False
    target: int | None = None

    @property
    def names(self) -> Names:
        return self.columns.variables.names

    @property
    def cautions(self) -> Cautions:
        return Cautions(self.columns, self.total, None if self.weighs_tails else self.dependence)

    def in_rows(
        self, frame: pd.DataFrame, usable: np.ndarray
    ) -> tuple[list[ColumnDistribution], Dependence, np.ndarray]:
        """The model in the `usable` rows of a table that have every covariate, and a mask of
        those."""
        distributions, complete = self.columns.at(frame)
        complete = complete & usable
        rows = Population(
            frame[complete], [one.take(complete) for one in distributions], np.ones(complete.sum())
        )
        return rows.distributions, self.dependence.under(rows), complete

    def labelled(self, column: int, values: Array) -> ArrayLike:
        """Values of a column in the type that it had: categories, booleans or whole numbers."""
        law, coding = (
            self.columns.laws[column],
            self.columns.variables.codings.get(self.names[column]),
        )
        if coding:
            return coding.decode(values)
        whole = isinstance(law, Outcome) and law.is_discrete and np.isfinite(values).all()
        return values.astype(np.int64) if whole and not (values % 1).any() else values

    def table(self, columns: Sequence[Array]) -> pd.DataFrame:
        table = pd.DataFrame({at: self.labelled(at, values) for at, values in enumerate(columns)})
        return table.set_axis(pd.Index(list(self.names), tupleize_cols=False), axis=1)

    def _in_codes(self, name: Label, value: object, argument: str) -> object:
        """A condition on categories, as one on their numbers."""
        coding, labels = self.columns.variables.codings.get(name), getattr(value, "_labels", None)
        if coding is None or coding.is_numeric:
            if labels:
                raise ArgumentError(
                    f"{argument}[{name!r}] is {value!r}, but that column holds numbers."
                )
            return value

        def encode(limit: object) -> Array:
            if (
                isinstance(limit, float | np.ndarray)
                and np.asarray(limit).dtype.kind == "f"
                and np.isinf(limit).all()
            ):
                return np.asarray(limit)
            return coding.encode(pd.Series(np.ravel(np.asarray(limit, object))), name).reshape(
                np.shape(np.asarray(limit, object))
            )

        return (
            between(*map(encode, labels or (value.low, value.high)))
            if isinstance(value, Condition)
            else encode(value)
        )

    def variable(self, name: Label, argument: str) -> int:
        """Which variable `name` is, or is the source of."""
        names, variables = list(self.names), self.columns.variables
        if name in names:
            return names.index(name)
        users = [at for at in range(len(names)) if name in variables.sources(at)]
        if len(users) == 1:
            return users[0]
        choices = [*names, *variables.covariates * (argument == "given")]
        raise ArgumentError(
            f"{argument} names {name!r}, which is not one of {listing(choices)}."
            + suggestion(name, choices)
        )

    def condition(self, name: Label, value: object, argument: str) -> tuple[int, Condition]:
        """The variable that `name` stands for, and the condition on that variable."""
        at, variables = self.variable(name, argument), self.columns.variables
        value = self._in_codes(name, value, argument)
        if isinstance(value, Condition):
            limits = (variables.threshold(at, name, limit) for limit in (value.low, value.high))
            return at, Condition(next(limits), next(limits), value.exact)
        numbers = floats(f"{argument}[{name!r}]", value)
        if name != self.names[at] and not np.isnan(numbers).any():
            numbers = variables.values(pd.DataFrame({name: numbers.ravel()}), at).reshape(
                numbers.shape
            )
        if np.isnan(numbers).any():
            raise ArgumentError(f"{argument}[{name!r}] holds a missing value. Give a number.")
        return at, equal_to(numbers)

    def conditions(self, argument: str, entries: Mapping[Label, object]) -> list[Condition]:
        """One for each variable."""
        found, variables = [ANYTHING] * len(self.names), self.columns.variables
        entries = dict(entries)
        for at in range(len(found)):
            sources = variables.sources(at)
            if len(sources) > 1 and all(np.isscalar(entries.get(name)) for name in sources):
                row = pd.DataFrame({name: [entries.pop(name)] for name in sources})
                entries[self.names[at]] = variables.values(row, at)[0]
        for name, value in entries.items():
            at, condition = self.condition(name, value, argument)
            found[at] = condition if found[at] is ANYTHING else found[at] & condition
        return found

    def impossible_values(
        self, distributions: Sequence[ColumnDistribution], known: Sequence[Condition]
    ) -> Iterator[tuple[np.ndarray, str]]:
        """Where and why, for each count or category that is given a value it cannot take."""
        parts = zip(self.names, self.columns.laws, distributions, known, strict=True)
        for name, law, distribution, condition in parts:
            if law.is_discrete and condition.exact.any():
                at_fault = condition.exact & impossible(law, distribution, condition.high)
                if at_fault.any():
                    value = np.broadcast_to(condition.high, at_fault.shape)[at_fault][0]
                    yield at_fault, f"{name!r} cannot take the value {value:g} under {law.name}."

    def situation(self, given: object, at: object = None) -> "Situation":
        """Covariates may be set in either argument."""
        fixed, covariates = as_mapping("given", given), dict(as_mapping("at", at))
        names = self.columns.variables.covariates
        for name in covariates:
            if not names:
                raise ArgumentError("at sets covariates, and this fit has none. Leave at out.")
            option("at", name, names)
        covariates.update({name: value for name, value in fixed.items() if name in names})
        known = self.conditions("given", {k: v for k, v in fixed.items() if k not in covariates})
        if any(one.exact.any() for one in known) and len(covariates) < len(names):
            raise ArgumentError(
                f"To condition on a response's value, given must also hold every covariate: "
                f"{listing(names)}."
            )
        rows = self.columns.population(covariates)
        for _, reason in self.impossible_values(rows.distributions, known):
            raise DataError(f"The model rules out given={given!r:.200}: {reason}")
        self.cautions.warn_if_unreached(rows.distributions, known, asked=False)
        return Situation(rows.distributions, self.dependence.under(rows), rows.shares, known)


@dataclass(frozen=True)
class Situation:
    """The distributions and shares of the rows that an answer averages over, and what is known."""

    distributions: list[ColumnDistribution]
    dependence: Dependence
    shares: Array
    known: list[Condition]
