"""distributions="smooth": a kernel estimate on a scale that suits the column.

The scale is y = asinh((x - centre) / unit), which runs from linear to logarithmic. Normal kernels
of several widths are stacked by leave-one-out likelihood, which also chooses the scale. The widest
is the normal law itself, since each kernel is drawn in so as to keep the variance (Liu and West,
2001). Kernels are reflected at a bound.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array, normal_pdf
from lancopula.core.stacking import stacking_shares
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.distributions.law import Law
from lancopula.distributions.log_linear import LogLinear

_CENTRES, _EVEN_NODES = 256, 200
# In standard deviations of y. The units that are tried are these times a spread of x. Both were
# chosen on the listed real tables.
BANDWIDTHS = np.array([0.02, 0.05, 0.11, 0.22, 0.45, 1.0])
_UNITS = (0.03, 0.3, 1.0)
_NEARLY_LINEAR = 30.0
# This many rows' worth is spread with exponential tails, so that no new value is impossible. Their
# scale is this many standard deviations, up to a cap that leaves x a finite variance.
_STRAY_ROWS, _STRAY_SCALE, _MOST_STRAY_SCALE = 0.5, 0.8, 0.45


class Scale(NamedTuple):
    centre: float
    unit: float

    def forward(self, x: Array) -> Array:
        return np.arcsinh((x - self.centre) / self.unit)

    def back(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.centre + self.unit * np.sinh(y)

    def log_slope(self, x: Array) -> Array:
        return -np.log(np.hypot(x - self.centre, self.unit))


@dataclass(frozen=True, eq=False)
class Smooth(Law):
    """`seen` is the sample's range, and `shares` are those of the bandwidths."""

    scale: Scale
    density: LogLinear
    bounds: tuple[float, float]
    seen: tuple[float, float]
    shares: Array
    name = "smooth"

    @classmethod
    def fit(cls, ranks: Ranks, bounds: tuple[float, float]) -> "Smooth":
        tried = (_Kernels(ranks, scale, bounds) for scale in _scales(ranks, bounds))
        shares, _, kernels = max(
            ((*one.stacked(), one) for one in tried), key=lambda found: found[1]
        )
        return kernels.law(shares)

    def refit(self, ranks: Ranks) -> "Smooth":
        # Under a regression the residuals move, and may cross what looked like a bound.
        low, high = min(self.bounds[0], ranks.levels[0]), max(self.bounds[1], ranks.levels[-1])
        return _Kernels(ranks, self.scale, (low, high)).law(self.shares)

    def cdf(self, x: Array) -> Array:
        return self.density.cdf(self.scale.forward(x))

    def sf(self, x: Array) -> Array:
        return self.density.mirrored.cdf(-self.scale.forward(x))

    def ppf(self, u: Array) -> Array:
        return np.clip(self.scale.back(self.density.ppf(u)), *self.bounds)

    def isf(self, q: Array) -> Array:
        return np.clip(self.scale.back(-self.density.mirrored.ppf(q)), *self.bounds)

    def logpdf(self, x: Array) -> Array:
        return self.density.logpdf(self.scale.forward(x)) + self.scale.log_slope(x)

    @property
    def reach(self) -> tuple[float, float]:
        low, high = np.where(np.isfinite(self.bounds), self.bounds, self.seen)
        return float(low), float(high)


def _scales(ranks: Ranks, bounds: tuple[float, float]) -> list[Scale]:
    """Nearly linear; and logarithmic away from the bottom, the middle, the top or a crowd."""
    first, low, middle, high, last = ranks.quantile(np.array([0, 0.1, 0.5, 0.9, 1]))
    spread = float(high - low or last - first) / 2.5
    ends = np.where(np.isfinite(bounds), bounds, [first - 0.1 * spread, last + 0.1 * spread])
    skewed = ends[0] if high - middle > middle - low else ends[1]
    scales = [Scale(float(middle), unit * spread) for unit in (_NEARLY_LINEAR, *_UNITS[1:])]
    scales += [Scale(float(skewed), unit * spread) for unit in _UNITS]
    # Values of many orders of magnitude need a unit as small as their most crowded fifth.
    marks = ranks.quantile(np.linspace(0, 1, 21))
    widths = np.where(marks[4:] > marks[:-4], marks[4:] - marks[:-4], np.inf)
    crowded = Scale(float(marks[widths.argmin() + 2]), float(widths.min()))
    return scales + [crowded] * (crowded.unit < _UNITS[0] * spread)


