"""A count that cannot be 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.core.numerics import SMALLEST, Array
from lancopula.marginals.marginal import MOST_ATOMS, Marginal


@dataclass(frozen=True, eq=False)
class ZeroTruncated(Marginal):
    """The distribution of the count `whole`, given that it is 1 or more."""

    whole: Marginal

    name = "zero-truncated"
    most_atoms = MOST_ATOMS
    is_discrete = True

    @cached_property
    def _positive(self) -> Array:
        return np.maximum(self.whole.sf(np.zeros(())), SMALLEST)

    def sf(self, x: Array) -> Array:
        return np.where(x < 1, 1.0, self.whole.sf(x) / self._positive)

    def cdf(self, x: Array) -> Array:
        # The difference is taken from whichever end keeps its digits.
        from_below = (self.whole.cdf(x) - self.whole.cdf(np.zeros(()))) / self._positive
        below = np.where(self._positive > 0.5, from_below, 1 - self.sf(x))
        return np.where(x < 1, 0.0, np.minimum(below, 1))

    def isf(self, q: Array) -> Array:
        count = np.maximum(self.whole.isf(q * self._positive), 1)
        # Rounding in the product can pass a step of the distribution.
        return count - ((count > 1) & (self.sf(count - 1) <= q))

    def ppf(self, u: Array) -> Array:
        count = np.maximum(self.whole.isf((1 - u) * self._positive), 1)
        return count - ((count > 1) & (self.cdf(count - 1) >= u))

    def logpdf(self, x: Array) -> Array:
        return np.where(x < 1, -np.inf, self.whole.logpdf(x) - np.log(self._positive))

    def mass(self, x: Array) -> Array:
        return np.exp(self.logpdf(x))

    @property
    def values(self) -> Array:
        counts = self.whole.values
        assert counts is not None
        return counts + 1

    def take(self, rows: np.ndarray) -> Marginal:
        return ZeroTruncated(self.whole.take(rows))
