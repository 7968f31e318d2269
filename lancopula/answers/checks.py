"""Warnings for answers that the data and the model cannot support."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lancopula.answers.conditions import ANYTHING, Condition
from lancopula.answers.dependence import Dependence
from lancopula.core.boxes import Boxes
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.least_squares import LeastSquares
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.point_masses import has_few_values

# An answer is far beyond the data if it concerns what the sample should hold fewer than the first
# number of times, in a corner along whose side there are fewer than the second.
_FEW_ROWS = 0.5
_FEW_ALONG = 5
# For a known value the first is lower, so that the sample's own largest rarely counts as beyond it.
_FEW_AT_A_POINT = 0.02


@dataclass(frozen=True)
class Checks:
    """`total` is the sample's size. `dependence` is None if its fit has weighed tail dependence."""

    marginals: Marginals
    total: float
    dependence: Dependence | None

    def warn_if_out_of_range(
        self, by_row: Sequence[Marginal], conditions: Sequence[Condition], asked: bool
    ) -> None:
        """Of a limit beyond the values that a column's marginal can speak for."""
        for column, condition in enumerate(conditions):
            if condition is ANYTHING or self.marginals[column].models_categories_or_counts:
                continue
            limits = np.r_[condition.low.ravel(), condition.high.ravel()]
            if not self.warn_if_censored(column, limits[np.isfinite(limits)], "condition"):
                self._check_range(column, by_row[column], condition, asked)

    def _check_range(
        self, column: int, by_row: Marginal, condition: Condition, asked: bool
    ) -> None:
        name = self.marginals.names[column]
        marginal = self.marginals[column]
        first, last = marginal.supported_range
        low, high = (first, last) if by_row is marginal else by_row.supported_range
        if low.shape != condition.high.shape:
            low = low.min()
            high = high.max()
        # The allowance is for the rounding of a fitted mean plus a residual.
        room = 1e-12 * np.ptp(np.nan_to_num([first, last], posinf=0, neginf=0))
        is_outside = (condition.high < low - room) | (condition.high > high + room)
        if not asked and not isinstance(marginal, LeastSquares):
            is_outside = is_outside | _on_open_end(marginal, condition.high, [first, last])
        has_outside = (condition.exact & is_outside).any()
        has_empty = (~condition.exact & ((condition.low >= high) | (condition.high < low))).any()

        if not asked and _between_whole_numbers(marginal, condition):
            message = (
                f"{name!r} takes only a few whole numbers in the sample, and a fraction is "
                "impossible for such a column. It is read as the boundary between two values."
            )
            warn("impossible-rows", message, name)
        elif marginal.is_empirical and has_outside and not asked:
            message = (
                f"Some values of {name!r} lie beyond the sample's range. They are treated as "
                "its most extreme value: nothing is extrapolated. See distributions=."
            )
            warn("beyond-range", message, name)
        elif marginal.is_empirical and has_empty and asked:
            is_upper = (condition.low >= high).any()
            tail = "'tails'" if is_upper else "lancopula.tails(lower=0.05)"
            advice = self.marginals.distribution_to_suggest(column, f"distributions={tail}")
            message = (
                f"No row of the sample passes the threshold for {name!r}, so its chance is "
                f"0. To reach beyond the sample, fit with {advice}."
            )
            warn("beyond-range", message, name)
        elif not marginal.is_empirical and (has_outside or has_empty):
            ends = self.marginals.variables.as_texts(name, np.array([first, last]))
            message = (
                f"A condition on {name!r} lies beyond {' to '.join(ends)}, where its "
                f"distribution ({marginal.name}) has no values or only guesses."
            )
            if column not in self.marginals.censored:
                message += " For a tail, use lancopula.tails(upper=..., lower=...)."
            warn("beyond-range", message, name)

    def warn_if_censored(self, column: int, values: Array, what: str) -> bool:
        """Of values past the end of follow-up. It returns whether the column has such an end."""
        return self.marginals[column].warn_if_censored(self.marginals.names[column], values, what)

    def warn_if_far(self, boxes: Boxes, chances: Array, joint: np.ndarray | bool = True) -> None:
        """Of boxes that rest on the copula's far corner. `joint` marks those that do."""
        if self.dependence is None or self.marginals.all_empirical:
            return
        few = np.where(np.any(boxes.known, axis=0), _FEW_AT_A_POINT, _FEW_ROWS)
        is_rare = (chances > 0) & (chances * self.total < few)
        is_deep = boxes.high.min(axis=0) * self.total < _FEW_ALONG
        far = boxes.take(joint & is_rare & is_deep)
        for corner, chosen in far.by_corner():
            # A column that is left free may follow the other into either corner.
            is_free = far.is_free[:, chosen].any(axis=1)
            corners = (tuple(np.where(is_free, end, corner).tolist()) for end in (False, True))
            if not any(map(self.dependence.tail_limit, corners)):
                warn(
                    "tail-dependence",
                    f"This answer lies far beyond the sample's {self.total:,.0f} rows, where the "
                    "fitted copula has no tail dependence, and so may understate joint extremes "
                    "many times over. Use method='ensemble', which weighs the evidence for it.",
                )
                return

    def warn_if_too_rare(self, chance: float, column: int, upper: bool) -> None:
        """Of a quantile or a period that a column with no fitted tail cannot give."""
        if chance >= 1 / self.total:
            return
        marginal = self.marginals[column]
        if marginal.is_empirical or marginal.supported_range[upper] != marginal.support[upper]:
            name = self.marginals.names[column]
            advice = self.marginals.distribution_to_suggest(column, "distributions=lancopula.tails")
            warn(
                "beyond-range",
                f"A chance of {chance:.2g} is beyond the sample's {self.total:,.0f} rows, and "
                f"{name!r} has no fitted {'upper' if upper else 'lower'} tail, so "
                f"the answer cannot be relied on. Fit one with {advice}.",
                name,
            )


def _between_whole_numbers(marginal: Marginal, condition: Condition) -> bool:
    if not isinstance(marginal, Empirical) or not has_few_values(marginal.ranks):
        return False
    return not (marginal.values % 1).any() and bool((condition.high[condition.exact] % 1).any())


def _on_open_end(marginal: Marginal, x: Array, ends: Sequence[Array]) -> np.ndarray:
    """Marks a value at an end of the range that is never taken, as 0 is for a lognormal."""
    is_on_end = np.isin(x, ends)
    if not is_on_end.any():
        return is_on_end
    with np.errstate(all="ignore"):
        return is_on_end & ~np.isfinite(marginal.logpdf(x))


def warn_of_heavy_tail(name: Label, measure: str) -> None:
    warn(
        "heavy-tail",
        f"The fitted tail of {name!r} is so heavy that this {measure} is infinite, or rests on "
        "values far beyond any data. Use a quantile instead.",
    )
