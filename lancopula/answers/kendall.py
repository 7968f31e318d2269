"""Kendall's return period (Salvadori, De Michele and Durante, 2011).

Levels are as rare as the chance that a row passes any of them, which is 1 less their joint
distribution function. The period is that of rows which, taken as levels, are rarer still. A column
that is not `upper` is passed downward, as in a drought.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lancopula.answers.adaptive import SCRAMBLINGS, AdaptiveSampler, WeightedRows
from lancopula.answers.boxes import orthants
from lancopula.answers.draws import ConditionalSampler
from lancopula.answers.model import Conditional
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array, arcsine_points, blocks, midpoints

# The first column is cut into this many slices, which gives the chance to about five digits.
_SLICES = 300
_BISECTIONS = 32
# The row that equals the levels must not count as rarer through rounding.
_TIE = 1 - 1e-9
# A chance may lie this share outside the step of its quantile through rounding alone.
_ROUNDING = 1e-12
# If it lies further out, it is moved this share away from that step, and the quantile read again.
_PAST_A_STEP = 1e-7
# Trial rounds close in on the rare rows, keeping this share of their draws each time.
_MOST_TRIALS = 8
_TRIAL_ROWS = 2**11
_ELITE = 0.1
# Each scrambling has this many rows, since the cost grows as their square.
_ROWS = 2**12
_WARNING_ERROR = 0.05


@dataclass(frozen=True)
class KendallPair:
    """Two columns under one row of covariates, with nothing given.

    A point is the pair of chances with which its own values are passed.
    """

    conditional: Conditional
    upper: Sequence[bool]

    def _passed(self, column: int, chances: Array) -> tuple[Array, Array]:
        """The chances of passing the value at each of these, and of passing or equalling it."""
        low, high = self._ends(column, chances)
        # scipy 1.12 can give a count's neighbour for a chance that is close to a step.
        is_above = chances > high * (1 + _ROUNDING)
        is_below = chances < low * (1 - _ROUNDING)
        misses = is_above.astype(int) - is_below
        if misses.any():
            return self._ends(column, (chances * (1 + _PAST_A_STEP * misses)).clip(0, 1))
        return low, high

    def _ends(self, column: int, chances: Array) -> tuple[Array, Array]:
        marginal = self.conditional.marginals[column]
        is_upper = self.upper[column]
        values = marginal.isf(chances) if is_upper else marginal.ppf(chances)
        mass = marginal.mass(values)
        beyond = marginal.sf(values) if is_upper else marginal.cdf(values) - mass
        ends = np.where(mass > 0, [beyond, beyond + mass], chances).clip(0, 1)
        return ends[0], ends[1]

    def chance(self, rarity: float) -> float:
        """Of a row whose own values are passed, in either column, less often than `rarity`."""
        if rarity <= 0:
            return 0.0
        dependence = self.conditional.dependence
        rarity *= _TIE
        edges = np.unique(np.r_[0, self._passed(0, rarity * arcsine_points(_SLICES)[1:])[1]])
        first, _ = self._passed(0, midpoints(edges))
        low = np.zeros(len(first))
        high = np.full(len(first), rarity)
        for _ in range(_BISECTIONS):
            second = (low + high) / 2
            both = dependence.mass(orthants(np.array([first, second]), self.upper))
            is_rarer = first + second - both < rarity
            low = np.where(is_rarer, second, low)
            high = np.where(is_rarer, high, second)
        _, reach = self._passed(1, (low + high) / 2)
        slices = orthants(np.array([edges[1:], reach]), self.upper)
        slices = replace(slices, low=np.array([edges[:-1], np.zeros(len(reach))]))
        return float(dependence.mass(slices) @ (first < rarity))

    def rarity_of(self, chance: float) -> float:
        """The inverse of `chance`."""

        def gap(log_rarity: float) -> float:
            return float(np.log(self.chance(np.exp(log_rarity)) / chance + 1e-300))

        if gap(np.log(chance)) >= 0:
            return chance
        return float(np.exp(scipy.optimize.brentq(gap, np.log(chance), 0, xtol=1e-7)))


@dataclass(frozen=True)
class SimulatedKendall:
    """For any model. `columns` have levels, and `upper` says which way each is passed."""

    sampler: ConditionalSampler
    columns: Sequence[int]
    upper: Sequence[bool]
    seed: int

    def _severities(self, rows: WeightedRows) -> Array:
        values = np.array([rows.columns[column] for column in self.columns])
        return np.where(np.array(self.upper)[:, None], values, -values)

    def chance_and_rarity(self, levels: Array) -> tuple[float, float]:
        # A level that is passed downward is passed by its own value too.
        limits = np.where(self.upper, levels, np.nextafter(-levels, -np.inf))[:, None]
        sampler = AdaptiveSampler(self.sampler, np.random.default_rng(self.seed))
        n_near = 0
        for _ in range(_MOST_TRIALS):
            rows = sampler.trial(_TRIAL_ROWS)
            points = self._severities(rows)
            rarities = _passing_any(points, rows.weights, np.hstack([limits, points]))
            passes = (points > limits).any(axis=0)
            elite = np.quantile(rarities[1:], _ELITE)
            is_rare = rarities[1:] <= max(rarities[0], elite)
            aims = (marks / (rows.weights @ marks or 1) for marks in (passes, is_rare))
            sampler.adapt(rows, sum(aims) + 1 / rows.weights.sum())
            n_near += elite <= rarities[0]
            if n_near == 2:
                break

        rows = sampler.more(_ROWS)
        points = self._severities(rows)
        parts = blocks(len(rows.weights), _ROWS)
        chances = [_share_rarer(points[:, part], rows.weights[part], limits) for part in parts]
        chance = float(np.mean(chances))
        error = np.std(chances, ddof=1) / np.sqrt(SCRAMBLINGS)
        if error >= _WARNING_ERROR * chance:
            size = f"a relative error of {error / chance:.0%}" if chance else "no row so rare"
            warn(
                "simulation-error",
                f"Kendall's period had to be simulated, and there was {size}. Give levels for "
                "fewer columns, or less extreme ones.",
            )
        return chance, _passing_any(points, rows.weights, limits).item() / rows.weights.sum()


def _passing_any(points: Array, weights: Array, limits: Array) -> Array:
    """The weight of the points that pass each of `limits` in any column."""
    found = np.empty(limits.shape[1])
    for part in blocks(len(found), 256):
        passes = np.zeros((part.stop - part.start, len(weights)), bool)
        for values, own in zip(points, limits[:, part], strict=True):
            passes |= values > own[:, None]
        found[part] = passes @ weights
    return found


def _share_rarer(points: Array, weights: Array, limits: Array) -> float:
    (rarity,) = _passing_any(points, weights, limits) * _TIE
    # A point cannot be rarer unless it is so in each column alone, which rules out most.
    is_far = np.empty(points.shape, bool)
    for marks, values in zip(is_far, points, strict=True):
        order = np.argsort(-values)
        beyond = np.r_[0, np.cumsum(weights[order])]
        marks[:] = beyond[np.searchsorted(-values[order], -values)] < rarity
    candidates = is_far.all(axis=0)
    others = is_far.any(axis=0)
    rarities = _passing_any(points[:, others], weights[others], points[:, candidates])
    return float(weights[candidates] @ (rarities < rarity) / weights.sum())
