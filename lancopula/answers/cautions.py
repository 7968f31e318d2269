"""Warnings for answers that the data and the model cannot support."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lancopula.answers.boxes import Boxes
from lancopula.answers.conditions import Condition
from lancopula.answers.dependence import Dependence
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names
from lancopula.marginals.point_masses import is_discrete
from lancopula.marginals.column import ColumnDistribution
from lancopula.marginals.collection import Marginals
from lancopula.marginals.marginal import Empirical, Law
from lancopula.marginals.regressions.regression import Outcome
from lancopula.marginals.kaplan_meier import KaplanMeier

# An answer is far beyond the data if it concerns what the sample should hold fewer than the first
# number of times, in a corner along whose side there are fewer than the second.
_FEW_ROWS, _FEW_ALONG = 0.5, 5
# For a known value the first is lower, so that the sample's own largest rarely counts as beyond it.
_FEW_AT_A_POINT = 0.02


@dataclass(frozen=True)
class Cautions:
    """`total` is the sample's size. `dependence` is None if its fit has weighed tail dependence."""

    columns: Columns
    total: float
    dependence: Dependence | None

    @property
    def names(self) -> Names:
        return self.columns.variables.names

    def warn_if_unreached(
        self,
        distributions: Sequence[ColumnDistribution],
        conditions: Sequence[Condition],
        asked: bool,
    ) -> None:
        """Of a limit beyond the values that a column's law can speak for."""
        parts = zip(self.names, self.columns.laws, distributions, conditions, strict=True)
        for at, (name, law, one, condition) in enumerate(parts):
            (low, high), ranged = one.reach, ~condition.exact
            # The allowance is for the rounding of a fitted mean plus a residual.
            room = 1e-12 * np.ptp(np.nan_to_num(law.reach, posinf=0, neginf=0))
            if low.shape != condition.high.shape:
                low, high = low.min(), high.max()
            outside = condition.exact & (
                (condition.high < low - room) | (condition.high > high + room)
            )
            if not asked and at not in self.columns.regressions:
                outside = outside | (condition.exact & _on_open_end(law, condition.high))
            empty = ranged & ((condition.low >= high) | (condition.high < low))
            if isinstance(law, KaplanMeier) and law.direction:
                limits = np.r_[condition.low.ravel(), condition.high.ravel()]
                self.warn_if_censored(name, law, limits[np.isfinite(limits)], "condition")
            elif isinstance(law, Outcome) and law.is_discrete:
                continue
            elif not asked and self._between_whole_numbers(at, condition):
                warn(
                    f"{name!r} takes only a few whole numbers in the sample, and a fraction is "
                    "impossible for such a column. It is read as the boundary between two values."
                )
            elif isinstance(law, Empirical) and outside.any() and not asked:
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

    def _between_whole_numbers(self, column: int, condition: Condition) -> bool:
        law = self.columns.laws[column]
        if not isinstance(law, Empirical) or column in self.columns.regressions:
            return False
        if not is_discrete(law.ranks) or (law.ranks.levels % 1).any():
            return False
        return bool((condition.high[condition.exact] % 1).any())

    def warn_if_censored(self, name: Label, law: Law, values: Array, what: str) -> None:
        """Of values that lie where a censored column was never observed."""
        if isinstance(law, KaplanMeier):
            law.warn_if_beyond(name, values, what)

    def warn_if_far(self, boxes: Boxes, chances: Array, joint: np.ndarray | bool = True) -> None:
        """Of boxes that rest on the copula's far corner. `joint` marks those that do."""
        if self.dependence is None or self.columns.all_empirical:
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


def _on_open_end(law: Law, x: Array) -> np.ndarray:
    """Marks a value at an end of the range that the law never takes, as 0 is for a lognormal."""
    ends = np.array(law.reach)
    if not np.isin(x, ends).any():
        return np.zeros(x.shape, bool)
    with np.errstate(all="ignore"):
        return np.isin(x, ends[~np.isfinite(law.logpdf(ends))])


def warn_of_heavy_tail(name: Label, measure: str) -> None:
    warn(
        f"The fitted tail of {name!r} is so heavy that this {measure} is infinite, or rests on "
        "values far beyond any data. Use a quantile instead."
    )
