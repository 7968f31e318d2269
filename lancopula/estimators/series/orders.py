"""The series at several given orders, from one set of sums."""

from collections.abc import Iterable
from dataclasses import replace

from lancopula.copulas.copula import Copula
from lancopula.core.arguments import is_whole
from lancopula.core.types import Order, OrderChoice, Splits
from lancopula.data.sample import Sample
from lancopula.estimators.rectangles.flexible import completed
from lancopula.estimators.series.candidates import fixed_orders
from lancopula.estimators.series.estimate import Choices, SeriesEstimate
from lancopula.estimators.series.estimator import SeriesEstimator
from lancopula.estimators.series.paths import Path, series_paths


class OrderLadder:
    def __init__(self, orders: Iterable[OrderChoice]) -> None:
        self._orders: dict[Order, tuple[int, int]] = {}
        for order in orders:
            pair = fixed_orders(order) or (0, 0)
            self._orders[pair[0] if is_whole(order) else pair] = pair
        highest = max(1, *(max(pair) for pair in self._orders.values()))
        self._highest = highest if all(map(is_whole, self._orders)) else (highest, highest)

    def fit(
        self, sample: Sample, margins: object, scores: str, cv: Splits
    ) -> dict[Order, SeriesEstimate]:
        def best_orders(path: Path) -> tuple[int, ...]:
            return min((o[: path.terms.ndim] for o in self._orders.values()), key=path.lscv.item)

        estimator = SeriesEstimator(margins, self._highest, scores=scores)
        path, choices = estimator.best_path(
            sample, best_orders, None if sample.has_own_rectangles else cv
        )
        return {
            key: SeriesEstimate.at_order(completed(sample), path, orders, choices)
            for key, orders in self._orders.items()
        }

    def refit(self, sample: Sample, like: SeriesEstimate) -> list[Copula]:
        sample = completed(sample)
        request = replace(like.request_for(sample), orders=(len(like.lscv) - 1,) * 2)
        (path,), choices = series_paths(sample, [request], None), Choices(like.choices.on_values)
        return [
            SeriesEstimate.at_order(sample, path, o, choices).copula for o in self._orders.values()
        ]
