"""A fitted model as the answers see it, and the reading of a user's conditions against it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.boxes import Boxes
from lancopula.answers.conditions import ANYTHING, Condition, equal_to
from lancopula.answers.dependence import Dependence
from lancopula.core.arguments import floats, listing, option, probabilities, suggestion
from lancopula.core.errors import ArgumentError, warn
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names
from lancopula.distributions.column import ColumnDistribution
from lancopula.distributions.columns import Columns
from lancopula.distributions.law import Empirical

# An answer is far beyond the data if it concerns what the sample should hold fewer than the first
# number of times, in a corner along whose side there are fewer than the second.
_FEW_ROWS, _FEW_ALONG = 0.5, 5
# For a known value the first is lower, so that the sample's own largest rarely counts as beyond it.
_FEW_AT_A_POINT = 0.02


def quantile_levels(q: ArrayLike) -> Array:
    levels = probabilities("q", q)
    if levels.ndim > 1 or np.isnan(levels).any():
        raise ArgumentError(f"q={q!r} must be a probability or a list of them.")
    return levels


def table_of(names: Names, columns: Sequence[Array], index: Array | None = None) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), index, pd.Index(list(names), tupleize_cols=False))


def as_mapping(argument: str, value: object) -> Mapping[Label, object]:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if value is not None and not isinstance(value, Mapping):
        raise ArgumentError(f"{argument}={value!r} must be a dict by column, as in {{'x': 900}}.")
    return value or {}


@dataclass(frozen=True)
class Setting:
    """`total` is the sample's size. A model that `weighs_tails` has considered tail dependence."""

    dependence: Dependence
    columns: Columns
    total: float
    weighs_tails: bool = False

    @property
    def names(self) -> Names:
        return self.columns.variables.names

    def variable(self, name: Label, argument: str) -> int:
        """Which variable `name` is, or is the source of."""
        names, variables = list(self.names), self.columns.variables
        if name in names:
            return names.index(name)
        users = [at for at in range(len(names)) if name in variables.sources(at)]
        if len(users) == 1:
            return users[0]
        choices = [*names, *variables.covariates * (argument == "given")]
        raise ArgumentError(
            f"{argument} names {name!r}, which is not one of {listing(choices)}."
            + suggestion(name, choices)
        )

    def condition(self, name: Label, value: object, argument: str) -> tuple[int, Condition]:
        """The variable that `name` stands for, and the condition on that variable."""
        at, variables = self.variable(name, argument), self.columns.variables
        if isinstance(value, Condition):
            limits = (variables.threshold(at, name, limit) for limit in (value.low, value.high))
            return at, Condition(next(limits), next(limits), value.exact)
        numbers = floats(f"{argument}[{name!r}]", value)
        if name != self.names[at] and not np.isnan(numbers).any():
            numbers = variables.values(pd.DataFrame({name: numbers.ravel()}), at).reshape(
                numbers.shape
            )
        if np.isnan(numbers).any():
            raise ArgumentError(f"{argument}[{name!r}] holds a missing value. Give a number.")
        return at, equal_to(numbers)

    def conditions(self, argument: str, entries: Mapping[Label, object]) -> list[Condition]:
        """One for each variable."""
        found, variables = [ANYTHING] * len(self.names), self.columns.variables
        entries = dict(entries)
        for at in range(len(found)):
            sources = variables.sources(at)
            if len(sources) > 1 and all(np.isscalar(entries.get(name)) for name in sources):
                row = pd.DataFrame({name: [entries.pop(name)] for name in sources})
                entries[self.names[at]] = variables.values(row, at)[0]
        for name, value in entries.items():
            at, condition = self.condition(name, value, argument)
            found[at] = condition if found[at] is ANYTHING else found[at] & condition
        return found

    def situation(self, given: object, at: object = None) -> "Situation":
        """Covariates may be set in either argument."""
        fixed, covariates = as_mapping("given", given), dict(as_mapping("at", at))
        names = self.columns.variables.covariates
        for name in covariates:
            if not names:
                raise ArgumentError("at sets covariates, and this fit has none. Leave at out.")
            option("at", name, names)
        covariates.update({name: value for name, value in fixed.items() if name in names})
        known = self.conditions("given", {k: v for k, v in fixed.items() if k not in covariates})
        if any(one.exact.any() for one in known) and len(covariates) < len(names):
            raise ArgumentError(
                f"To condition on a response's value, given must also hold every covariate: "
                f"{listing(names)}."
            )
        distributions, shares = self.columns.population(covariates)
        self.warn_if_unreached(distributions, known, asked=False)
        return Situation(distributions, shares, known)

    def warn_if_unreached(
        self,
        distributions: Sequence[ColumnDistribution],
        conditions: Sequence[Condition],
        asked: bool,
    ) -> None:
        """Of a limit beyond the values that a column's law can speak for."""
        parts = zip(self.names, self.columns.laws, distributions, conditions, strict=True)
        for name, law, one, condition in parts:
            (low, high), ranged = one.reach, ~condition.exact
            # The allowance is for the rounding of a fitted mean plus a residual.
            room = 1e-12 * np.ptp(np.nan_to_num(law.reach, posinf=0, neginf=0))
            if low.shape != condition.high.shape:
                low, high = low.min(), high.max()
            outside = condition.exact & (
                (condition.high < low - room) | (condition.high > high + room)
            )
            empty = ranged & ((condition.low >= high) | (condition.high < low))
            if isinstance(law, Empirical) and outside.any() and not asked:
                warn(
                    f"Some values of {name!r} lie beyond the sample's range. They are treated as "
                    "its most extreme value: nothing is extrapolated. See distributions=."
                )
            elif isinstance(law, Empirical) and empty.any() and asked:
                warn(
                    f"No row of the sample exceeds the threshold for {name!r}, so its chance is "
                    "0. To reach beyond the sample, fit with distributions='tails'."
                )
            elif not isinstance(law, Empirical) and (outside | empty).any():
                warn(
                    f"A condition on {name!r} lies beyond {law.reach[0]:.4g} to "
                    f"{law.reach[1]:.4g}, where its distribution ({law.name}) has no values or "
                    "only guesses. For a tail, use lancopula.tails(upper=..., lower=...)."
                )

    def warn_if_far(self, boxes: Boxes, chances: Array, joint: np.ndarray | bool = True) -> None:
        """Of boxes that rest on the copula's far corner. `joint` marks those that do."""
        if self.weighs_tails or self.columns.all_empirical:
            return
        few = np.where(boxes.point.any(axis=0), _FEW_AT_A_POINT, _FEW_ROWS)
        far = (
            joint & (chances * self.total < few) & (boxes.far.min(axis=0) * self.total < _FEW_ALONG)
        )
        part = boxes.take(far & (chances > 0))
        for corner, chosen in part.by_corner():
            # A column that is left free may follow the other into either corner.
            free = part.free[:, chosen].any(axis=1)
            corners = (tuple(np.where(free, end, corner).tolist()) for end in (False, True))
            if not any(map(self.dependence.tail_limit, corners)):
                warn(
                    f"This answer lies far beyond the sample's {self.total:,.0f} rows, where the "
                    "fitted copula has no tail dependence, and so may understate joint extremes "
                    "many times over. Use method='ensemble', which weighs the evidence for it."
                )
                return

    def warn_if_too_rare(
        self, chance: float, columns: Sequence[int], upper: bool | Sequence[bool]
    ) -> None:
        """Of a quantile or a period that a column with no fitted tail cannot give."""
        for at, high in zip(columns, np.broadcast_to(upper, len(columns)).tolist(), strict=True):
            law = self.columns.laws[at]
            guessed = isinstance(law, Empirical) or law.reach[high] != law.ppf(
                np.array(float(high))
            )
            if guessed and chance * self.total < 1:
                warn(
                    f"A chance of {chance:.2g} is beyond the sample's {self.total:,.0f} rows, and "
                    f"{self.names[at]!r} has no fitted {'upper' if high else 'lower'} tail, so "
                    "the answer cannot be relied on. Fit one with distributions=lancopula.tails."
                )


@dataclass(frozen=True)
class Situation:
    """The distributions and shares of the rows that an answer averages over, and what is known."""

    distributions: list[ColumnDistribution]
    shares: Array
    known: list[Condition]
