"""The maximum-likelihood parameters of one of scipy's continuous families.

scipy's own `fit` can stop far from the maximum and say nothing. So it only gives a start, on values
that are standardized to make their units irrelevant. The point that is reached is checked. If it is
not a regular peak, as when the support moves with the parameters, a slower search takes over.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.optimize import curvature_errors, gain_left, maximize
from lancopula.core.quiet import ignoring
from lancopula.core.scipy_distributions import (
    ScipyFamily,
    has_affordable_shapes,
    parameter_names,
    shape_names,
)
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks

Arguments = dict[str, float]

# Close values are merged into so many groups: for the fit, for scipy's start, and for rough steps.
_MOST_VALUES = 20_000
_START_VALUES = 1000
_ROUGH_VALUES = 300
# What an impossible row counts for. A search can back away from it, as it cannot from -inf.
_IMPOSSIBLE = -1e6
# Under this gain in log-likelihood a search has ended. It is a seventh of a standard error.
_SETTLED = 0.01
# The slow search starts from the best few of these shapes. They span the usual ranges of scipy's
# families, and each is tried for every shape parameter.
_TRIAL_SHAPES = (-2, -0.3, 0.1, 0.6, 1.5, 4, 15)
_BEST_TRIALS = 3
_MOST_ROUNDS = 5
_MATCHED_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
# An end of the support stays this share of the outermost spacings away from the nearest value.
_CLEARANCE = 1e-4
_STEP = 1e-4


class FamilyMaximum(NamedTuple):
    """`errors` has an entry for each parameter that was free."""

    arguments: Arguments
    errors: Arguments
    reached: bool


def maximum_likelihood(
    family: ScipyFamily, ranks: Ranks, held: Mapping[str, float]
) -> FamilyMaximum:
    """`held` may fix the location at 0, and with it the scale at 1."""
    whole = _FamilyLikelihood.of(family, ranks, held, _MOST_VALUES)
    with ignoring(), np.errstate(all="ignore"):
        if not whole.free:
            return FamilyMaximum(dict(held), {}, True)
        starts = whole.scipy_start()
        found = list(map(whole.by_newton, starts))
        peak = next(filter(whole.is_regular_peak, found), None)
        if peak and whole.largest_gap(peak) < ranks.total**-0.5:
            return whole.result(peak, True)
        # A peak that fits badly may be one of several.
        starts += whole.matched_starts()
        if peak and whole.total(peak) >= max(map(whole.total, starts)):
            return whole.result(peak, True)
        starts += found
        ends = map(_FamilyLikelihood.of(family, ranks, held, _ROUGH_VALUES).by_slsqp, starts)
        best = max([*ends, *starts], key=whole.total, default=None)
        if best:
            best, reached = whole.settled(best)
            if whole.is_possible(best):
                return whole.result(best, reached and not whole.is_unbounded(best))
    raise DataError(f"no {family.name!r} distribution can hold all its values. Try another.")


def refitted(
    family: ScipyFamily, ranks: Ranks, start: Arguments, free: Mapping[str, float]
) -> Arguments:
    """The same for a resample, from the `start` that suited the whole sample."""
    if len(ranks.levels) == 1:
        raise DataError(f"A column is constant, and so has no {family.name!r} distribution.")
    held = {name: value for name, value in start.items() if name not in free}
    likelihood = _FamilyLikelihood.of(family, ranks, held, _MOST_VALUES)
    with ignoring(), np.errstate(all="ignore"):
        found = likelihood.by_newton(likelihood.standardized(start))
        if np.isnan(list(free.values())).any() or not likelihood.is_possible(found):
            found = max(found, likelihood.by_slsqp(found), key=likelihood.total)
        return likelihood.in_units(found)


def rounded_ends(family: ScipyFamily, ranks: Ranks, held: Collection[str]) -> np.ndarray:
    """Whether the lowest and the highest value lie on a fixed end that has no ordinary density.

    Such a value, like a waiting time of 0, is read as less than half the way to the next one.
    """
    shapes = [1.7] * len(shape_names(family))
    on_end = ranks.extremes == [family.a, family.b]
    with np.errstate(all="ignore"):
        singular = ~np.isfinite(family.logpdf(ranks.extremes, *shapes))
    return on_end & singular & ["loc" in held, "scale" in held]


@dataclass(frozen=True)
class _FamilyLikelihood:
    """Of (values - centre) / unit. Arguments are in those units too, unless it says otherwise."""

    family: ScipyFamily
    held: Mapping[str, float]
    ranks: Ranks
    centre: float
    unit: float
    values: Array
    weights: Array
    rounded: np.ndarray

    @classmethod
    def of(cls, family: ScipyFamily, ranks: Ranks, held: Mapping[str, float], most: int) -> Self:
        first, low, middle, high, last = ranks.quantile(np.linspace(0, 1, 5))
        centre = middle
        unit = high - low or last - first
        if "loc" in held:
            centre = 0.0
            unit = 1.0 if "scale" in held else (middle or last)
        levels = (ranks.levels - centre) / unit
        cells = Cells.of(ranks, most)
        values = cells.means(levels)
        values[[0, -1]] = levels[[0, -1]]
        rounded = rounded_ends(family, ranks, held)
        for end, inner, is_rounded in zip((0, -1), (1, -2), rounded, strict=True):
            if is_rounded:
                values[end] = (levels[end] + levels[inner]) / 2
        weights = cells.widths * ranks.total
        return cls(family, held, ranks, float(centre), float(unit), values, weights, rounded)

    @property
    def free(self) -> list[str]:
        return [name for name in parameter_names(self.family) if name not in self.held]

    @property
    def _no_move(self) -> Array:
        return np.zeros(len(self.free))

    @property
    def _extremes(self) -> Array:
        return self.values[[0, -1]]

    def logs(self, arguments: Arguments) -> Array:
        shapes = [arguments[name] for name in shape_names(self.family)]
        if not has_affordable_shapes(self.family.name, shapes):
            return np.full(len(self.values), _IMPOSSIBLE)
        logs = self.family.logpdf(self.values, **arguments)
        if self.rounded[0]:
            logs[0] = self.family.logcdf(self.values[0], **arguments)
        if self.rounded[1]:
            logs[-1] = self.family.logsf(self.values[-1], **arguments)
        return np.where(np.isfinite(logs), np.maximum(logs, _IMPOSSIBLE), _IMPOSSIBLE)

    def total(self, arguments: Arguments) -> float:
        return float(self.weights @ self.logs(arguments))

    def is_possible(self, arguments: Arguments) -> bool:
        return bool(self.logs(arguments).min() > _IMPOSSIBLE)

    def _steps(self, origin: Arguments) -> Array:
        """The size of a natural change in each free parameter."""
        sizes = {name: max(abs(value), 0.1) for name, value in origin.items()}
        sizes["scale"] = origin["scale"]
        sizes["loc"] = min(origin["scale"], 1)
        return np.array([sizes[name] for name in self.free])

    def _moved(self, origin: Arguments, point: Array) -> Arguments:
        moves = dict(zip(self.free, (point * self._steps(origin)).tolist(), strict=True))
        moved = {name: value + moves.get(name, 0) for name, value in origin.items()}
        # The scale moves by a factor, and so stays positive.
        growth = np.exp(np.clip(moves.get("scale", 0) / origin["scale"], -50, 50))
        return {**moved, "scale": float(origin["scale"] * growth)}

    def _quantiles(self, levels: Array) -> Array:
        return (self.ranks.quantile(levels) - self.centre) / self.unit

    def largest_gap(self, arguments: Arguments) -> float:
        """The widest gap from the sample's distribution function, at a few of its quantiles."""
        reached = self.family.cdf(self._quantiles(_MATCHED_LEVELS), **arguments)
        return float(np.abs(reached - _MATCHED_LEVELS).max())

    def scipy_start(self) -> list[Arguments]:
        """One start, or none if scipy finds none."""
        count = int(min(np.ceil(self.ranks.total), _START_VALUES))
        values = self._quantiles((np.arange(count) + 0.5) / count)
        values = values.clip(*self._extremes)
        values[[0, -1]] = self._extremes
        try:
            found = self.family.fit(values, **{f"f{name}": x for name, x in self.held.items()})
        except (ValueError, RuntimeError, ArithmeticError):
            return []
        names = parameter_names(self.family)
        usable = np.isfinite(found).all() and found[-1] > 0
        return [dict(zip(names, map(float, found), strict=True))] if usable else []

    def matched_starts(self) -> list[Arguments]:
        """The trial shapes that come nearest to the sample, once shifted and stretched."""
        names = shape_names(self.family)
        found = []
        seen = self._quantiles(_MATCHED_LEVELS)
        trials = _TRIAL_SHAPES if len(names) < 3 else _TRIAL_SHAPES[2::2]
        for shapes in product(trials, repeat=len(names)):
            try:
                standard = self.family.ppf(_MATCHED_LEVELS, *shapes)
            except (ValueError, RuntimeError, ArithmeticError):
                continue
            scale = (seen[-2] - seen[1] or np.ptp(self.values)) / (standard[-2] - standard[1])
            if "loc" in self.held:
                scale = self.held.get("scale", seen[-3] / standard[-3])
            loc = self.held.get("loc", seen[3] - scale * standard[3])
            start = {**dict(zip(names, shapes, strict=True)), "loc": loc, "scale": scale}
            gap = self.largest_gap(start)
            if np.isfinite(gap):
                found.append((gap, start))
        return [start for _, start in sorted(found, key=lambda one: one[0])[:_BEST_TRIALS]]

    def by_newton(self, start: Arguments) -> Arguments:
        """Newton's steps are quick, and reach a regular peak that is not far."""
        bounds = np.tile([-np.inf, np.inf], (len(self.free), 1))
        peak = maximize(
            lambda at: self.logs(self._moved(start, at)), self.weights, self._no_move, bounds, 1e-7
        )
        # At the edge of a support the last step can cross it.
        return max(start, self._moved(start, peak.point), key=self.total)

    @property
    def _limits(self) -> Array:
        """The least range that a support must cover."""
        inner = self.values[[min(4, len(self.values) - 1), -min(5, len(self.values))]]
        return self._extremes + _CLEARANCE * (self._extremes - inner)

    def by_slsqp(self, start: Arguments) -> Arguments:
        """Sequential quadratic programming keeps the support bound to cover the values."""
        limits = self._limits
        size = self.weights.sum()
        is_fixed = self._fixed_ends(start)

        def room(point: Array) -> Array:
            ends = self.family.support(**self._moved(start, point))
            gaps = np.nan_to_num((limits - ends) * [1, -1], nan=-1).clip(-1e3, 1e3)
            return np.where(is_fixed, 1, gaps)

        def loss(point: Array) -> float:
            # Values outside the support are read just inside it, so that the loss has no cliff.
            arguments = self._moved(start, point)
            ends = self.family.support(**arguments) + (self._extremes - limits) / 2
            low, high = np.where(is_fixed, [-np.inf, np.inf], ends)
            inside = replace(self, values=self.values.clip(low, high))
            return float(np.arcsinh(-inside.total(arguments) / size))

        found = scipy.optimize.minimize(
            loss,
            self._no_move,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-11, "maxiter": 100},
        )
        return max(start, self._moved(start, np.nan_to_num(found.x)), key=self.total)

    def _by_simplex(self, start: Arguments) -> Arguments:
        """Nelder and Mead's simplex needs no derivatives."""
        count = len(self.free)

        def loss(point: Array) -> float:
            arguments = self._moved(start, point)
            return -self.total(arguments) if self._is_clear(arguments).all() else np.inf

        simplex = np.vstack([self._no_move, 0.1 * np.eye(count)])
        options = {"initial_simplex": simplex, "fatol": 1e-4, "xatol": 1e-3, "maxfev": 150 * count}
        found = scipy.optimize.minimize(loss, simplex[0], method="Nelder-Mead", options=options)
        return max(start, self._moved(start, found.x), key=self.total)

    def _is_clear(self, arguments: Arguments, share: float = 0.5) -> np.ndarray:
        """Whether each end of the support keeps this share of its clearance from the values."""
        gaps = self._extremes - self.family.support(**arguments)
        return self._fixed_ends(arguments) | (gaps / (self._extremes - self._limits) >= share)

    def _fixed_ends(self, arguments: Arguments) -> np.ndarray:
        """Marks the ends of the support that no free parameter moves."""
        starts_at_zero = "loc" in self.held and self.family.support(**arguments)[0] == 0
        return np.array([starts_at_zero, "scale" in self.held])

    def settled(self, start: Arguments) -> tuple[Arguments, bool]:
        """The three searches in turn until they gain nothing; and whether it came to that."""
        for _ in range(_MOST_ROUNDS):
            found = self._by_simplex(self.by_slsqp(start))
            if self._is_clear(found, 2).all():
                found = self.by_newton(found)
            if self.total(found) - self.total(start) < _SETTLED or self.is_regular_peak(found):
                return found, True
            start = found
        return start, False

    def _near(self, origin: Arguments, point: Array) -> float:
        logs = self.logs(self._moved(origin, point))
        return float(self.weights @ logs) if logs.min() > _IMPOSSIBLE else np.nan

    def is_regular_peak(self, at: Arguments) -> bool:
        gain = gain_left(partial(self._near, at), self._no_move, self._no_move + _STEP)
        return gain < _SETTLED / 10

    def is_unbounded(self, at: Arguments) -> bool:
        """Whether an end of the support has run up to a value, with an infinite density there."""
        ends = self.family.support(**at)
        inward = self._extremes - self._limits
        near, nearer = (self.family.logpdf(ends + share * inward, **at) for share in (1, 1e-3))
        return bool((~self._is_clear(at, 2) & (nearer - near > 0.1)).any())

    def standardized(self, arguments: Arguments) -> Arguments:
        loc = (arguments["loc"] - self.centre) / self.unit
        scale = arguments["scale"] / self.unit
        return {**arguments, "loc": loc, "scale": scale}

    def in_units(self, at: Arguments) -> Arguments:
        """In the data's units. Rounding must not push a value that was on an end outside it."""
        loc = self.centre + self.unit * at["loc"]
        scale = self.unit * at["scale"]
        outer = self.ranks.extremes
        nudge = 0.0 if "loc" in self.held else 4 * float(np.spacing(np.abs(outer).max()))
        for shift, stretch in ((0, 0), (nudge, 2 * nudge + 1e-14 * scale), (nudge, -1e-14 * scale)):
            found = {**at, "loc": loc - shift, "scale": scale + stretch}
            if (np.isfinite(self.family.logpdf(outer, **found)) | self.rounded).all():
                return found
        return {**at, "loc": loc, "scale": scale}

    def result(self, at: Arguments, reached: bool) -> FamilyMaximum:
        errors = curvature_errors(partial(self._near, at), self._no_move, self._no_move + _STEP)
        units = [self.unit if name in ("loc", "scale") else 1 for name in self.free]
        by_name = zip(self.free, (errors * self._steps(at) * units).tolist(), strict=True)
        return FamilyMaximum(self.in_units(at), dict(by_name), reached)
