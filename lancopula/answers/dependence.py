"""What the answers need to know of a copula, in any number of columns; and how a pair tells it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.points import Kernel
from lancopula.copulas.wrappers import Transposed
from lancopula.core.numerics import Array, Indices, invert_cdf
from lancopula.data.observations import Observations

# Across a narrower tie, the conditional at its middle is within rounding of the mean of them all.
_WIDE = 0.005


class Dependence(Protocol):
    """Points have one array row for each column."""

    def survival(self, points: Array) -> Array:
        """The chance that every column exceeds its coordinate."""

    def draws(self, size: int, rng: np.random.Generator) -> Array: ...

    def complete(self, known: Sequence[int], rows: Observations, p: Array) -> Array:
        """The other columns, in order, each at its quantile `p` given `rows` and those before."""


@dataclass(frozen=True)
class PairDependence:
    copula: Copula

    def survival(self, points: Array) -> Array:
        return self.copula.sf(points[0], points[1])

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return self.copula.rvs(size, rng).T

    def complete(self, known: Sequence[int], rows: Observations, p: Array) -> Array:
        copula = Transposed(self.copula) if known[0] else self.copula
        (low,), (high,), (level,) = rows.low, rows.high, p
        found = np.asarray(copula.hinv1((low + high) / 2, level))
        tied = np.flatnonzero((high - low > _WIDE) & (level > 0) & (level < 1))

        def across_tie(method: Kernel, at: Indices, v: Array) -> Array:
            start, stop = low[tied[at]], high[tied[at]]
            return (method(stop, v) - method(start, v)) / (stop - start)

        if tied.size:
            found[tied] = invert_cdf(
                lambda at, v: across_tie(copula.cdf, at, v),
                lambda at, v: across_tie(copula.hfunc2, at, v),
                level[tied],
            )
        return found[None]
