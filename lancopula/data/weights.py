"""Weights as the user gives them, and as a fit uses them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.arguments import option, refuse_unused
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import ColumnOrValues
from lancopula.data import frames
from lancopula.data.numbers import as_numbers

WEIGHT_KINDS = ("frequency", "sampling")
# Past this, a sum of weights no longer tells neighbouring ranks apart.
_MOST_FREQUENCY = 1e12
SAMPLING_ADVICE = (
    "Weights count rows, unless you give weight_kind='sampling', which will scale them."
)


@dataclass(frozen=True)
class Weighting:
    """The arguments `weights` and `weight_kind`."""

    weights: ColumnOrValues = None
    kind: str = "frequency"

    def __post_init__(self) -> None:
        option("weight_kind", self.kind, WEIGHT_KINDS)
        refuse_unused("without weights", weight_kind=self.sampling and self.weights is None)

    @property
    def sampling(self) -> bool:
        return self.kind == "sampling"

    @property
    def columns(self) -> list[Hashable]:
        """The name of the weights' column in a list, or an empty list if they are not named."""
        return frames.named(self.weights)

    def read(self, frame: pd.DataFrame) -> Array | None:
        """Each row's weight as it was given, with NaN where it is missing."""
        if self.weights is None:
            return None
        name = self.columns[0] if self.columns else "weights"
        given = frames.column_or_values(frame, "weights", self.weights)
        counts = as_numbers(given.astype("Float64") if given.dtype.kind == "b" else given, name)
        if not self.sampling and (counts > _MOST_FREQUENCY).any():
            raise DataError(
                f"The weights ({name!r}) hold {np.nanmax(counts):g}, past the limit of "
                f"{_MOST_FREQUENCY:g}. {SAMPLING_ADVICE}"
            )
        if (counts < 0).any():
            raise DataError(
                f"The weights ({name!r}) hold the negative value {counts[counts < 0][0]:g}. "
                "Drop or correct those below 0."
            )
        return counts

    def scaled(self, weights: Array) -> Array:
        """The weights as a fit uses them."""
        return to_effective_size(weights) if self.sampling else weights


def to_effective_size(weights: Array) -> Array:
    """Weights scaled to sum to (Σw)² / Σw², the effective size of Kish (1965)."""
    if not len(weights):
        return weights
    # Far under the largest, a weight adds nothing to a sum of ranks, and its row would have none.
    relative = np.maximum(weights / weights.max(), 1e-15 * len(weights))
    return relative * (relative.sum() / (relative @ relative))
