"""The law of one column, with no covariates; and the simplest one, the sample's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks

# A law plainly misses if its cdf is this far from the sample's, and so far that chance would do it
# one time in 10,000.
_FAR, _CRITICAL, _CHECKED_VALUES = 0.05, 2.2, 2000


def plain_miss(total: float) -> float:
    return max(_FAR, _CRITICAL / total**0.5)


class Side(NamedTuple):
    """An interval of probability, measured from both ends so that neither tail loses digits."""

    low: Array
    high: Array
    above_low: Array
    above_high: Array


class Estimated(NamedTuple):
    """`error` is NaN for a value that was not estimated."""

    value: float
    error: float = np.nan


class Law(ABC):
    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def sf(self, x: Array) -> Array: ...

    @abstractmethod
    def ppf(self, u: Array) -> Array: ...

    @abstractmethod
    def isf(self, q: Array) -> Array: ...

    @abstractmethod
    def logpdf(self, x: Array) -> Array:
        """The log density; or at a point mass, the log of that mass."""

    def refit(self, ranks: Ranks) -> "Law":
        """The same kind of law for other rows, with its choices of form kept."""
        return self.resampler(ranks)(ranks)

    def resampler(self, own: Ranks) -> Callable[[Ranks], "Law"]:
        """The same for resamples of `own`. A law writes one of the two."""
        return self.refit

    def mass(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def side(self, x: Array) -> Side:
        """Where a column that is known to equal x lies."""
        below, above, mass = self.cdf(x), self.sf(x), self.mass(x)
        return Side(np.maximum(below - mass, 0), below, np.minimum(above + mass, 1), above)

    @property
    def reach(self) -> tuple[float, float]:
        """The range that it can speak for. Beyond it, it has no values or only guesses."""
        low, high = self.ppf(np.array([0.0, 1.0]))
        return float(low), float(high)

    @property
    def is_discrete(self) -> bool:
        """Whether it is a model of counts or categories, which rules out any other value."""
        return False

    @property
    def steps(self) -> Array | None:
        """All of its values, if it is discrete."""
        return None

    @property
    def estimates(self) -> dict[str, Estimated]:
        return {}

    def doubts(self, ranks: Ranks) -> list[str]:
        """Reasons not to rely on it for this sample; each completes "The distribution of x ..."."""
        return self.misfit(ranks, "Transform the column, or leave it as 'empirical'.")

    def misfit(self, ranks: Ranks, advice: str) -> list[str]:
        x = ranks.levels[Cells.of(ranks, _CHECKED_VALUES).starts[:-1]]
        (low, high), model = ranks.span(x), self.cdf(x)
        # A continuous law may pass anywhere through the jump at a rounded value.
        gaps = np.maximum((low if self.steps is None else high) - model, model - high)
        if gaps[at := gaps.argmax()] <= plain_miss(ranks.total):
            return []
        return [
            f"does not fit: {self.name}, puts {model[at]:.0%} at or below {x[at]:.4g}, where the "
            f"sample has {high[at]:.0%}. {advice}"
        ]


@dataclass(frozen=True, eq=False)
class Empirical(Law):
    ranks: Ranks
    name = "empirical"

    def cdf(self, x: Array) -> Array:
        return self.ranks.span(x)[1]

    def sf(self, x: Array) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, u: Array) -> Array:
        return self.ranks.quantile(u)

    def isf(self, q: Array) -> Array:
        return self.ranks.quantile(1 - q)

    def mass(self, x: Array) -> Array:
        low, high = self.ranks.span(x)
        return high - low

    def logpdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.mass(x))

    def side(self, x: Array) -> Side:
        low, high = self.ranks.sides_at(x)
        return Side(low, high, 1 - low, 1 - high)

    def refit(self, ranks: Ranks) -> Law:
        return Empirical(ranks)

    def doubts(self, ranks: Ranks) -> list[str]:
        return []

    @property
    def steps(self) -> Array:
        return self.ranks.levels


def ranks_of(levels: Array, counts: Array) -> Ranks:
    return Ranks(levels, np.r_[0, np.cumsum(counts)])
