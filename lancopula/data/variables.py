"""A model's variables: the type of each, and how it is read from a table."""

import copy
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from lancopula.core.arguments import unknown_name
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names, index_of
from lancopula.data import frames
from lancopula.data.censoring import Censoring
from lancopula.data.codings import Coding, LabelCoding
from lancopula.data.intervals import Intervals, stacked
from lancopula.data.numbers import as_numbers
from lancopula.data.records import CONSTANT, Records, Regressors
from lancopula.data.sample import Sample
from lancopula.data.schema import Schema
from lancopula.data.time_codings import TimeCoding

_ONE_ROW = pd.DataFrame(index=range(1))


class Variables:
    """The plain case: each variable is the column of its name. A formula does more."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.codings: dict[Label, Coding] = {}
        self.censoring = Censoring()
        self.schema = Schema()

    def declared(
        self, codings: dict[Label, Coding], censoring: Censoring, schema: Schema | None = None
    ) -> Self:
        """The same variables, some of which are not numbers or are censored."""
        known = copy.copy(self)
        known.codings = codings
        known.censoring = censoring.kept()
        known.schema = schema or self.schema
        return known

    @property
    def nominal(self) -> list[Label]:
        """The variables whose labels have no order."""
        return [name for name, coding in self.codings.items() if coding.is_nominal]

    @property
    def unsigned(self) -> list[Label]:
        """Those whose correlations have no sign. With two labels, a note says what it means."""
        labelled = {name: one for name, one in self.codings.items() if isinstance(one, LabelCoding)}
        return [name for name, one in labelled.items() if one.is_nominal and len(one.labels) > 2]

    def require_order(self, names: Iterable[Label], purpose: str) -> None:
        for name in set(names).intersection(self.nominal):
            raise ArgumentError(
                f"{name!r} holds labels with no order, so {purpose} has no meaning for it. Ask "
                "about one label at a time, or make the column an ordered pandas.Categorical."
            )

    def as_texts(self, name: Label, values: Array) -> list[str]:
        """Values of a variable for a message: as times if it holds those, else to four digits."""
        coding = self.codings.get(name)
        if isinstance(coding, TimeCoding):
            return list(map(str, coding.decode(values)))
        return [f"{value:.4g}" for value in values]

    def axis_label(self, name: Label) -> str:
        """The name, with what its numbers count if it holds times."""
        coding = self.codings.get(name)
        return f"{name} ({coding.scale})" if isinstance(coding, TimeCoding) else str(name)

    def unknown(self, argument: str, name: Label, choices: Sequence[Label]) -> ArgumentError:
        """The error for a name that is not among the `choices`, though it may be a column's."""
        if isinstance(name, Hashable) and name in self.schema.constants:
            value = self.schema.constants[name]
            reason = "it is empty" if value is None else f"it always holds {value!r}"
        elif name in self.schema.left_out:
            reason = "the fit left it out"
        else:
            return unknown_name(argument, name, choices)
        return ArgumentError(f"{argument} names {name!r}, which is not modelled, since {reason}.")

    def named(self, name: Label, argument: str) -> Label:
        """The variable that `name` is, or that rises with the column `name`."""
        if name in self.names:
            return name
        users = [at for at in range(len(self.names)) if self.sources(at) == [name]]
        if len(users) != 1:
            raise self.unknown(argument, name, self.names)
        self._require_increasing(users[0], name)
        return self.names[users[0]]

    def _require_increasing(self, variable: int, name: Label) -> None:
        """Refuse a variable that does not rise with the column `name`."""

    @property
    def covariates(self) -> list[Label]:
        return []

    @property
    def has_own_formulas(self) -> bool:
        """Whether each variable was given a formula of its own."""
        return False

    def own_covariates(self, variable: int) -> list[Label]:
        """Those that one variable's distribution follows."""
        return []

    @property
    def regressors(self) -> list[Regressors]:
        """The terms that each variable's distribution follows."""
        return [CONSTANT for _ in self.names]

    def with_exposure_for(self, counts: Collection[int]) -> "Variables":
        """With the arguments `exposure` and `offset` in the own formulas of these alone."""
        return self

    @property
    def described(self) -> list[tuple[str, str]]:
        """Any formula, exposure or offset, as rows for a summary."""
        return []

    def records(self, sample: Sample, variable: int) -> Records:
        rows = sample.rows
        censored = np.zeros(len(rows)) if rows.censored is None else rows.censored[variable]
        matrix = np.ones((len(rows), 1))
        values = sample.values(variable)
        ends = None if rows.ends is None else rows.ends[variable]
        return Records(values, rows.counts, censored, matrix, sample.has_sampling_weights, ends)

    def covariates_of(self, sample: Sample) -> pd.DataFrame:
        """The covariates in each row of a sample."""
        return pd.DataFrame(index=range(len(sample.rows)))

    def training_covariates(self, given: Mapping[Label, object]) -> tuple[pd.DataFrame, Array]:
        """The training rows of covariates and their weights, with those in `given` set."""
        return _ONE_ROW, np.ones(1)

    def design_matrices(self, frame: pd.DataFrame) -> tuple[list[Array], np.ndarray]:
        """Each variable's regressors in new rows, and a mask of those that have every covariate."""
        return [np.ones((len(frame), 1)) for _ in self.names], np.ones(len(frame), bool)

    def own_design(self, variable: int, given: Mapping[Label, object]) -> Array:
        """One variable's regressors, in the one row that its own covariates make."""
        return np.ones((1, 1))

    def reweighted(self, resample: Sample) -> Self:
        """With the training rows counted as they are in a resample."""
        return self

    def sources(self, variable: int) -> list[Label]:
        """The columns that a variable is computed from."""
        return [self.names[variable]]

    def frame(self, data: object, besides: Iterable[Hashable] = ()) -> pd.DataFrame:
        """New data as a frame. An array is read by position, and a dict may hold scalars."""
        if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
            data = {name: [value] for name, value in data.items()}
        used = [*self.names, *self.covariates, *self.censoring.columns, *besides]
        used += self.schema.constants
        used += [name for variable in range(len(self.names)) for name in self.sources(variable)]
        frame = frames.as_frame(data, used)
        unlabelled = not isinstance(data, pd.DataFrame) and list(frame) == [*range(len(self.names))]
        if unlabelled and set(self.names) != set(frame.columns):
            return frame.set_axis(index_of(self.names), axis=1)
        return frame

    def is_in(self, frame: pd.DataFrame, variable: int) -> bool:
        columns = list(frame.columns)
        return self.names[variable] in columns or all(s in columns for s in self.sources(variable))

    def values(self, frame: pd.DataFrame, variable: int) -> Array:
        """A variable before any adjustment, with NaN where it is missing."""
        name = self.names[variable]
        read = self.codings[name].encode if name in self.codings else as_numbers
        return read(frames.column(frame, name), name)

    def intervals(self, frame: pd.DataFrame, variable: int, censoring: Censoring) -> Intervals:
        """What new rows say of a variable, if they are censored in this way."""
        name = self.names[variable]
        own = censoring.of_variable(name)
        values = self.values(own.with_starts(frame), variable)
        flags, ends = own.read(frame, (name,), self.codings)
        return Intervals.of(values, flags[0], None if ends is None else ends[0])

    def all_intervals(self, frame: pd.DataFrame, censoring: Censoring) -> Intervals:
        return stacked([self.intervals(frame, at, censoring) for at in range(len(self.names))])

    def threshold(self, variable: int, name: Label, value: Array) -> Array:
        """A threshold on the column `name`, as one on the variable."""
        return value


class BorrowedCovariates(Variables):
    """Plain variables whose distributions follow the covariates of another model.

    `positions` says whose terms each one follows, among the variables of that model.
    """

    def __init__(self, names: Names, source: Variables, positions: Sequence[int]) -> None:
        super().__init__(names)
        self._source = source
        self._positions = positions

    @property
    def covariates(self) -> list[Label]:
        return self._source.covariates

    def training_covariates(self, given: Mapping[Label, object]) -> tuple[pd.DataFrame, Array]:
        return self._source.training_covariates(given)

    def design_matrices(self, frame: pd.DataFrame) -> tuple[list[Array], np.ndarray]:
        matrices, known = self._source.design_matrices(frame)
        return [matrices[at] for at in self._positions], known


def with_covariates(rows: pd.DataFrame, given: Mapping[Label, object]) -> pd.DataFrame:
    """The rows, with each of these covariates at one value in all of them."""
    if given:
        rows = rows.copy()
    for name, value in given.items():
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            raise ArgumentError(f"The covariate {name!r} must be one value; got {value!r}.")
        rows[name] = value
    return rows
