"""The series at several given orders, from one set of sums."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lancopula.arguments import is_whole
from lancopula.copulas.base import Copula
from lancopula.data.sample import Sample
from lancopula.estimation.base import Options
from lancopula.estimation.candidates import fixed_orders
from lancopula.estimation.paths import Path, best_path, series_paths
from lancopula.estimation.series import SeriesEstimate


class OrderLadder:
    def __init__(self, orders: Iterable[Any]) -> None:
        self._orders: dict[Any, Any] = {}
        for order in orders:
            pair = fixed_orders(order)
            self._orders[int(order) if is_whole(order) else pair] = pair
        highest = max(1, *map(max, self._orders.values()))
        self._highest = highest if all(map(is_whole, self._orders)) else (highest, highest)

    def fit(self, sample: Sample, margins: Any, scores: str, cv: Any) -> dict[Any, SeriesEstimate]:
        options = Options(margins=margins, N=self._highest, cv=cv, scores=scores)

        def best_orders(path: Path) -> tuple[int, ...]:
            return min((o[: path.terms.ndim] for o in self._orders.values()), key=path.lscv.item)

        paths, settings = SeriesEstimate.paths(sample, options, best_orders)
        path = best_path(paths, best_orders, sample.total)
        return {
            key: SeriesEstimate.at_order(sample, path, orders, settings)
            for key, orders in self._orders.items()
        }

    def refit(self, sample: Sample, like: SeriesEstimate) -> list[Copula]:
        request = replace(like.request_for(sample), orders=(len(like.lscv) - 1,) * 2)
        (path,), settings = series_paths(sample, [request], None), {"on_values": like.on_values}
        return [
            SeriesEstimate.at_order(sample, path, o, settings).copula for o in self._orders.values()
        ]
