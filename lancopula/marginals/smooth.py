"""distributions="smooth": a kernel estimate on a scale that suits the column.

The scale is y = asinh((x - centre) / unit), which runs from linear to logarithmic. Normal kernels
of several widths are stacked by leave-one-out likelihood, which also chooses the scale. The widest
is the normal distribution itself, since each kernel is drawn in so as to keep the variance (Liu and
West, 2001). Kernels are reflected at a bound, and where the range plainly ends.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array, midpoints, normal_pdf
from lancopula.core.stacking import stacking_shares
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.log_linear import LogLinear
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.ranges import is_whole, plain_ends

_CENTRES = 256
_EVEN_NODES = 200
# In standard deviations of y. The units that are tried are these times a spread of x. Both were
# chosen on the listed real tables.
BANDWIDTHS = np.array([0.02, 0.05, 0.11, 0.22, 0.45, 1.0])
_UNITS = (0.03, 0.3, 1.0)
_NEARLY_LINEAR = 30.0
# This many rows' worth is spread with exponential tails, so that no new value is impossible. Their
# scale is this many standard deviations, up to a cap that leaves x a finite variance.
_OUTLIER_ROWS = 0.5
_OUTLIER_SCALE = 0.8
_MOST_OUTLIER_SCALE = 0.45
# Past the end of a range that plainly ends, they are thinned by this, to about one draw in 10⁷.
_PAST_A_CLIFF = 1e-3
# Toward a far bound they would underflow, and the density needs a logarithm.
_LEAST_DENSITY = 1e-150


class AsinhScale(NamedTuple):
    centre: float
    unit: float

    def forward(self, x: Array) -> Array:
        return np.arcsinh((x - self.centre) / self.unit)

    def back(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.centre + self.unit * np.sinh(y)

    def log_derivative(self, x: Array) -> Array:
        return -np.log(np.hypot(x - self.centre, self.unit))


@dataclass(frozen=True, eq=False)
class Smooth(Marginal):
    """A kernel estimate. `seen` is the sample's range, and `shares` are the bandwidths'."""

    scale: AsinhScale
    density: LogLinear
    limits: tuple[float, float]
    seen: tuple[float, float]
    shares: Array
    name = "smooth"
    file_tag = "smooth"

    @classmethod
    def within(cls, ranks: Ranks, limits: tuple[float, float]) -> "Smooth":
        tried = [_Kernels(ranks, scale, limits) for scale in _scales(ranks, limits)]
        shares, scores = zip(*(kernels.stacked() for kernels in tried), strict=True)
        best = int(np.argmax(scores))
        return tried[best].marginal(shares[best])

    def refit(self, column: Column) -> Marginal:
        return self.on_ranks(column.ranks)

    def on_ranks(self, ranks: Ranks) -> "Smooth":
        """The same scale and bandwidths for other values."""
        # Under a regression the residuals move, and may cross what looked like a bound.
        low = min(self.limits[0], ranks.levels[0])
        high = max(self.limits[1], ranks.levels[-1])
        return _Kernels(ranks, self.scale, (low, high)).marginal(self.shares)

    def cdf(self, x: Array) -> Array:
        return self.density.cdf(self.scale.forward(x))

    def sf(self, x: Array) -> Array:
        return self.density.mirrored.cdf(-self.scale.forward(x))

    def ppf(self, u: Array) -> Array:
        return np.clip(self.scale.back(self.density.ppf(u)), *self.limits)

    def isf(self, q: Array) -> Array:
        return np.clip(self.scale.back(-self.density.mirrored.ppf(q)), *self.limits)

    def logpdf(self, x: Array) -> Array:
        return self.density.logpdf(self.scale.forward(x)) + self.scale.log_derivative(x)

    @property
    def supported_range(self) -> tuple[Array, Array]:
        low, high = np.where(np.isfinite(self.limits), self.limits, self.seen)
        return low, high

    def write(self) -> dict[str, object]:
        return {
            "scale": tuple(self.scale),
            "bounds": self.limits,
            "seen": self.seen,
            "nodes": self.density.nodes,
            "logs": self.density.logs,
            "shares": self.shares,
        }

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> "Smooth":
        centre, unit = node["scale"].each(Node.number, 2)
        first, last = node["seen"].each(Node.number, 2)
        low, high = (one.number(finite=False) for one in node["bounds"].items(2))
        node.require(unit > 0 and low <= first < last <= high, "a scale and a range")
        nodes = node["nodes"].array(range(3, 2**12))
        logs = node["logs"].array(len(nodes))
        shares = node["shares"].array(len(BANDWIDTHS))
        node["nodes"].require((np.diff(nodes) > 0).all() and np.ptp(logs) < 700, "rising")
        ends_below = logs[0] < logs[1] or np.isfinite(low)
        ends_above = logs[-1] < logs[-2] or np.isfinite(high)
        is_mixture = shares.min() >= 0 and shares.any()
        node["logs"].require(ends_below and ends_above and is_mixture, "a density")
        density = LogLinear(nodes, logs, np.isinf([low, high]))
        return cls(AsinhScale(centre, unit), density, (low, high), (first, last), shares)


def _scales(ranks: Ranks, limits: tuple[float, float]) -> list[AsinhScale]:
    """Nearly linear; and logarithmic away from the bottom, the middle, the top or a crowd."""
    first, low, middle, high, last = ranks.quantile(np.array([0, 0.1, 0.5, 0.9, 1]))
    spread = (high - low or last - first) / 2.5
    ends = np.where(np.isfinite(limits), limits, [first - 0.1 * spread, last + 0.1 * spread])
    skewed = ends[0] if high - middle > middle - low else ends[1]
    scales = [AsinhScale(middle, unit * spread) for unit in (_NEARLY_LINEAR, *_UNITS[1:])]
    scales += [AsinhScale(skewed, unit * spread) for unit in _UNITS]
    # Values of many orders of magnitude need a unit as small as their most crowded fifth.
    marks = ranks.quantile(np.linspace(0, 1, 21))
    widths = np.where(marks[4:] > marks[:-4], marks[4:] - marks[:-4], np.inf)
    crowded = AsinhScale(marks[widths.argmin() + 2], widths.min())
    if crowded.unit < _UNITS[0] * spread:
        scales.append(crowded)
    return scales


class _Kernels:
    def __init__(self, ranks: Ranks, scale: AsinhScale, limits: tuple[float, float]) -> None:
        self.ranks = ranks
        self.scale = scale
        self.limits = limits
        self.cells = Cells.of(ranks, _CENTRES)
        levels = scale.forward(ranks.levels)
        self.y = self.cells.means(levels)
        self.weights = self.cells.widths
        self.mean = self.weights @ self.y
        self.spread = float(np.sqrt(self.weights @ (self.y - self.mean) ** 2))
        self.boundaries = scale.forward(np.array(limits))
        # Outliers spread to a far bound, such as 0 for a longitude, would move the mean.
        extremes = levels[[0, -1]]
        near = np.abs(self.boundaries - extremes) < self.spread
        self.ends = np.where(near, self.boundaries, extremes)
        # A range that plainly ends short of any bound has a cliff, where the kernels reflect too.
        cliffs = scale.forward(plain_ends(ranks))
        self.has_cliff = np.array([cliffs[0] > self.boundaries[0], cliffs[1] < self.boundaries[1]])
        self.mirrors = np.where(self.has_cliff, cliffs, self.boundaries)
        self.ends = np.where(self.has_cliff, cliffs, self.ends)
        # A kernel is at least as wide as the cell of rows that it stands for.
        self.floors = levels[self.cells.starts[1:] - 1] - levels[self.cells.starts[:-1]]
        # Every row that shares a value is left out with it, or rounding would look like spikes.
        self.left_out = self.cells.means(ranks.counts) / ranks.total
        if is_whole(ranks) and np.median(np.diff(ranks.levels)) == 1:
            # Whole numbers are drawn as such, so a tie between them is evidence like any other.
            units = np.exp(self.cells.means(scale.log_derivative(ranks.levels)))
            self.floors = np.maximum(self.floors, units)
            self.left_out = np.minimum(self.left_out, 1 / ranks.total)

    def _matrix(self, y: Array, bandwidth: float) -> Array:
        """Each kernel's density at each y."""
        centres = self.mean + np.sqrt(1 - bandwidth**2) * (self.y - self.mean)
        widths = np.hypot(bandwidth * self.spread, 0.6 * self.floors)
        images = [centres]
        for boundary in self.mirrors:
            if np.abs(centres - boundary).min() < 8 * widths.max():
                images.append(2 * boundary - centres)
        # Subnormal numbers would slow the products several times over.
        parts = [normal_pdf(np.clip((y[:, None] - image) / widths, -26, 26)) for image in images]
        return np.sum(parts, axis=0) / widths

    def _with_outliers(self, y: Array, density: Array) -> Array:
        width = min(_OUTLIER_SCALE * self.spread, _MOST_OUTLIER_SCALE)
        beyond = np.maximum(np.maximum(self.ends[0] - y, y - self.ends[1]), 0)
        level = _OUTLIER_ROWS / self.ranks.total / (np.ptp(self.ends) + 2 * width)
        outliers = level * np.exp(-beyond / width)
        is_past_cliff = (y < self.mirrors[0]) | (y > self.mirrors[1])
        return np.where(
            is_past_cliff, _PAST_A_CLIFF * outliers + _LEAST_DENSITY, density + outliers
        )

    def stacked(self) -> tuple[Array, float]:
        """The bandwidths' shares, and the leave-one-out log-likelihood a row."""
        own = self.left_out
        matrices = (self._matrix(self.y, bandwidth) for bandwidth in BANDWIDTHS[::-1])
        left_out = [
            np.maximum(m @ self.weights - own * m.diagonal(), 0) / (1 - own) for m in matrices
        ]
        densities = self._with_outliers(self.y, np.array(left_out))
        shares = stacking_shares(densities, self.weights * self.ranks.total)
        jacobians = self.cells.means(self.scale.log_derivative(self.ranks.levels))
        return shares[::-1], float(self.weights @ (np.log(shares @ densities) + jacobians))

    def marginal(self, shares: Array) -> Smooth:
        room = self.spread * np.geomspace(0.01, 12, 60)
        even = np.linspace(self.ends[0], self.ends[1], _EVEN_NODES)
        between = midpoints(self.y)
        bounds = self.boundaries[np.isfinite(self.boundaries)]
        nodes = np.r_[self.ends[0] - room, even, self.y, between, self.ends[1] + room, bounds]
        steps = self.mirrors[self.has_cliff, None] + self.spread * np.array([-1e-6, 1e-6])
        nodes = np.unique(np.clip(np.r_[nodes, steps.ravel()], *self.boundaries))
        nodes = nodes[np.r_[np.diff(nodes) > 1e-7 * self.spread, True]]
        nodes[0] = max(self.boundaries[0], nodes[0] - 1e-6 * self.spread)
        used = zip(shares[shares > 0], BANDWIDTHS[shares > 0], strict=True)
        mixture = np.sum(
            [share * self._matrix(nodes, h) @ self.weights for share, h in used], axis=0
        )
        logs = np.log(self._with_outliers(nodes, mixture))
        density = LogLinear(nodes, logs, np.isinf(self.boundaries))
        first, last = self.ranks.extremes
        return Smooth(self.scale, density, self.limits, (first, last), shares)
