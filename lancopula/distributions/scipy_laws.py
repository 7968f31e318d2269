"""A distribution of scipy's: taken as known, or fitted by maximum likelihood."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from lancopula.core.ascent import ascend, curvature_errors
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.scipy_distributions import NewStyle, is_discrete_law
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.distributions.law import Estimated, Law

# A law plainly misses if it expects fewer than this many values as extreme as the sample's own.
_IMPLAUSIBLE = 1e-4
_MOST_VALUES, _START_VALUES = 20_000, 2000


@dataclass(frozen=True, eq=False)
class ScipyLaw(Law):
    """`errors` holds the standard error of each parameter that was fitted."""

    frozen: Any
    errors: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        name = getattr(self.frozen, "dist", self.frozen).name
        return f"{name}, {'fitted' if self.errors else 'as given'}"

    @property
    def is_discrete(self) -> bool:
        return is_discrete_law(self.frozen)

    def _call(self, method: str, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.frozen, method)(values), float)

    def cdf(self, x: Array) -> Array:
        return self._call("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._call("sf", x)

    def ppf(self, u: Array) -> Array:
        # At 0, scipy gives a discrete distribution one less than its lowest value.
        return np.maximum(self._call("ppf", u), self.frozen.support()[0])

    def isf(self, q: Array) -> Array:
        return np.maximum(self._call("isf", q), self.frozen.support()[0])

    def logpdf(self, x: Array) -> Array:
        return self._call("logpmf" if self.is_discrete else "logpdf", x)

    def mass(self, x: Array) -> Array:
        return np.exp(self.logpdf(x)) if self.is_discrete else super().mass(x)

    @property
    def steps(self) -> Array | None:
        if not self.is_discrete:
            return None
        return np.unique(self.ppf(scipy.special.ndtr(np.linspace(-7, 7, 2801))))

    @property
    def arguments(self) -> dict[str, float]:
        if isinstance(self.frozen, NewStyle):
            return {}
        names = parameter_names(self.frozen.dist)
        given = {
            "loc": 0,
            "scale": 1,
            **dict(zip(names, self.frozen.args, strict=False)),
            **self.frozen.kwds,
        }
        return {name: float(given[name]) for name in names}

    @property
    def estimates(self) -> dict[str, Estimated]:
        return {
            key: Estimated(value, self.errors.get(key, np.nan))
            for key, value in self.arguments.items()
        }

    def refit(self, ranks: Ranks) -> "ScipyLaw":
        if not self.errors:
            return self
        found = _Likelihood(self.frozen.dist, self.arguments, list(self.errors), ranks).peak()
        return ScipyLaw(self.frozen.dist(**found), self.errors)

    def doubts(self, ranks: Ranks) -> list[str]:
        advice, ends = "Try distributions='smooth' or 'tails'.", ranks.levels[[0, -1]]
        if misfit := self.misfit(ranks, advice):
            return misfit
        outer = self.side(ends)
        chances = np.array([outer.high[0], outer.above_low[1]])
        inside = (ends == self.reach) & np.isfinite(self.logpdf(ends))
        if (odd := (ranks.total * chances < _IMPLAUSIBLE) & ~inside).any():
            return [
                f"does not fit: under {self.name}, the sample's {ends[odd][-1]:.4g} is all but "
                f"impossible. {advice}"
            ]
        return []


def parameter_names(kind: Any) -> list[str]:
    return [
        *(kind.shapes or "").replace(",", " ").split(),
        "loc",
        *["scale"] * hasattr(kind, "pdf"),
    ]


def fit_family(kind: Any, ranks: Ranks) -> ScipyLaw:
    """A family that starts at 0 is held there if the column is positive, as is usual; and one on
    [0, 1] is held at both ends if the column is within them."""
    (low, high), first, last = (kind.a, kind.b), ranks.levels[0], ranks.levels[-1]
    held = {"loc": 0.0} if 0 <= low < np.inf and first > 0 and kind.name != "uniform" else {}
    if held and high == 1:
        held = {"loc": 0.0, "scale": 1.0} if last < 1 else {}
    count = int(min(np.ceil(ranks.total), _START_VALUES))
    values, names = ranks.quantile((np.arange(count) + 0.5) / count), parameter_names(kind)
    values[[0, -1]] = first, last
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            start = kind.fit(values, **{f"f{name}": value for name, value in held.items()})
    except (ValueError, RuntimeError) as error:
        raise DataError(
            f"scipy could not fit {kind.name!r} to it ({error}). Try another."
        ) from None
    free = [name for name in names if name not in held]
    likelihood = _Likelihood(kind, dict(zip(names, map(float, start), strict=True)), free, ranks)
    found = likelihood.peak()
    return ScipyLaw(kind(**found), dict(zip(free, likelihood.errors(found).tolist(), strict=True)))


class _Likelihood:
    """In coordinates that are 0 at `start`, and in which each parameter varies on a scale of 1."""

    def __init__(self, kind: Any, start: dict[str, float], free: list[str], ranks: Ranks) -> None:
        self._kind, self._start, self._free = kind, start, free
        cells = Cells.of(ranks, _MOST_VALUES)
        self._values, self._weights = cells.means(ranks.levels), cells.widths * ranks.total
        sizes = (
            start["scale"] if name in ("loc", "scale") else max(abs(start[name]), 0.1)
            for name in free
        )
        self._units = np.fromiter(sizes, float)

    def _arguments(self, point: Array) -> dict[str, float]:
        moves = zip(self._free, (point * self._units).tolist(), strict=True)
        return {**self._start, **{name: self._start[name] + move for name, move in moves}}

    def _logs(self, point: Array) -> Array:
        with np.errstate(all="ignore"):
            logs = self._kind.logpdf(self._values, **self._arguments(point))
        return np.nan_to_num(logs, nan=-1e6, neginf=-1e6, posinf=700)

    def peak(self) -> dict[str, float]:
        bounds, start = np.tile([-np.inf, np.inf], (len(self._free), 1)), np.zeros(len(self._free))
        point = ascend(self._logs, self._weights, start, bounds, 1e-7).point
        # At the edge of a support the last step can cross it.
        better = self._weights @ self._logs(point) >= self._weights @ self._logs(start)
        return self._arguments(point if better else start)

    def errors(self, at: dict[str, float]) -> Array:
        point = np.array([at[name] - self._start[name] for name in self._free]) / self._units

        def total(near: Array) -> float:
            logs = self._logs(near)
            return float(self._weights @ logs) if logs.min() > -1e6 else np.nan

        return self._units * curvature_errors(total, point, np.full(len(point), 1e-4))
