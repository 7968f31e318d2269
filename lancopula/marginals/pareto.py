"""Generalised Pareto tails: P(X > u + y given X > u) = (1 + ξ y / σ)^(-1/ξ).

Beyond a high threshold nearly every distribution takes this form (Pickands, 1975; Coles, 2001).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.optimize import curvature_errors
from lancopula.data.ranks import Ranks
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Estimated
from lancopula.marginals.tail_draws import TailDraws

# With fewer exceedances the shape's standard error passes 0.25, and any extrapolation is a guess.
LEAST_EXCEEDANCES = 20
_LEAST_DISTINCT = 5
# Under -1 the likelihood has no maximum, and under -0.5 its usual errors fail (Smith, 1985).
_LEAST_SHAPE = -0.9
_IRREGULAR_SHAPE = -0.5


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
        excesses, counts = exceedances(ranks, sign, threshold)
        if counts.sum() < LEAST_EXCEEDANCES or len(counts) < _LEAST_DISTINCT:
            raise DataError(_too_few(ranks, sign, level, counts))
        point = _most_likely(excesses, counts)
        share = counts.sum() / ranks.total
        steps = 1e-4 * np.array([point[0], 1])
        errors = curvature_errors(
            lambda at: float(counts @ _log_density(excesses, *at)), point, steps
        )
        rate = Estimated(share, np.sqrt(share * (1 - share) / ranks.total))
        return cls(sign, level, threshold, rate, *map(Estimated, point.tolist(), errors.tolist()))

    def resampler(self, own: Ranks) -> Callable[[Ranks], "Tail"]:
        """The threshold stays where it is."""
        draws = TailDraws(*exceedances(own, self.sign, self.threshold))

        def resampled(ranks: Ranks) -> Tail:
            excesses, counts = exceedances(ranks, self.sign, self.threshold)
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
        excess = self.scale.value * scipy.special.boxcox(ratio, self.shape.value)
        return self.threshold + self.sign * excess

    def logpdf(self, x: Array) -> Array:
        excess = np.maximum(self.sign * (x - self.threshold), 0)
        return np.log(self.share.value) + _log_density(excess, self.scale.value, self.shape.value)

    def write(self) -> dict[str, object]:
        return {
            "side": self.side,
            "level": self.level,
            "threshold": self.threshold,
            "share": tuple(self.share),
            "scale": tuple(self.scale),
            "shape": tuple(self.shape),
        }

    @classmethod
    def read(cls, node: Node) -> "Tail":
        def estimated(key: str) -> Estimated:
            value, error = node[key].items(2)
            return Estimated(value.number(), error.number(finite=False))

        share, scale, shape = map(estimated, ("share", "scale", "shape"))
        level = node["level"].number()
        sign = 1 if node["side"].text(("lower", "upper")) == "upper" else -1
        is_valid = 0 < level < 1 and 0 < share.value < 1 and scale.value > 0 and shape.value > -1
        node.require(is_valid, "a Pareto tail")
        return cls(sign, level, node["threshold"].number(), share, scale, shape)


def exceedances(ranks: Ranks, sign: int, threshold: float) -> tuple[Array, Array]:
    """The distinct distances beyond the threshold, and the rows at each."""
    excesses = sign * (ranks.levels - threshold)
    return excesses[excesses > 0], ranks.counts[excesses > 0]


def _too_few(ranks: Ranks, sign: int, level: float, counts: Array) -> str:
    side = "upper" if sign > 0 else "lower"
    needed = 1.25 * LEAST_EXCEEDANCES / ranks.total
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
    largest = excesses.max()
    shares = counts / counts.sum()

    def at(t: float) -> Array:
        ratio = (np.expm1(t) or 1e-12) / largest
        shape = max(shares @ np.log1p(ratio * excesses), _LEAST_SHAPE)
        return np.array([shape / ratio, shape])

    def loss(t: float) -> float:
        return -float(shares @ _log_density(excesses, *at(t)))

    grid = np.sinh(np.linspace(-3.2, 3.8, 30))
    best = int(np.clip(np.argmin(list(map(loss, grid))), 1, len(grid) - 2))
    bracket = grid[[best - 1, best + 1]]
    return at(scipy.optimize.minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-7}).x)
