"""A distribution of scipy's: taken as known, or fitted by maximum likelihood."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from lancopula.core.numerics import Array
from lancopula.core.scipy_distributions import NewStyle, is_discrete_law
from lancopula.data.ranks import Ranks
from lancopula.marginals.marginal import Estimated, Law
from lancopula.marginals.maximum_likelihood import (
    maximum_likelihood,
    refitted,
    rounded_ends,
    shape_names,
)
from lancopula.marginals.regressions.zero_inflated import Kind

# A law plainly misses if it expects fewer than this many values as extreme as the sample's own.
_IMPLAUSIBLE = 1e-4
# Rows on an end of the support are more than rounding explains if they are this many, and this many
# times those of any of the next few values; or if they are this unlikely. These are conventions.
_LEAST_ON_END = 3
_TIMES_NEIGHBOURS = 2
_NEIGHBOURS = 3
_UNLIKELY = 1e-3


@dataclass(frozen=True, eq=False)
class ScipyLaw(Law):
    """`errors` holds the standard error of each parameter that was fitted.

    If it is not `at_maximum`, the search for the highest likelihood failed.
    """

    frozen: Any
    errors: dict[str, float] = field(default_factory=dict)
    at_maximum: bool = True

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
        found = refitted(self.frozen.dist, ranks, self.arguments, self.errors)
        return replace(self, frozen=self.frozen.dist(**found))

    def doubts(self, ranks: Ranks) -> list[str]:
        advice, ends = "Try distributions='smooth' or 'tails'.", ranks.levels[[0, -1]]
        if not self.at_maximum:
            return [
                f"did not converge: the likelihood of {self.frozen.dist.name} has no maximum here, "
                f"or none was found. Its parameters should not be relied on. {advice}"
            ]
        rounded = self._rounded_ends(ranks)
        for end in np.array([0, -1])[rounded].tolist():
            if self._is_point_mass(ranks, end):
                remedy = advice if end else "For zeros and amounts, use distributions='two-part'."
                return [
                    f"does not fit: the column holds {ends[end]:g} in {ranks.counts[end]:,.0f} "
                    f"rows, and {self.frozen.dist.name} gives that value no mass. {remedy}"
                ]
        if misfit := self.misfit(ranks, advice):
            return misfit
        if self.is_discrete and (massless := self.logpdf(ranks.levels) == -np.inf).any():
            return [
                f"does not fit: under {self.name}, {ranks.levels[massless][0]:g} is impossible."
            ]
        outer = self.side(ends)
        chances = np.array([outer.high[0], outer.above_low[1]])
        if self.errors:
            # A fitted end of the support lies right beside the outermost value, by design.
            spacings = np.diff(ranks.levels)[[0, -1]]
            chances += np.where(np.isfinite(self.reach), np.exp(self.logpdf(ends)) * spacings, 0)
        inside = (ends == self.reach) & np.isfinite(self.logpdf(ends))
        if (odd := (ranks.total * chances < _IMPLAUSIBLE) & ~inside & ~rounded).any():
            return [
                f"does not fit: under {self.name}, the sample's {ends[odd][-1]:.4g} is all but "
                f"impossible. {advice}"
            ]
        return []

    def _rounded_ends(self, ranks: Ranks) -> np.ndarray:
        held = {name: value for name, value in self.arguments.items() if name not in self.errors}
        return np.array(rounded_ends(self.frozen.dist, ranks, held) if self.errors else [False] * 2)

    def _is_point_mass(self, ranks: Ranks, end: int) -> bool:
        """Whether more rows lie on this end than would be rounded to it."""
        levels, counts = (part[:: -1 if end else 1] for part in (ranks.levels, ranks.counts))
        halfway = np.array(levels[:2].mean())
        expected = ranks.total * (self.sf(halfway) if end else self.cdf(halfway))
        stands_out = counts[0] > _TIMES_NEIGHBOURS * counts[1 : 1 + _NEIGHBOURS].max()
        unlikely = scipy.special.gammainc(counts[0], expected) < _UNLIKELY
        return bool((counts[0] >= _LEAST_ON_END and stands_out) or unlikely)


def parameter_names(kind: Kind) -> list[str]:
    return [*shape_names(kind), "loc", *(["scale"] if hasattr(kind, "pdf") else [])]


def _least_top(kind: Kind) -> float:
    """A beta is the usual model for shares of any size. Other families must fill more of [0, 1]."""
    return 0.0 if kind.name == "beta" else 0.5


def fit_family(kind: Any, ranks: Ranks) -> ScipyLaw:
    """A family that starts at 0 is held there if the column is never negative, as is usual; and
    one on [0, 1] is held at both ends if the column is within them."""
    first, last = ranks.levels[[0, -1]]
    is_within = first > 0 or first == kind.a
    held = {"loc": 0.0} if 0 <= kind.a < np.inf and is_within and kind.name != "uniform" else {}
    if held and kind.b == 1:
        held = {"loc": 0.0, "scale": 1.0} if _least_top(kind) < last <= 1 else {}
    found = maximum_likelihood(kind, ranks, held)
    return ScipyLaw(kind(**found.arguments), found.errors, found.reached)
