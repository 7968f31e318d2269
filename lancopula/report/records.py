"""What a report is made from. It is numbers and labels, and can fit or evaluate nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Names, Order
from lancopula.core.wald import TermTest, term_test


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

    `smooths` names the smooth that each is part of, if any, and their tests need the coefficients'
    `correlation`. Those in `untested` have no z statistic, since a value of 0 would mean nothing.
    """

    labels: Sequence[str]
    values: Array
    errors: Array
    edf: Array
    smooths: Sequence[str]
    correlation: Array | None = None
    untested: Collection[str] = ()

    def plain_terms(self) -> dict[str, tuple[float, float]]:
        """The value and the error of each coefficient that is in no smooth."""
        rows = zip(self.labels, self.values, self.errors, self.smooths, strict=True)
        return {label: (value, error) for label, value, error, smooth in rows if not smooth}

    def smooth_tests(self, prefix: str) -> dict[str, TermTest]:
        tests = {}
        for name in dict.fromkeys(filter(None, self.smooths)):
            own = np.flatnonzero(np.array(self.smooths) == name)
            z = self.values[own] / (self.errors[own] + 1e-300)
            correlation = None if self.correlation is None else self.correlation[np.ix_(own, own)]
            tests[prefix + name] = term_test(z, correlation, self.edf[own])
        return tests


class PairTails(NamedTuple):
    """The lower and the upper tail of u, one to a row. If not `is_rising`, v is at its other end.

    `concentrations` are at `level`: the model's, the sample's, its error and its two bounds.
    `limits` hold the tail dependence and its two bounds. What is not known is NaN.
    """

    level: float
    is_rising: bool
    concentrations: Array
    limits: Array


class PairMeasures(NamedTuple):
    """τ and ρ_S in a model and in the sample, and the sample's margins of error, or NaN."""

    model: tuple[float, float]
    sample: Array
    margins: Array


@dataclass(frozen=True)
class CriterionCurve:
    """LSCV at each order from 0, and the order in use."""

    values: Array
    order: Order
    names: Names


@dataclass(frozen=True)
class TailCurve:
    """Tail concentration by quantile: along the main diagonal if `rising`, or else the other.

    `band` holds the bounds within which the model expects the data, 95 times in 100. Both are
    NaN where ties or censoring hide the sample's own value.
    """

    quantiles: Array
    model: Array
    band: Array
    data: Array
    rising: bool
    names: Names
