"""A distribution of scipy's: taken as known, fitted by maximum likelihood, or varying by row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import scipy

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.scipy_distributions import (
    NewStyle,
    ScipyFamily,
    frozen_arguments,
    has_affordable_shapes,
    is_family,
    is_newer,
    older_twin,
    parameter_names,
    require_savable,
    shape_names,
)
from lancopula.data.intervals import WITHIN
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import IMPLAUSIBLE, Bounds, Estimated, Marginal, in_rows, poor_fit
from lancopula.marginals.maximum_likelihood import maximum_likelihood, refitted, rounded_ends
from lancopula.marginals.pit import miscalibration

# Rows on an end of the support are more than rounding explains if they are this many, and this many
# times those of any of the next few values; or if they are this unlikely. These are conventions.
_LEAST_ON_END = 3
_TIMES_NEIGHBOURS = 2
_NEIGHBOURS = 3
_UNLIKELY = 1e-3
# Quantiles at these normal scores find every value that has a mass of 0.002 or more.
PROBES = np.linspace(-7, 7, 2801)
# Counts repeat. From this many, looking for repeats adds only a few percent if there are none.
_MANY_COUNTS = 500
_ADVICE = "Try distributions='smooth' or 'tails'."


@dataclass(frozen=True, eq=False)
class ScipyMarginal(Marginal):
    """A family at some `arguments`, each of which may have a value for each row.

    `family` may also be any object that has scipy's methods and needs no arguments. `errors` holds
    the standard error of each argument that was fitted. If it is not `at_maximum`, the search for
    the highest likelihood failed.
    """

    family: ScipyFamily
    arguments: Mapping[str, float | Array]
    errors: Mapping[str, float] = field(default_factory=dict)
    at_maximum: bool = True

    file_tag = "scipy"

    @classmethod
    def known(cls, given: object) -> Self:
        """From a frozen distribution, one of scipy's newer kind, or a look-alike."""
        if is_newer(given):
            given = older_twin(NewStyle(given)) or NewStyle(given)
        family = getattr(given, "dist", None)
        if not is_family(family):
            return cls(cast(ScipyFamily, given), {})
        return cls(family, frozen_arguments(family, given))

    @property
    def is_valid(self) -> bool:
        """Whether each parameter is one number within its range."""
        arguments = self.arguments
        # scipy gives NaN otherwise. Its support shows that much sooner than a quantile.
        if arguments and all(isinstance(x, float) and math.isfinite(x) for x in arguments.values()):
            return not math.isnan(self.family.support(**arguments)[0])
        median = self.ppf(np.array(0.5))
        return median.size == 1 and not np.isnan(median)

    @classmethod
    def fit_family(cls, family: ScipyFamily, ranks: Ranks) -> Self:
        return cls(family, *maximum_likelihood(family, ranks, _held_arguments(family, ranks)))

    def refit(self, column: Column) -> Marginal:
        if not self.errors:
            return self
        found = refitted(self.family, column.ranks, self._numbers, self.errors)
        return replace(self, arguments=found)

    @property
    def name(self) -> str:
        return f"{getattr(self.family, 'name', '?')}, {'fitted' if self.errors else 'as given'}"

    @cached_property
    def is_discrete(self) -> bool:
        if isinstance(self.family, NewStyle):
            return self.family.is_discrete
        return not hasattr(getattr(self.family, "dist", self.family), "logpdf")

    def _call(self, method: str, *values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.family, method)(*values, **self.arguments), float)

    def cdf(self, x: Array) -> Array:
        return self._call("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._call("sf", x) if hasattr(self.family, "sf") else super().sf(x)

    @cached_property
    def _least(self) -> Array | float:
        """At 0, scipy gives a discrete distribution one less than its lowest value."""
        if self.is_discrete and hasattr(self.family, "support"):
            return self._call("support")[0]
        return -np.inf

    def ppf(self, u: Array) -> Array:
        return np.maximum(self._call("ppf", u), self._least)

    def isf(self, q: Array) -> Array:
        if not hasattr(self.family, "isf"):
            return super().isf(q)
        if self.is_discrete:
            # scipy's Poisson goes through 1 - q, and gives NaN once that rounds to 1.
            q = np.where(q > 0, np.maximum(q, 2e-16), q)
        return np.maximum(self._call("isf", q), self._least)

    def logpdf(self, x: Array) -> Array:
        return self._call("logpmf" if self.is_discrete else "logpdf", x)

    def mass(self, x: Array) -> Array:
        return np.exp(self.logpdf(x)) if self.is_discrete else super().mass(x)

    def bounds(self, x: Array) -> Bounds:
        if x.size < _MANY_COUNTS or not self.is_discrete or self._varies_by_row:
            return super().bounds(x)
        distinct, positions = np.unique(x, return_inverse=True)
        return Bounds(*(ends[positions].reshape(x.shape) for ends in super().bounds(distinct)))

    @cached_property
    def support(self) -> tuple[Array, Array]:
        return super().support

    @property
    def values(self) -> Array | None:
        return np.unique(self.ppf(scipy.special.ndtr(PROBES))) if self.is_discrete else None

    @property
    def _varies_by_row(self) -> bool:
        return any(map(np.ndim, self.arguments.values()))

    def take(self, rows: np.ndarray) -> Marginal:
        if not self._varies_by_row:
            return self
        taken = {name: in_rows(np.asarray(value), rows) for name, value in self.arguments.items()}
        return replace(self, arguments=taken)

    @property
    def _numbers(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.arguments.items()}

    @property
    def estimates(self) -> dict[str, Estimated]:
        numbers = self._numbers.items()
        return {name: Estimated(value, self.errors.get(name, np.nan)) for name, value in numbers}

    @property
    def edf(self) -> float:
        return len(self.errors)

    def warnings(self, column: Column) -> list[Diagnostic]:
        if column.is_censored:
            return self._impossible_records(column) or miscalibration(self, column)
        if not self.at_maximum:
            message = (
                f"The distribution of {column.name!r} did not converge. The likelihood of "
                f"{self.family.name} has no maximum here, or none was found. Its parameters should "
                f"not be relied on. {_ADVICE}"
            )
            return [Diagnostic("not-converged", message, column.name)]
        return (
            self._mass_on_an_end(column)
            or self.misfit(column, _ADVICE)
            or self._implausible_values(column)
        )

    def _impossible_records(self, column: Column) -> list[Diagnostic]:
        records = column.records
        is_empty = self.chance_of(records.intervals) <= 0
        is_impossible = np.where(
            records.censored == WITHIN, is_empty, self.rules_out(records.values)
        )
        impossible = records.values[is_impossible]
        if not len(impossible):
            return []
        reason = (
            f"{len(impossible):,} value(s), such as {impossible[0]:g}, are impossible under "
            f"{self.name}. Correct them, or give another distribution."
        )
        return [poor_fit(column.name, reason)]

    def rounded_ends(self, ranks: Ranks) -> np.ndarray:
        if not self.errors:
            return super().rounded_ends(ranks)
        return rounded_ends(self.family, ranks, self.arguments.keys() - self.errors.keys())

    def _mass_on_an_end(self, column: Column) -> list[Diagnostic]:
        """More rows lie on an end of the support than would be rounded to it."""
        ranks = column.ranks
        for is_top in np.flatnonzero(self.rounded_ends(ranks)):
            inward = slice(None, None, -1 if is_top else 1)
            levels = ranks.levels[inward]
            counts = ranks.counts[inward]
            halfway = np.array(levels[:2].mean())
            expected = ranks.total * (self.sf(halfway) if is_top else self.cdf(halfway))
            stands_out = counts[0] > _TIMES_NEIGHBOURS * counts[1 : 1 + _NEIGHBOURS].max()
            is_unlikely = scipy.special.gammainc(counts[0], expected) < _UNLIKELY
            if (counts[0] >= _LEAST_ON_END and stands_out) or is_unlikely:
                remedy = "For zeros and amounts, use distributions='two-part'."
                reason = (
                    f"the column holds {levels[0]:g} in {counts[0]:,.0f} rows, and "
                    f"{self.family.name} gives that value no mass. {_ADVICE if is_top else remedy}"
                )
                return [poor_fit(column.name, reason)]
        return []

    def _implausible_values(self, column: Column) -> list[Diagnostic]:
        ranks = column.ranks
        if self.is_discrete:
            impossible = ranks.levels[self.rules_out(ranks.levels)]
            if len(impossible):
                reason = f"under {self.name}, {impossible[0]:g} is impossible."
                return [poor_fit(column.name, reason)]
        ends = ranks.extremes
        outer = self.bounds(ends)
        chances = np.array([outer.high[0], outer.above_low[1]])
        if self.errors:
            # A fitted end of the support lies right beside the outermost value, by design.
            nearby = np.exp(self.logpdf(ends)) * np.diff(ranks.levels)[[0, -1]]
            chances += np.where(np.isfinite(self.support), nearby, 0)
        is_on_closed_end = (ends == self.support) & np.isfinite(self.logpdf(ends))
        is_excused = is_on_closed_end | self.rounded_ends(ranks)
        implausible = ends[(ranks.total * chances < IMPLAUSIBLE) & ~is_excused]
        if not len(implausible):
            return []
        reason = f"under {self.name}, the sample's {implausible[-1]:.4g} is all but impossible."
        return [poor_fit(column.name, f"{reason} {_ADVICE}")]

    def write(self) -> dict[str, object]:
        family = self.family
        require_savable(family, [self._numbers[name] for name in shape_names(family)])
        return {
            "name": family.name,
            "arguments": self._numbers,
            "errors": self.errors,
            "at_maximum": self.at_maximum,
        }

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        family = vars(scipy.stats).get(node["name"].text())
        if not is_family(family):
            raise node["name"].refusal("a distribution of scipy.stats")
        arguments = {name: node["arguments"][name].number() for name in parameter_names(family)}
        errors = {name: one.number(finite=False) for name, one in node["errors"].entries().items()}
        shapes = [arguments[name] for name in shape_names(family)]
        node["arguments"].require(has_affordable_shapes(family.name, shapes), "of a usable size")
        is_valid = not np.isnan(family.support(**arguments)).any()
        node.require(is_valid and errors.keys() <= arguments.keys(), "valid")
        at_maximum = "at_maximum" not in node or node["at_maximum"].flag()
        return cls(family, arguments, errors, at_maximum)


def _held_arguments(family: ScipyFamily, ranks: Ranks) -> dict[str, float]:
    """A family that starts at 0 is held there if the column is never negative, as is usual.

    One on [0, 1] is held at both ends if the column is within them.
    """
    first, last = ranks.extremes
    is_within = first > 0 or first == family.a
    if not (0 <= family.a < np.inf and is_within) or family.name == "uniform":
        return {}
    if family.b != 1:
        return {"loc": 0.0}
    # A beta is the usual model for shares of any size. Other families must fill more of [0, 1].
    least_top = 0.0 if family.name == "beta" else 0.5
    return {"loc": 0.0, "scale": 1.0} if least_top < last <= 1 else {}
