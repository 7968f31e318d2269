"""The rows of one column, and the terms that it is regressed on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.data.intervals import Intervals
from lancopula.data.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Regressors:
    """The columns of a design matrix: their labels, penalty groups and a mask of offsets."""

    labels: list[str]
    groups: Indices
    offsets: np.ndarray
    has_covariates: bool = True


# The design of a column that has no covariates.
CONSTANT = Regressors(["Intercept"], np.array([-1]), np.array([False]), has_covariates=False)


@dataclass(frozen=True, eq=False)
class Records:
    """One column's rows. `censored` and `ends` are as `Censoring` reads them.

    `matrix` is the design.
    """

    values: Array
    weights: Array
    censored: Array
    matrix: Array
    has_sampling_weights: bool = False
    ends: Array | None = None

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals.of(self.values, self.censored, self.ends)

    @classmethod
    def of_ranks(cls, ranks: Ranks) -> "Records":
        """One weighted row for each distinct value."""
        count = len(ranks.levels)
        return cls(ranks.levels, ranks.counts, np.zeros(count), np.ones((count, 1)))

    def take(self, chosen: np.ndarray) -> "Records":
        return replace(
            self,
            values=self.values[chosen],
            weights=self.weights[chosen],
            censored=self.censored[chosen],
            matrix=self.matrix[chosen],
            ends=None if self.ends is None else self.ends[chosen],
        )
