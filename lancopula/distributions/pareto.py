"""Generalised Pareto tails: P(X > u + y given X > u) = (1 + ξ y / σ)^(-1/ξ).

Beyond a high threshold nearly every distribution takes this form (Pickands, 1975; Coles, 2001).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.optimize import curvature_errors
from lancopula.data.ranks import Ranks
from lancopula.distributions.law import Estimated, Law
from lancopula.distributions.tail_draws import TailDraws

# With fewer exceedances the shape's standard error passes 0.25, and any extrapolation is a guess.
LEAST_EXCEEDANCES, _LEAST_DISTINCT = 20, 5
# Under -1 the likelihood has no maximum, and under -0.5 its usual errors fail (Smith, 1985).
_LEAST_SHAPE, _IRREGULAR_SHAPE = -0.9, -0.5


@dataclass(frozen=True, eq=False)
class Tail:
    """The values beyond `threshold`, the quantile at `level`. `sign` is -1 for a lower tail."""

    sign: int
    level: float
    threshold: float
    share: Estimated
    scale: Estimated
    shape: Estimated

    @classmethod
    def fit(cls, ranks: Ranks, sign: int, level: float) -> "Tail":
        threshold = float(ranks.quantile(np.array(level)))
        excesses, counts = _exceedances(ranks, sign, threshold)
        if counts.sum() < LEAST_EXCEEDANCES or len(counts) < _LEAST_DISTINCT:
            raise DataError(_too_few(ranks, sign, level, counts))
        point, share = _most_likely(excesses, counts), counts.sum() / ranks.total
        steps = 1e-4 * np.array([point[0], 1])
        errors = curvature_errors(
            lambda at: float(counts @ _log_density(excesses, *at)), point, steps
        )
        rate = Estimated(share, np.sqrt(share * (1 - share) / ranks.total))
        return cls(sign, level, threshold, rate, *map(Estimated, point.tolist(), errors.tolist()))

    def resampler(self, own: Ranks) -> Callable[[Ranks], "Tail"]:
        """The threshold stays where it is."""
        draws = TailDraws(*_exceedances(own, self.sign, self.threshold))

        def resampled(ranks: Ranks) -> Tail:
            excesses, counts = _exceedances(ranks, self.sign, self.threshold)
            scale, shape = map(Estimated, draws.at(excesses, counts))
            share = Estimated(max(counts.sum(), 0.5) / ranks.total)
            return replace(self, share=share, scale=scale, shape=shape)

        return resampled

    @property
    def side(self) -> str:
        return "upper" if self.sign > 0 else "lower"

    @property
    def is_abrupt(self) -> bool:
        return self.shape.value < _IRREGULAR_SHAPE

    def holds(self, x: Array) -> np.ndarray:
        return self.sign * (x - self.threshold) > 0

    def beyond(self, x: Array) -> Array:
        """The chance of a value further out than x."""
        excess = np.maximum(self.sign * (x - self.threshold), 0)
        return self.share.value * np.exp(-_hazard(excess / self.scale.value, self.shape.value))

    def at_chance(self, q: Array) -> Array:
        with np.errstate(divide="ignore"):
            ratio = self.share.value / np.minimum(q, self.share.value)
        return self.threshold + self.sign * self.scale.value * scipy.special.boxcox(
            ratio, self.shape.value
        )

    def logpdf(self, x: Array) -> Array:
        excess = np.maximum(self.sign * (x - self.threshold), 0)
        return np.log(self.share.value) + _log_density(excess, self.scale.value, self.shape.value)


def _exceedances(ranks: Ranks, sign: int, threshold: float) -> tuple[Array, Array]:
    """The distinct distances beyond the threshold, and the rows at each."""
    excesses = sign * (ranks.levels - threshold)
    return excesses[excesses > 0], ranks.counts[excesses > 0]


def _too_few(ranks: Ranks, sign: int, level: float, counts: Array) -> str:
    side, needed = "upper" if sign > 0 else "lower", 1.25 * LEAST_EXCEEDANCES / ranks.total
    advice = "Use distributions='smooth', or a scipy family."
    if needed < 0.5 and counts.sum() < LEAST_EXCEEDANCES and needed > min(level, 1 - level):
        nearer = np.floor(100 * (1 - needed)) / 100 if sign > 0 else np.ceil(100 * needed) / 100
        advice = (
            f"Move the threshold in, as with lancopula.tails({side}={nearer:g}). Or u{advice[1:]}"
        )
    return (
        f"its {side} tail has too few exceedances: {counts.sum():.0f} rows, with {len(counts)} "
        f"distinct values, lie beyond the {level:g} quantile. A Pareto tail needs "
        f"{LEAST_EXCEEDANCES} rows and {_LEAST_DISTINCT} values. {advice}"
    )


def _hazard(z: Array, shape: float) -> Array:
    if abs(shape) < 1e-12:
        return z
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(shape * z, -1)) / shape


def _log_density(excess: Array, scale: float, shape: float) -> Array:
    return -np.log(scale) - (1 + shape) * _hazard(excess / scale, shape)


def _most_likely(excesses: Array, counts: Array) -> Array:
    """Given ξ / σ the best ξ is a mean, which leaves a search in one variable (Grimshaw, 1993)."""
    largest, shares = excesses.max(), counts / counts.sum()

    def at(t: float) -> Array:
        ratio = (np.expm1(t) or 1e-12) / largest
        shape = max(shares @ np.log1p(ratio * excesses), _LEAST_SHAPE)
        return np.array([shape / ratio, shape])

    def loss(t: float) -> float:
        return -float(shares @ _log_density(excesses, *at(t)))

    grid = np.sinh(np.linspace(-3.2, 3.8, 30))
    best = int(np.clip(np.argmin(list(map(loss, grid))), 1, len(grid) - 2))
    return at(
        scipy.optimize.minimize_scalar(
            loss, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-7}
        ).x
    )


@dataclass(frozen=True, eq=False)
class WithTails(Law):
    """`body` between the thresholds, rescaled so that each tail holds the sample's own share."""

    body: Law
    tails: tuple[Tail, ...]
    name = "smooth with Pareto tails"

    def _tail(self, sign: int) -> Tail | None:
        return next((tail for tail in self.tails if tail.sign == sign), None)

    @cached_property
    def _map(self) -> tuple[float, float, float, float, float]:
        """The body's own mass below and above the thresholds, the tails', and the stretch."""
        lower, upper = self._tail(-1), self._tail(1)
        under = over = 0.0
        if lower:
            at = np.array(lower.threshold)
            under = float(self.body.cdf(at) - self.body.mass(at))
        if upper:
            over = float(self.body.sf(np.array(upper.threshold)))
        first, last = (tail.share.value if tail else 0.0 for tail in (lower, upper))
        return under, over, first, last, (1 - first - last) / (1 - under - over)

    def cdf(self, x: Array) -> Array:
        under, _, first, _, stretch = self._map
        found = first + stretch * (self.body.cdf(x) - under)
        for tail in self.tails:
            found = np.where(
                tail.holds(x), tail.beyond(x) if tail.sign < 0 else 1 - tail.beyond(x), found
            )
        return found

    def sf(self, x: Array) -> Array:
        _, over, _, last, stretch = self._map
        found = last + stretch * (self.body.sf(x) - over)
        for tail in self.tails:
            found = np.where(
                tail.holds(x), tail.beyond(x) if tail.sign > 0 else 1 - tail.beyond(x), found
            )
        return found

    def ppf(self, u: Array) -> Array:
        under, _, first, _, stretch = self._map
        return self._outer(self.body.ppf(np.clip(under + (u - first) / stretch, 0, 1)), u, 1 - u)

    def isf(self, q: Array) -> Array:
        _, over, _, last, stretch = self._map
        return self._outer(self.body.isf(np.clip(over + (q - last) / stretch, 0, 1)), 1 - q, q)

    def _outer(self, x: Array, below: Array, above: Array) -> Array:
        for tail in self.tails:
            chance = above if tail.sign > 0 else below
            x = np.where(chance < tail.share.value, tail.at_chance(chance), x)
        return x

    def mass(self, x: Array) -> Array:
        outside = np.any([tail.holds(x) for tail in self.tails], axis=0)
        return np.where(outside, 0, self._map[-1] * self.body.mass(x))

    def logpdf(self, x: Array) -> Array:
        found = np.log(self._map[-1]) + self.body.logpdf(x)
        for tail in self.tails:
            found = np.where(tail.holds(x), tail.logpdf(x), found)
        return found

    def resampler(self, own: Ranks) -> Callable[[Ranks], Law]:
        body, tails = self.body.resampler(own), [tail.resampler(own) for tail in self.tails]
        return lambda ranks: WithTails(body(ranks), tuple(tail(ranks) for tail in tails))

    @property
    def reach(self) -> tuple[float, float]:
        (low, high), (first, last) = self.body.reach, super().reach
        return first if self._tail(-1) else low, last if self._tail(1) else high

    @property
    def estimates(self) -> dict[str, Estimated]:
        found = dict(self.body.estimates)
        for tail in self.tails:
            parts = Estimated(tail.threshold), tail.share, tail.scale, tail.shape
            names = (f"{tail.side}_{part}" for part in ("threshold", "share", "scale", "shape"))
            found.update(zip(names, parts, strict=True))
        return found

    def doubts(self, ranks: Ranks) -> list[str]:
        return super().doubts(ranks) + [
            f"has a Pareto shape of {tail.shape.value:.2f} in its {tail.side} tail, which ends "
            "abruptly. The standard errors fail there, and the end point is close to the most "
            "extreme row. If the column has a bound, use distributions='smooth'."
            for tail in self.tails
            if tail.is_abrupt
        ]
