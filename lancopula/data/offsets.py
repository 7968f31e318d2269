"""The arguments `exposure` and `offset`, as terms that read their column by its name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.errors import ArgumentError
from lancopula.data.factors import State


@dataclass(frozen=True)
class Offset:
    """A factor in patsy's protocol. An exposure enters as its log, and so is `logged`."""

    column: str | int
    logged: bool
    origin = None

    @property
    def argument(self) -> str:
        return "exposure" if self.logged else "offset"

    def name(self) -> str:
        """A label for the design's column. It is never read as a formula."""
        quoted = f"Q({self.column!r})"
        return f"offset(np.log({quoted}))" if self.logged else f"offset({quoted})"

    def memorize_passes_needed(self, state: State, environment: object) -> int:
        return 0

    def memorize_chunk(self, state: State, which: int, data: pd.DataFrame) -> None:
        """It learns nothing."""

    def memorize_finish(self, state: State, which: int) -> None:
        """It learns nothing."""

    def eval(self, state: State, data: pd.DataFrame) -> pd.Series:
        values = data[self.column].astype(float)
        return np.log(values) if self.logged else values


def read_offsets(exposure: object, offset: object) -> tuple[Offset, ...]:
    """A term for each of the two arguments that was given."""
    found = []
    for argument, given in (("exposure", exposure), ("offset", offset)):
        column = given.item() if isinstance(given, np.generic) else given
        if isinstance(column, str | int):
            found.append(Offset(column, logged=argument == "exposure"))
        elif column is not None:
            raise ArgumentError(f"{argument} must be the name of a column of the data.")
    return tuple(found)
