"""The interface of one column's distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from lancopula.core.diagnostics import Diagnostic, warn
from lancopula.core.errors import StorageError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.cells import Cells
from lancopula.data.intervals import Intervals
from lancopula.data.ranks import Ranks
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node

# A marginal plainly misses if its cdf is this far from the sample's. It is a convention.
_LEAST_MISFIT = 0.05
# Chance passes this value of Kolmogorov's statistic one time in 10,000.
_CRITICAL_VALUE = 2.2
_CHECKED_VALUES = 2000
# Values that a marginal expects fewer than this many of, in the whole sample, show it to be wrong.
IMPLAUSIBLE = 1e-4
# Past this many values, a sum over all of them is slower than quadrature.
MOST_ATOMS = 1000


class Bounds(NamedTuple):
    """An interval of probability, measured from both ends so that neither tail loses digits."""

    low: Array
    high: Array
    above_low: Array
    above_high: Array


class Estimated(NamedTuple):
    """A parameter and its standard error, which is NaN if it was not estimated."""

    value: float
    error: float = np.nan


class Atoms(NamedTuple):
    """The values of a discrete marginal, one to an array row, with the chances at and around."""

    values: Array
    mass: Array
    below: Array
    above: Array


class OpenEnd(NamedTuple):
    """A `share` of the probability lies beyond the records, and is held at `value`.

    `direction` is 1 at the upper end, and -1 at the lower.
    """

    direction: int
    value: float
    share: float

    def is_reached_by(self, values: Array) -> np.ndarray:
        return self.direction * (values - self.value) >= 0


class Marginal(ABC):
    """The distribution of one column.

    `at` gives it at rows of covariates. Its parameters may then have a value for each row, and the
    arguments of its functions broadcast along their last axis. With no covariates it is its own
    `at`, and that plain case is the default of every member here.
    """

    # The value of `distributions` that asks for it, and its name in a file.
    keyword: ClassVar[str | None] = None
    file_tag: ClassVar[str | None] = None
    # A sum over its values is used if it has no more than this many.
    most_atoms: ClassVar[int] = MOST_ATOMS // 3

    @property
    @abstractmethod
    def name(self) -> str: ...

    # The distribution.

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def ppf(self, u: Array) -> Array: ...

    @abstractmethod
    def logpdf(self, x: Array) -> Array:
        """The log density; or at a point mass, the log of that mass."""

    def sf(self, x: Array) -> Array:
        return 1 - self.cdf(x)

    def isf(self, q: Array) -> Array:
        return self.ppf(1 - q)

    def mass(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def bounds(self, x: Array) -> Bounds:
        """The probability integral transform of x, which is an interval at a point mass."""
        below = self.cdf(x)
        above = self.sf(x)
        mass = self.mass(x)
        if not mass.any():
            return Bounds(below, below, above, above)
        # The difference would leave rounding error below the lowest value.
        low = np.where(x <= self.support[0], 0, np.maximum(below - mass, 0))
        return Bounds(low, below, np.minimum(above + mass, 1), above)

    def chance_of(self, intervals: Intervals) -> Array:
        """Of lying within each, as a difference from whichever end keeps its digits."""
        low, high = intervals
        below = self.cdf(high)
        return np.where(below < 0.5, below - self.cdf(low), self.sf(low) - self.sf(high))

    @property
    def support(self) -> tuple[Array, Array]:
        return self.ppf(np.zeros(())), self.ppf(np.ones(()))

    @property
    def supported_range(self) -> tuple[Array, Array]:
        """The range that the data or the model support. Beyond it, it has no values or guesses."""
        return self.support

    @property
    def values(self) -> Array | None:
        """All the values that it takes, or None if it has a density."""
        return None

    def atoms(self) -> Atoms | None:
        """The same with their chances, if there are few enough to sum over."""
        values = self.values
        if values is None or len(values) > self.most_atoms:
            return None
        return self.atoms_at(values)

    def atoms_at(self, values: Array) -> Atoms:
        values = values[:, None]
        mass = self.mass(values)
        return Atoms(values, mass, np.maximum(self.cdf(values) - mass, 0), self.sf(values))

    @property
    def is_empirical(self) -> bool:
        """Whether it gives only values that are in the sample, or in its intervals."""
        return False

    @property
    def is_discrete(self) -> bool:
        """Whether it is a model of counts or categories, which rules out any other value."""
        return False

    @property
    def models_categories_or_counts(self) -> bool:
        """Whether it was fitted to the column as such, so that its values keep their type."""
        return False

    def rules_out(self, x: Array) -> np.ndarray:
        """Marks values that it cannot take, such as a count of 1.5 or a negative amount."""
        if self.is_discrete:
            return np.asarray(self.logpdf(x) == -np.inf)
        low, high = self.support
        return np.asarray((x < low) | (x > high))

    # Covariates.

    @property
    def regressor_labels(self) -> list[str]:
        """The columns of the design matrix that it follows."""
        return []

    def at(self, matrix: Array) -> "Marginal":
        """The distribution in each row of a design matrix."""
        return self

    def take(self, rows: np.ndarray) -> "Marginal":
        """The result of `at`, in some of its rows."""
        return self

    @property
    def baseline(self) -> "Marginal":
        """The distribution of the values that are ranked, which for a regression are residuals."""
        return self

    def with_baseline(self, baseline: "Marginal", matrix: Array) -> "Marginal":
        """As `at`, with another distribution for those values."""
        return baseline

    @property
    def has_residuals(self) -> bool:
        """Whether the covariates' effect can be taken out of a value, so that it can be ranked."""
        return False

    def residuals(self, records: Records) -> Array:
        return records.values

    # Fitting.

    @classmethod
    def fit(cls, column: Column) -> "Marginal":
        """The marginal that `keyword` asks for, or a simpler one if the column allows no more."""
        raise NotImplementedError

    def refit(self, column: Column) -> "Marginal":
        """The same kind of marginal for a resample, with any choices of form kept."""
        return self.fit(column)

    def resampler(self, column: Column) -> Callable[[Column], "Marginal"]:
        """`refit`, for a marginal that needs to prepare on the column that is resampled."""
        return self.refit

    @property
    def estimates(self) -> dict[str, Estimated]:
        """Its parameters. Name a location "loc", so that an intercept is not counted twice."""
        return {}

    @property
    def edf(self) -> float | None:
        """The effective number of parameters that were estimated; None if it is not parametric."""
        return None

    def rounded_ends(self, ranks: Ranks) -> np.ndarray:
        """Whether the fit read the lowest and the highest value as within half a step of it."""
        return np.zeros(2, bool)

    def overfit(self, records: Records, own_weights: Array) -> Array:
        """What to take from the low and high bounds of the rows that it was fitted to.

        `own_weights` are the weight of one observation in each row, with any copies of it.
        """
        return np.zeros((2, 1))

    def pit_influence(self, records: Records, by_low: Array, by_high: Array) -> Array:
        """What each row adds to some terms, by moving this marginal and so every row's bounds.

        The arguments are the terms' derivatives in the two bounds, with one array row a term.
        """
        return np.zeros(by_low.shape)

    def residual_influence(self, records: Records, gradient: Array, in_rank: bool = True) -> Array:
        """The same, by moving every residual. `gradient` is in its rank, or else in its value."""
        return np.zeros(gradient.shape)

    # Checks.

    def warnings(self, column: Column) -> list[Diagnostic]:
        """Reasons not to rely on it for the column that it was fitted to."""
        return self.misfit(column, "Transform the column, or leave it as 'empirical'.")

    def notes(self, name: Label, spreads: bool) -> list[Diagnostic]:
        """What else a summary should say of it. With `spreads`, its spread was meant to vary."""
        return []

    def misfit(self, column: Column, advice: str) -> list[Diagnostic]:
        ranks = column.ranks
        x = ranks.levels[Cells.of(ranks, _CHECKED_VALUES).starts[:-1]]
        low, high = ranks.span(x)
        model = self.cdf(x)
        # A continuous distribution may pass anywhere through the jump at a rounded value.
        least = low if self.values is None else high
        gaps = np.maximum(least - model, model - high)
        worst = gaps.argmax()
        if gaps[worst] <= misfit_threshold(ranks.total):
            return []
        reason = (
            f"{self.name}, puts {model[worst]:.0%} at or below {x[worst]:.4g}, where the sample "
            f"has {high[worst]:.0%}. {advice}"
        )
        return [poor_fit(column.name, reason)]

    @property
    def open_ends(self) -> list[OpenEnd]:
        return []

    def warn_if_censored(self, name: Label, values: Array, what: str) -> bool:
        """Warn of values past the end of follow-up. It returns whether there is such an end."""
        for end in self.open_ends:
            if end.is_reached_by(values).any():
                warn(
                    "beyond-follow-up",
                    f"This {what} reaches beyond the records of {name!r}, which end at "
                    f"{end.value:.6g}. {self.name} leaves {end.share:.0%} of the probability out "
                    "there, and it is counted as lying at that end. To extrapolate, fit a "
                    "distribution such as 'weibull_min' or 'lognorm'.",
                    name,
                )
        return bool(self.open_ends)

    # Saving.

    def write(self) -> dict[str, object]:
        """What `read` needs, as numbers, text, arrays, and lists and dicts of those."""
        raise unsavable(self)

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> "Marginal":
        """From what `write` gave, checking each value. `ranks` are the column's in the file."""
        raise NotImplementedError

    def tagged(self) -> dict[str, object]:
        return {"kind": self.file_tag, **self.write()}


def misfit_threshold(total: float) -> float:
    """How far a cdf may be from that of a sample of this size."""
    return max(_LEAST_MISFIT, _CRITICAL_VALUE / total**0.5)


def poor_fit(name: Label, reason: str) -> Diagnostic:
    message = f"The distribution of {name!r} does not fit: {reason}"
    return Diagnostic("distribution-misfit", message, name)


def unsavable(marginal: Marginal) -> StorageError:
    return StorageError(
        f"The distribution {marginal.name!r} is not one that a file can hold. Use pickle for this "
        "fit."
    )


def in_rows(parameter: Array, rows: np.ndarray) -> Array:
    """A parameter in some rows, if it has a value for each."""
    return parameter[rows] if np.ndim(parameter) else parameter
