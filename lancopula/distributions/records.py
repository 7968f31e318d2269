"""What a column's distribution is fitted to when its ranks are not enough."""

from dataclasses import dataclass

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.data.ranks import Ranks


@dataclass(frozen=True, eq=False)
class Regressors:
    """The columns of the covariates' design: their labels and penalty groups, and the offsets."""

    labels: list[str]
    groups: Indices
    offsets: np.ndarray
    vary: bool = True


CONSTANT = Regressors(["Intercept"], np.array([-1]), np.array([False]), vary=False)


@dataclass(frozen=True, eq=False)
class Records:
    """One column's rows. `censored` is as `Censoring` reads it, and `matrix` is the design."""

    values: Array
    weights: Array
    censored: Array
    matrix: Array
    has_sampling_weights: bool = False

    @classmethod
    def of_ranks(cls, ranks: Ranks) -> "Records":
        count = len(ranks.levels)
        return cls(ranks.levels, ranks.counts, np.zeros(count), np.ones((count, 1)))

    def take(self, chosen: np.ndarray) -> "Records":
        return Records(
            self.values[chosen],
            self.weights[chosen],
            self.censored[chosen],
            self.matrix[chosen],
            self.has_sampling_weights,
        )
