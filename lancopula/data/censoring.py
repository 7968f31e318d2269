"""Values that are known only to lie above or below what was recorded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import ColumnOrValues, Label, Names
from lancopula.data import frames

# Where the true value lies, beside the recorded one. An exact value has 0.
ABOVE = 1
BELOW = -1
ARGUMENTS = {ABOVE: "events", BELOW: "detected"}
_MEANINGS = {
    ABOVE: "1 or True means that the event was seen, and 0 or False that the time is censored",
    BELOW: "1 or True means that the value was measured, and 0 or False that it is below the limit",
}


@dataclass(frozen=True)
class Censoring:
    """From (variable, direction) to the flag: a column's name, its values, or None if not kept."""

    flags: Mapping[tuple[Label, int], ColumnOrValues] = field(default_factory=dict)

    @classmethod
    def of(cls, events: object, detected: object) -> "Censoring":
        flags = {}
        for direction, given in ((ABOVE, events), (BELOW, detected)):
            if given is not None and not isinstance(given, Mapping):
                raise ArgumentError(
                    f"{ARGUMENTS[direction]} must be a dict from a column to its flag, as in "
                    f"{{'time': 'status'}}. In the flag, {_MEANINGS[direction]}."
                )
            flags.update({(name, direction): flag for name, flag in (given or {}).items()})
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

    def kept(self) -> "Censoring":
        """What a fit remembers: the flags' names, and not their values."""
        flags = self.flags.items()
        return Censoring({key: flag if np.isscalar(flag) else None for key, flag in flags})

    def found_in(self, frame: pd.DataFrame, name: Label) -> "Censoring":
        """The flags of the variable `name` that are columns of `frame`."""
        columns = [column for column in frame.columns if column is not None]
        own = {key: flag for key, flag in self.flags.items() if key[0] == name}
        return Censoring({key: flag for key, flag in own.items() if flag in columns})

    def is_in(self, frame: pd.DataFrame) -> bool:
        return any(name in list(frame.columns) for name in self.columns)

    def read(self, frame: pd.DataFrame, names: Names, missing: str = "drop") -> Array:
        """ABOVE, BELOW or 0 for each variable in each row, and NaN where a flag is missing."""
        found = np.zeros((len(names), len(frame)))
        for (name, direction), flag in self.flags.items():
            argument = f"{ARGUMENTS[direction]}[{name!r}]"
            row = found[names.index(name)]
            if flag is None:
                raise ArgumentError(
                    f"The fit was given {argument} as values, so new rows need it too."
                )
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
        return found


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