class _Kernels:
    def __init__(self, ranks: Ranks, scale: Scale, bounds: tuple[float, float]) -> None:
        self.ranks, self.scale, self.bounds = ranks, scale, bounds
        self.cells, levels = Cells.of(ranks, _CENTRES), scale.forward(ranks.levels)
        self.y, self.weights = self.cells.means(levels), self.cells.widths
        self.mean = float(self.weights @ self.y)
        self.spread = float(np.sqrt(self.weights @ (self.y - self.mean) ** 2))
        self.walls = scale.forward(np.array(bounds))
        # Strays spread to a far bound, such as 0 for a longitude, would move the mean.
        near = np.abs(self.walls - levels[[0, -1]]) < self.spread
        self.ends = np.where(near, self.walls, levels[[0, -1]])
        # A kernel is at least as wide as the cell of rows that it stands for.
        self.floors = levels[self.cells.starts[1:] - 1] - levels[self.cells.starts[:-1]]

    def _matrix(self, y: Array, bandwidth: float) -> Array:
        """Each kernel's density at each y."""
        centres = self.mean + np.sqrt(1 - bandwidth**2) * (self.y - self.mean)
        widths = np.hypot(bandwidth * self.spread, 0.6 * self.floors)
        near = (wall for wall in self.walls if np.abs(centres - wall).min() < 8 * widths.max())
        images = [centres, *(2 * wall - centres for wall in near)]
        # Subnormal numbers would slow the products several times over.
        parts = [normal_pdf(np.clip((y[:, None] - image) / widths, -26, 26)) for image in images]
        return np.sum(parts, axis=0) / widths

    def _with_strays(self, y: Array, density: Array) -> Array:
        width = min(_STRAY_SCALE * self.spread, _MOST_STRAY_SCALE)
        beyond = np.maximum(np.maximum(self.ends[0] - y, y - self.ends[1]), 0)
        height = _STRAY_ROWS / self.ranks.total / (np.ptp(self.ends) + 2 * width)
        return density + height * np.exp(-beyond / width)

    def stacked(self) -> tuple[Array, float]:
        """The bandwidths' shares, and the leave-one-out log-likelihood a row."""
        # Every row that shares a value is left out with it, or rounding would look like spikes.
        own = self.cells.means(self.ranks.counts) / self.ranks.total
        matrices = (self._matrix(self.y, bandwidth) for bandwidth in BANDWIDTHS[::-1])
        left_out = [
            np.maximum(m @ self.weights - own * m.diagonal(), 0) / (1 - own) for m in matrices
        ]
        densities = self._with_strays(self.y, np.array(left_out))
        shares = stacking_shares(densities, self.weights * self.ranks.total)
        slopes = self.cells.means(self.scale.log_slope(self.ranks.levels))
        return shares[::-1], float(self.weights @ (np.log(shares @ densities) + slopes))

    def law(self, shares: Array) -> Smooth:
        room = self.spread * np.geomspace(0.01, 12, 60)
        even = np.linspace(self.ends[0], self.ends[1], _EVEN_NODES)
        between = (self.y[1:] + self.y[:-1]) / 2
        nodes = np.sort(np.r_[self.ends[0] - room, even, self.y, between, self.ends[1] + room])
        nodes = np.unique(np.clip(np.r_[nodes, self.walls[np.isfinite(self.walls)]], *self.walls))
        nodes = nodes[np.r_[np.diff(nodes) > 1e-7 * self.spread, True]]
        nodes[0] = max(self.walls[0], nodes[0] - 1e-6 * self.spread)
        used = zip(shares[shares > 0], BANDWIDTHS[shares > 0], strict=True)
        density = np.sum(
            [share * self._matrix(nodes, h) @ self.weights for share, h in used], axis=0
        )
        logs, is_open = np.log(self._with_strays(nodes, density)), np.isinf(self.walls).tolist()
        seen = float(self.ranks.levels[0]), float(self.ranks.levels[-1])
        return Smooth(
            self.scale, LogLinear(nodes, logs, (is_open[0], is_open[1])), self.bounds, seen, shares
        )
