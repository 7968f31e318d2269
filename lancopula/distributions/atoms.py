"""Point masses within a continuous column, such as the zeros of an amount or a top code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.core.arguments import distinct_texts
from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks
from lancopula.distributions.law import Empirical, Estimated, Law, ranks_of
from lancopula.distributions.smooth import Smooth

# A value is a point mass if it holds this share of the rows, this many rows, and this many times
# what its neighbours do. Rounding alone gives neighbours like counts. These are conventions.
_LEAST_SHARE, _LEAST_ROWS, _TIMES_NEIGHBOURS, _NEIGHBOURS = 0.01, 10, 6, 3
# Values thin out toward an end, so less will do there.
_TIMES_AT_AN_END = 2
# With no more values than this, each of them several times over, a column is discrete.
_FEW_LEVELS, _ROWS_A_LEVEL = 20, 3


def is_discrete(ranks: Ranks) -> bool:
    return len(ranks.levels) <= min(_FEW_LEVELS, ranks.total / _ROWS_A_LEVEL)


def smooth_law(ranks: Ranks) -> Law:
    if is_discrete(ranks):
        return Empirical(ranks)
    counts, levels = ranks.counts, ranks.levels
    atoms = np.zeros(len(levels), bool)
    for at in np.flatnonzero(counts >= max(_LEAST_SHARE * ranks.total, _LEAST_ROWS)):
        around = np.r_[counts[max(at - _NEIGHBOURS, 0) : at], counts[at + 1 : at + 1 + _NEIGHBOURS]]
        times = _TIMES_AT_AN_END if at in (0, len(levels) - 1) else _TIMES_NEIGHBOURS
        atoms[at] = counts[at] >= times * around.max()
    if (~atoms).sum() < 3:
        return Empirical(ranks)
    if not atoms.any():
        return Smooth.fit(ranks, _bounds(levels, atoms))
    rest = Smooth.fit(ranks_of(levels[~atoms], counts[~atoms]), _bounds(levels, atoms))
    return WithAtoms(rest, levels[atoms], counts[atoms] / ranks.total, ranks.total)


def _bounds(levels: Array, atoms: np.ndarray) -> tuple[float, float]:
    """A point mass at an end; 0 for a column of one sign; and 1 or 100 for shares that near it."""
    first, last = float(levels[0]), float(levels[-1])
    whole = next((top for top in (1.0, 100.0) if first >= 0 and 0.95 * top <= last <= top), np.inf)
    # Other columns come near 100 by chance, so a percentage must reach it.
    whole = np.inf if whole == 100 > last else whole
    low = first if atoms[0] else 0.0 if first >= 0 else -np.inf
    return low, last if atoms[-1] else 0.0 if last <= 0 else whole


@dataclass(frozen=True, eq=False)
class WithAtoms(Law):
    """`rest` is the law of the other values, and `total` the size of the sample."""

    rest: Smooth
    values: Array
    masses: Array
    total: float
    name = "smooth with point masses"

    @cached_property
    def _share(self) -> float:
        return float(1 - self.masses.sum())

    def cdf(self, x: Array) -> Array:
        return self._share * self.rest.cdf(x) + (x[..., None] >= self.values) @ self.masses

    def sf(self, x: Array) -> Array:
        return self._share * self.rest.sf(x) + (x[..., None] < self.values) @ self.masses

    def mass(self, x: Array) -> Array:
        return (x[..., None] == self.values) @ self.masses

    def logpdf(self, x: Array) -> Array:
        mass = self.mass(x)
        return np.where(
            mass > 0, np.log(mass + (mass == 0)), np.log(self._share) + self.rest.logpdf(x)
        )

    def ppf(self, u: Array) -> Array:
        tops = self.cdf(self.values)
        passed = np.clip(u[..., None] - (tops - self.masses), 0, self.masses)
        x = self.rest.ppf(np.clip((u - passed.sum(axis=-1)) / self._share, 0, 1))
        return self._snapped(x, (u[..., None] > tops - self.masses) & (u[..., None] <= tops))

    def isf(self, q: Array) -> Array:
        beyond = self.sf(self.values)
        passed = np.clip(q[..., None] - beyond, 0, self.masses)
        x = self.rest.isf(np.clip((q - passed.sum(axis=-1)) / self._share, 0, 1))
        return self._snapped(x, (q[..., None] >= beyond) & (q[..., None] < beyond + self.masses))

    def _snapped(self, x: Array, on_atom: np.ndarray) -> Array:
        return np.where(on_atom.any(axis=-1), self.values[on_atom.argmax(axis=-1)], x)

    def refit(self, ranks: Ranks) -> Law:
        atoms = np.isin(ranks.levels, self.values)
        if (~atoms).sum() < 3:
            return Empirical(ranks)
        rest = self.rest.refit(ranks_of(ranks.levels[~atoms], ranks.counts[~atoms]))
        return WithAtoms(rest, self.values, Empirical(ranks).mass(self.values), ranks.total)

    @property
    def reach(self) -> tuple[float, float]:
        return self.rest.reach

    @property
    def estimates(self) -> dict[str, Estimated]:
        errors = np.sqrt(self.masses * (1 - self.masses) / self.total)
        found = zip(distinct_texts(self.values), self.masses.tolist(), errors.tolist(), strict=True)
        return {f"mass at {value}": Estimated(mass, error) for value, mass, error in found}
