"""How a fit's variables are read from new data."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, suggestion
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names
from lancopula.data import frames
from lancopula.data.censoring import Censoring
from lancopula.data.codings import Coding
from lancopula.data.numbers import as_numbers


class Variables:
    """The plain case: each variable is the column of its name. A formula does more."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.codings: dict[Label, Coding] = {}
        self.censoring = Censoring()

    def declared(self, codings: dict[Label, Coding], censoring: Censoring) -> Self:
        """The same variables, some of which are categories or are censored."""
        known = copy.copy(self)
        known.codings, known.censoring = codings, censoring.kept()
        return known

    def named(self, name: Label, argument: str) -> Label:
        """The variable that `name` is, or that rises with the column `name`."""
        users = [at for at in range(len(self.names)) if self.sources(at) == [name]]
        if name not in self.names and len(users) != 1:
            raise ArgumentError(
                f"{argument} names {name!r}, which is not one of {listing(self.names)}."
                + suggestion(name, self.names)
            )
        if name in self.names:
            return name
        self._require_increasing(users[0], name)
        return self.names[users[0]]

    def _require_increasing(self, variable: int, name: Label) -> None:
        """Refuse a variable that does not rise with the column `name`."""

    @property
    def covariates(self) -> list[Label]:
        return []

    def sources(self, variable: int) -> list[Label]:
        """The columns that a variable is computed from."""
        return [self.names[variable]]

    def frame(self, data: object, besides: Iterable[Hashable] = ()) -> pd.DataFrame:
        """New data as a frame. An array is read by position, and a dict may hold scalars."""
        if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
            data = {name: [value] for name, value in data.items()}
        used = [*self.names, *self.covariates, *self.censoring.columns, *besides]
        used += [name for variable in range(len(self.names)) for name in self.sources(variable)]
        frame = frames.as_frame(data, used)
        unlabelled = not isinstance(data, pd.DataFrame) and list(frame) == [*range(len(self.names))]
        if unlabelled and set(self.names) != set(frame.columns):
            return frame.set_axis(pd.Index(list(self.names), tupleize_cols=False), axis=1)
        return frame

    def is_in(self, frame: pd.DataFrame, variable: int) -> bool:
        columns = list(frame.columns)
        return self.names[variable] in columns or all(s in columns for s in self.sources(variable))

    def values(self, frame: pd.DataFrame, variable: int) -> Array:
        """A variable before any adjustment, with NaN where it is missing."""
        name = self.names[variable]
        read = self.codings[name].encode if name in self.codings else as_numbers
        return read(frames.column(frame, name), name)

    def threshold(self, variable: int, name: Label, value: Array) -> Array:
        """A threshold on the column `name`, as one on the variable."""
        return value
