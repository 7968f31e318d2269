"""The paper's estimator: ρ̂_n or θ̂_nk as means of products of scores, and an order by LSCV.

Koudou, Ngounou Bakam and Pommeret, *Lancaster copulas*, the section on estimation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from lancopula.core.arguments import is_whole, option, refuse_unused, whole_number
from lancopula.core.types import OrderChoice, Splits
from lancopula.data.sample import Sample
from lancopula.estimators import folds
from lancopula.estimators.rectangles.maxent_completion import completed
from lancopula.estimators.rough_sums import is_large
from lancopula.estimators.series.candidates import (
    MAX_DIAGONAL_ORDER,
    basis_specs,
    candidates,
    fixed_orders,
)
from lancopula.estimators.series.estimate import Choices, SeriesEstimate
from lancopula.estimators.series.paths import OrderPath, best_path, rough_paths, series_paths


@dataclass(frozen=True)
class SeriesEstimator:
    """method="series". The fields are the keywords of `LancasterCopula.fit`."""

    context: ClassVar[str] = "without family="
    margins: object = "auto"
    N: OrderChoice = "auto"
    max_order: int | None = None
    cv: Splits = None
    scores: str = "ranks"

    def __post_init__(self) -> None:
        fixed = fixed_orders(self.N) is not None
        auto = isinstance(self.margins, str) and self.margins == "auto"
        compares_bases = auto and is_whole(self.N)
        if self.max_order is not None:
            whole_number("max_order", self.max_order, 1, MAX_DIAGONAL_ORDER)
        refuse_unused(
            f"when N={self.N!r} is fixed",
            max_order=fixed and self.max_order is not None,
            cv=fixed and not compares_bases and self.cv is not None,
        )

    def fit(self, sample: Sample) -> SeriesEstimate:
        def orders(path: OrderPath) -> Sequence[int]:
            return path.orders(chosen=not fixed_orders(self.N))

        path, choices = self.best_path(sample, orders, self.cv)
        estimate = SeriesEstimate.at_order(sample, path, orders(path), choices)
        return estimate.with_table(sample, wanted=choices.order_chosen)

    def best_path(
        self, sample: Sample, orders: Callable[[OrderPath], Sequence[int]], cv: Splits
    ) -> tuple[OrderPath, Choices]:
        """Make the pass, and choose the basis, judging each at its `orders`."""
        on_values = option("scores", self.scores, ("ranks", "data")) == "data"
        if on_values or cv is not None:
            sample.require_ranks("scores='data'" if on_values else "cv", "Leave it out.")
        specs = basis_specs(self.margins, sample.names)
        requests = candidates(sample, specs, self.N, self.max_order, on_values)
        sample = completed(sample)
        if on_values:
            sample.require_all_rows("scores='data'")
        names = tuple(spec if on_values and isinstance(spec, str) else None for spec in specs)
        choices = Choices(
            on_values=on_values,
            basis_names=names,
            validation=folds.describe(cv),
            order_chosen=not fixed_orders(self.N),
            basis_chosen=len(requests) > 1,
        )
        if is_large(sample) and len(requests) > 1 and cv is None:
            requests = [best_path(rough_paths(sample, requests), orders, sample.total).request]
        return best_path(series_paths(sample, requests, cv), orders, sample.total), choices
