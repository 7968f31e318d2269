"""Values that are known only to lie above or below what was recorded, or between two visits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import ColumnOrValues, Label, Names
from lancopula.data import frames
from lancopula.data.codings import Coding
from lancopula.data.intervals import ABOVE, BELOW, WITHIN
from lancopula.data.visits import read_visits, with_starts

ARGUMENTS = {ABOVE: "events", BELOW: "detected", WITHIN: "until"}
_MEANINGS = {
    ABOVE: "1 or True means that the event was seen, and 0 or False that the time is censored",
    BELOW: "1 or True means that the value was measured, and 0 or False that it is below the limit",
}


class Censored(NamedTuple):
    """By variable and row: how each value is censored, and if any is WITHIN, the other ends."""

    flags: Array
    ends: Array | None


@dataclass(frozen=True)
class Censoring:
    """From (variable, direction) to the flag: a column's name, its values, or None if not kept.

    For the direction WITHIN, the ends of the intervals take the place of a flag.
    """

    flags: Mapping[tuple[Label, int], ColumnOrValues] = field(default_factory=dict)

    @classmethod
    def of(cls, events: object, detected: object, until: object) -> "Censoring":
        if until is not None and not isinstance(until, Mapping):
            raise ArgumentError(
                "until must be a dict from the column that starts an interval to the one that ends "
                "it, as in {'last_clear': 'first_found'}."
            )
        flags = {}
        for direction, given in ((ABOVE, events), (BELOW, detected)):
            if given is not None and not isinstance(given, Mapping):
                raise ArgumentError(
                    f"{ARGUMENTS[direction]} must be a dict from a column to its flag, as in "
                    f"{{'time': 'status'}}. In the flag, {_MEANINGS[direction]}."
                )
            flags.update({(name, direction): flag for name, flag in (given or {}).items()})
        for name, end in (until or {}).items():
            if name in cls(flags):
                raise ArgumentError(
                    f"until already says how {name!r} is censored, so it takes no flag. A missing "
                    "end is right censoring, and a missing start is left censoring."
                )
            if end is None or (np.isscalar(end) and end == name):
                raise ArgumentError(f"until[{name!r}] must name another column, with the ends.")
            flags[name, WITHIN] = end
        return cls(flags)

    def __bool__(self) -> bool:
        return bool(self.flags)

    def __contains__(self, name: Label) -> bool:
        return any(name == key for key, _ in self.flags)

    @property
    def columns(self) -> list[Label]:
        return list(filter(np.isscalar, self.flags.values()))

    def by_variable(self, variable: Callable[[Label, str], Label]) -> "Censoring":
        return Censoring(
            {(variable(name, ARGUMENTS[to]), to): flag for (name, to), flag in self.flags.items()}
        )

    @property
    def with_intervals(self) -> list[Label]:
        """The variables that `until` names."""
        return [name for name, direction in self.flags if direction == WITHIN]

    def of_variable(self, name: Label) -> "Censoring":
        return Censoring({key: flag for key, flag in self.flags.items() if key[0] == name})

    def _flag(self, name: Label, direction: int) -> ColumnOrValues:
        flag = self.flags[name, direction]
        if flag is None:
            argument = f"{ARGUMENTS[direction]}[{name!r}]"
            raise ArgumentError(f"The fit was given {argument} as values, so new rows need it too.")
        return flag

    def with_starts(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame, in which an interval that has only an end does not count as missing."""
        for name in self.with_intervals:
            if name in list(frame.columns):
                frame = with_starts(frame, name, self._flag(name, WITHIN))
        return frame

    def kept(self) -> "Censoring":
        """What a fit remembers: the flags' names, and not their values."""
        flags = self.flags.items()
        return Censoring({key: flag if np.isscalar(flag) else None for key, flag in flags})

    def found_in(self, frame: pd.DataFrame) -> "Censoring":
        """The flags that are columns of `frame`."""
        columns = [column for column in frame.columns if column is not None]
        return Censoring({key: flag for key, flag in self.flags.items() if flag in columns})

    def read(
        self,
        frame: pd.DataFrame,
        names: Names,
        codings: Mapping[Label, Coding],
        missing: str = "drop",
    ) -> Censored:
        """A flag that is missing gives NaN."""
        found = np.zeros((len(names), len(frame)))
        ends = np.zeros(found.shape) if self.with_intervals else None
        for name, direction in self.flags:
            argument = f"{ARGUMENTS[direction]}[{name!r}]"
            at = names.index(name)
            row = found[at]
            flag = self._flag(name, direction)
            if ends is not None and direction == WITHIN:
                found[at], ends[at] = read_visits(frame, name, flag, codings)
                continue
            hidden = 1 - _as_flag(
                frames.column_or_values(frame, argument, flag), argument, direction
            )
            if missing == "raise" and np.isnan(hidden).any():
                raise DataError(
                    f"{argument} has missing values. Fill them in, or use missing='drop'."
                )
            if (np.abs(row * hidden) == 1).any():
                raise DataError(f"A value of {name!r} is flagged as censored on both sides.")
            row += direction * hidden
        return Censored(found, ends)


def _as_flag(values: pd.Series, argument: str, direction: int) -> Array:
    positions, seen = pd.factorize(values)
    if any(isinstance(value, str) or value not in (0, 1) for value in seen):
        message = (
            f"{argument} holds {listing(sorted(seen.tolist(), key=str), 5)}, but a flag must be "
            f"booleans or 0 and 1: {_MEANINGS[direction]}."
        )
        if set(seen) <= {1, 2}:
            message += ' R also codes it as 1 and 2; for that, pass df["status"] == 2.'
        raise DataError(message)
    return np.array([*map(float, seen), np.nan])[positions]
