"""distributions="smooth", with any point masses, such as the zeros of an amount or a top code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.core.arguments import distinct_texts
from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.marginal import Estimated, Marginal
from lancopula.marginals.ranges import is_whole
from lancopula.marginals.smooth import Smooth

# A value is a point mass if it holds this share of the rows, this many rows, and this many times
# what its neighbours do. Rounding alone gives neighbours like counts. These are conventions.
_LEAST_SHARE = 0.01
_LEAST_ROWS = 10
_TIMES_NEIGHBOURS = 6
_NEIGHBOURS = 3
# Values thin out toward an end, so less will do there.
_TIMES_AT_AN_END = 2
# With no more values than this, each of them several times over, a column is discrete.
_FEW_LEVELS = 20
_ROWS_A_LEVEL = 3
_LEAST_SMOOTHED = 3


def has_few_values(ranks: Ranks) -> bool:
    return len(ranks.levels) <= min(_FEW_LEVELS, ranks.total / _ROWS_A_LEVEL)


def natural_limits(first: float, last: float) -> tuple[float, float]:
    """The limits that a range suggests: 0 for one sign, and 1 or 100 for shares that near it."""
    if first < 0:
        return -np.inf, 0.0 if last <= 0 else np.inf
    # Other columns come near 100 by chance, so a percentage must reach it.
    if last == 100:
        return 0.0, 100.0
    return 0.0, 1.0 if 0.95 <= last <= 1 else np.inf


def _point_masses(ranks: Ranks) -> np.ndarray:
    counts = ranks.counts
    is_mass = np.zeros(len(counts), bool)
    for at in np.flatnonzero(counts >= max(_LEAST_SHARE * ranks.total, _LEAST_ROWS)):
        around = np.r_[counts[max(at - _NEIGHBOURS, 0) : at], counts[at + 1 : at + 1 + _NEIGHBOURS]]
        times = _TIMES_AT_AN_END if at in (0, len(counts) - 1) else _TIMES_NEIGHBOURS
        is_mass[at] = counts[at] >= times * around.max()
    return is_mass


def smoothed(ranks: Ranks) -> Marginal:
    """The smooth marginal, or the empirical one if there are too few values to smooth."""
    if has_few_values(ranks):
        return Empirical(ranks)
    is_mass = _point_masses(ranks)
    if (~is_mass).sum() < _LEAST_SMOOTHED:
        return Empirical(ranks)
    first, last = ranks.extremes.tolist()
    low, high = natural_limits(first, last)
    limits = (first if is_mass[0] else low, last if is_mass[-1] else high)
    if is_whole(ranks):
        # Each whole number takes what lies within a half of it, and a point mass has its own.
        is_on_limit = np.equal(limits, ranks.extremes) & ~is_mass[[0, -1]]
        halves = np.where(is_on_limit, -0.5, 0.5)
        limits = limits[0] + halves[0], limits[1] - halves[1]
    if not is_mass.any():
        return Smooth.within(ranks, limits)
    rest = Smooth.within(Ranks.of_counts(ranks.levels[~is_mass], ranks.counts[~is_mass]), limits)
    masses = ranks.counts[is_mass] / ranks.total
    return WithPointMasses(rest, ranks.levels[is_mass], masses, ranks.total)


@dataclass(frozen=True, eq=False)
class WithPointMasses(Marginal):
    """`masses` at `points`, and `rest` for the other values. `total` is the size of the sample."""

    rest: Smooth
    points: Array
    masses: Array
    total: float

    name = "smooth with point masses"
    keyword = "smooth"
    file_tag = "atoms"

    @classmethod
    def fit(cls, column: Column) -> Marginal:
        return smoothed(column.ranks)

    def refit(self, column: Column) -> Marginal:
        ranks = column.ranks
        others = ~np.isin(ranks.levels, self.points)
        if others.sum() < _LEAST_SMOOTHED:
            return Empirical(ranks)
        rest = self.rest.on_ranks(Ranks.of_counts(ranks.levels[others], ranks.counts[others]))
        return WithPointMasses(rest, self.points, Empirical(ranks).mass(self.points), ranks.total)

    @cached_property
    def _share(self) -> float:
        return float(1 - self.masses.sum())

    def cdf(self, x: Array) -> Array:
        return self._share * self.rest.cdf(x) + (x[..., None] >= self.points) @ self.masses

    def sf(self, x: Array) -> Array:
        return self._share * self.rest.sf(x) + (x[..., None] < self.points) @ self.masses

    def mass(self, x: Array) -> Array:
        return (x[..., None] == self.points) @ self.masses

    def logpdf(self, x: Array) -> Array:
        mass = self.mass(x)
        between = np.log(self._share) + self.rest.logpdf(x)
        return np.where(mass > 0, np.log(mass + (mass == 0)), between)

    def ppf(self, u: Array) -> Array:
        tops = self.cdf(self.points)
        bottoms = tops - self.masses
        x = self.rest.ppf(self._within_rest(u, bottoms))
        is_lowest, is_highest = self._is_outermost
        is_past = (u[..., None] > bottoms) | is_lowest
        return self._snapped(x, is_past & ((u[..., None] <= tops) | is_highest))

    def isf(self, q: Array) -> Array:
        beyond = self.sf(self.points)
        x = self.rest.isf(self._within_rest(q, beyond))
        is_within = (q[..., None] < beyond + self.masses) | self._is_outermost[0]
        return self._snapped(x, (q[..., None] >= beyond) & is_within)

    @cached_property
    def _is_outermost(self) -> tuple[np.ndarray, np.ndarray]:
        """Marks a point below all the other values, and one above them."""
        low, high = self.rest.limits
        return self.points == min(self.points[0], low), self.points == max(self.points[-1], high)

    def _within_rest(self, p: Array, starts: Array) -> Array:
        """A probability, less the masses that it has passed, which begin at `starts`."""
        passed = np.clip(p[..., None] - starts, 0, self.masses)
        return np.clip((p - passed.sum(axis=-1)) / self._share, 0, 1)

    def _snapped(self, x: Array, on_point: np.ndarray) -> Array:
        return np.where(on_point.any(axis=-1), self.points[on_point.argmax(axis=-1)], x)

    @property
    def supported_range(self) -> tuple[Array, Array]:
        low, high = self.rest.supported_range
        return np.minimum(low, self.points[0]), np.maximum(high, self.points[-1])

    @property
    def estimates(self) -> dict[str, Estimated]:
        errors = np.sqrt(self.masses * (1 - self.masses) / self.total)
        found = zip(distinct_texts(self.points), self.masses.tolist(), errors.tolist(), strict=True)
        return {f"mass at {point}": Estimated(mass, error) for point, mass, error in found}

    def write(self) -> dict[str, object]:
        return {"rest": self.rest.tagged(), "values": self.points, "masses": self.masses}

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        points = node["values"].array(range(1, 101))
        masses = node["masses"].array(len(points))
        node["masses"].require(masses.min() > 0 and masses.sum() < 1, "shares of the rows")
        return cls(Smooth.read(node["rest"], ranks), points, masses, ranks.total)
