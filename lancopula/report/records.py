"""What a report is made from. It is numbers and labels, and can fit or evaluate nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Names, Order


@dataclass(frozen=True)
class Coefficients:
    """A copula's estimated parameters, with their standard errors and confidence intervals.

    `bounds` has shape (parameters, 2), at the level 1 - `alpha`. `unreliable` marks those for which
    the normal approximation is unreliable. Each is tested against its value in `nulls`, or not at
    all if that is NaN.
    """

    labels: list[str]
    values: Array
    errors: Array
    bounds: Array
    unreliable: np.ndarray
    alpha: float
    nulls: Array

    @property
    def z(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.values - self.nulls) / self.errors

    def largest(self, most: int) -> dict[int, str]:
        """The positions of the `most` with the largest z, in order, and their marked labels."""
        shown = np.sort(np.argsort(-np.abs(np.nan_to_num(self.z)), kind="stable")[:most])
        return {at: self.labels[at] + (" *" if self.unreliable[at] else "") for at in shown}


class Regressed(NamedTuple):
    """A regression's coefficients. `edf` is each one's share of the degrees of freedom.

    Those in `untested` have no z statistic, since a value of 0 would mean nothing.
    """

    labels: Sequence[str]
    values: Array
    errors: Array
    edf: Array
    untested: Collection[str] = ()


@dataclass(frozen=True)
class CriterionCurve:
    """LSCV at each order from 0, and the order in use."""

    values: Array
    order: Order
    names: Names


@dataclass(frozen=True)
class TailCurve:
    """Tail concentration by quantile: along the main diagonal if `rising`, or else the other.

    `band` holds the bounds within which the model expects the data, 95 times in 100.
    """

    quantiles: Array
    model: Array
    band: Array
    data: Array
    rising: bool
    names: Names
