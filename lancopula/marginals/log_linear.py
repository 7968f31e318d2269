"""A density whose logarithm is linear between nodes, so that all else has a closed form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lancopula.core.numerics import Array


@dataclass(frozen=True, eq=False)
class LogLinear:
    """`logs` need not be normalised. At an end that is `open`, the last slope goes on for ever."""

    nodes: Array
    logs: Array
    open: np.ndarray

    @cached_property
    def mirrored(self) -> "LogLinear":
        """The distribution of minus the variable, whose cdf is this one's survival function."""
        return LogLinear(-self.nodes[::-1], self.logs[::-1], self.open[::-1])

    @cached_property
    def _slopes(self) -> Array:
        return np.diff(self.logs) / np.diff(self.nodes)

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """The density at each node, and the probability below it."""
        densities = np.exp(self.logs - self.logs.max())
        masses = densities[:-1] * np.diff(self.nodes) * scipy.special.exprel(np.diff(self.logs))
        first = densities[0] / self._slopes[0] if self.open[0] else 0
        last = -densities[-1] / self._slopes[-1] if self.open[1] else 0
        total = first + masses.sum() + last
        return densities / total, np.cumsum(np.r_[first, masses]) / total

    def _locate(self, y: Array) -> tuple[np.ndarray, Array]:
        at = np.searchsorted(self.nodes[1:-1], y, side="right")
        return at, y - self.nodes[at]

    def logpdf(self, y: Array) -> Array:
        at, past = self._locate(y)
        below = (y < self.nodes[0]) & ~self.open[0]
        above = (y > self.nodes[-1]) & ~self.open[1]
        with np.errstate(invalid="ignore"):
            logs = np.log(self._pieces[0][at]) + self._slopes[at] * past
        return np.where(below | above, -np.inf, logs)

    def lower_tail(self, y: Array) -> Array:
        """The cdf, which is precise wherever it is small."""
        densities, below = self._pieces
        at, past = self._locate(np.clip(y, self.nodes[0], self.nodes[-1]))
        within = below[at] + densities[at] * past * scipy.special.exprel(self._slopes[at] * past)
        if not self.open[0]:
            return within
        return within * np.exp(self._slopes[0] * np.minimum(y - self.nodes[0], 0))

    def lower_quantile(self, u: Array) -> Array:
        densities, below = self._pieces
        at = np.searchsorted(below[1:-1], u)
        flat = np.maximum(u - below[at], 0) / densities[at]
        bend = np.maximum(self._slopes[at] * flat, -1 + 1e-16)
        straight = np.abs(bend) < 1e-9
        y = self.nodes[at] + flat * np.where(
            straight, 1, np.log1p(bend) / np.where(straight, 1, bend)
        )
        if not self.open[0]:
            return y
        with np.errstate(divide="ignore"):
            return y + np.minimum(np.log(u / below[0]), 0) / self._slopes[0]

    def cdf(self, y: Array) -> Array:
        below = self.lower_tail(y)
        return np.where(below < 0.5, below, 1 - self.mirrored.lower_tail(-y))

    def ppf(self, u: Array) -> Array:
        lower = np.minimum(u, 0.5)
        upper = np.minimum(1 - u, 0.5)
        return np.where(u <= 0.5, self.lower_quantile(lower), -self.mirrored.lower_quantile(upper))
