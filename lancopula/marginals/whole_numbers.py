"""A smoothed column of whole numbers, whose values stay whole."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Bounds, Estimated, Marginal
from lancopula.marginals.point_masses import WithPointMasses
from lancopula.marginals.ranges import is_whole
from lancopula.marginals.smooth import Smooth
from lancopula.marginals.tails import WithTails

_SMOOTHED = {str(kind.file_tag): kind for kind in (Smooth, WithPointMasses, WithTails)}
# A difference under this share of the probabilities has too few digits, and the density serves.
_LEAST_DIFFERENCE = 1e-8


@dataclass(frozen=True, eq=False)
class WholeNumbers(Marginal):
    """The distribution of a `smooth` variable once it is rounded.

    A fraction has no mass. If one is given as known, it is read as that value of the smooth one.
    """

    smooth: Marginal

    file_tag = "whole"

    @property
    def name(self) -> str:
        return self.smooth.name

    def cdf(self, x: Array) -> Array:
        return self.smooth.cdf(np.floor(x) + 0.5)

    def sf(self, x: Array) -> Array:
        return self.smooth.sf(np.floor(x) + 0.5)

    def _rounded(self, x: Array) -> Array:
        """A half goes down, so that the quantile at cdf(k) is k, unless that leaves the support."""
        lowest = np.floor(self.smooth.support[0] + 0.5)
        return np.maximum(np.ceil(x - 0.5 - 1e-9), lowest) + 0.0

    def ppf(self, u: Array) -> Array:
        return self._rounded(self.smooth.ppf(u))

    def isf(self, q: Array) -> Array:
        return self._rounded(self.smooth.isf(q))

    def bounds(self, x: Array) -> Bounds:
        half = np.where(x == np.floor(x), 0.5, 0)
        ends = np.array([x - half, x + half])
        return Bounds(*self.smooth.cdf(ends), *self.smooth.sf(ends))

    def mass(self, x: Array) -> Array:
        low, high, above_low, above_high = self.bounds(x)
        jump = np.where(high < above_low, high - low, above_low - above_high)
        is_faint = (x == np.floor(x)) & (jump < _LEAST_DIFFERENCE * np.minimum(high, above_low))
        return np.where(is_faint, np.exp(self.smooth.logpdf(x)), jump) if is_faint.any() else jump

    def logpdf(self, x: Array) -> Array:
        mass = self.mass(x)
        return np.where(mass > 0, np.log(mass + (mass == 0)), self.smooth.logpdf(x))

    @property
    def supported_range(self) -> tuple[Array, Array]:
        low, high = self.smooth.supported_range
        return self._rounded(low), self._rounded(high)

    def resampler(self, column: Column) -> Callable[[Column], Marginal]:
        refit = self.smooth.resampler(column)
        return lambda resample: rounded_like(resample.ranks, refit(resample))

    @property
    def estimates(self) -> dict[str, Estimated]:
        return self.smooth.estimates

    def warnings(self, column: Column) -> list[Diagnostic]:
        return self.smooth.warnings(column)

    def write(self) -> dict[str, object]:
        return {"smooth": self.smooth.tagged()}

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        return cls(_SMOOTHED[node["smooth"]["kind"].text(_SMOOTHED)].read(node["smooth"], ranks))


def rounded_like(ranks: Ranks, smooth: Marginal) -> Marginal:
    """A smoothed marginal, rounded if the column that it was fitted to holds whole numbers."""
    return WholeNumbers(smooth) if not smooth.is_empirical and is_whole(ranks) else smooth


def before_rounding(marginal: Marginal) -> Marginal:
    return marginal.smooth if isinstance(marginal, WholeNumbers) else marginal
