"""The series at several given orders, from one set of sums."""

from collections.abc import Iterable

from lancopula.copulas.copula import Copula
from lancopula.core.arguments import is_whole
from lancopula.core.types import Order, OrderChoice, Splits
from lancopula.data.sample import Sample
from lancopula.estimators.series.candidates import fixed_orders
from lancopula.estimators.series.estimate import Choices, SeriesEstimate
from lancopula.estimators.series.estimator import SeriesEstimator
from lancopula.estimators.series.paths import OrderPath


class SeriesAtOrders:
    """Fits the series at each of several orders, in the one basis that does best at any."""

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
        def best_orders(path: OrderPath) -> tuple[int, ...]:
            tried = [orders[: path.terms.ndim] for orders in self._orders.values()]
            return min(tried, key=path.lscv.item)

        estimator = SeriesEstimator(margins, self._highest, scores=scores)
        if sample.has_own_rectangles:
            cv = None
        path, choices = estimator.best_path(sample, best_orders, cv)
        return {
            key: SeriesEstimate.at_order(sample, path, orders, choices)
            for key, orders in self._orders.items()
        }

    def refit(self, sample: Sample, like: SeriesEstimate) -> list[Copula]:
        """The copula at each order on other rows, in the basis of `like`."""
        path = like.path_on(sample, every_order=True)
        choices = Choices(like.choices.on_values)
        return [
            SeriesEstimate.at_order(sample, path, orders, choices).copula
            for orders in self._orders.values()
        ]
