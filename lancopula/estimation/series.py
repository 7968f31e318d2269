"""The paper's estimator: sample coefficients, an order by cross-validation, and the repair."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lancopula.arguments import is_whole, option, refuse_unused, whole_number
from lancopula.copulas.base import Copula
from lancopula.copulas.expansion import Expansion, ExpansionCopula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.series import TruncatedSeries
from lancopula.data.sample import Sample
from lancopula.errors import DataError
from lancopula.estimation import base, folds, shortlist
from lancopula.estimation.base import THETA, Estimate, FitCheck, Options, RowTerms
from lancopula.estimation.candidates import (
    MAX_DIAGONAL_ORDER,
    candidates,
    fixed_orders,
    margin_specs,
)
from lancopula.estimation.paths import (
    Path,
    best_path,
    leading,
    path_orders,
    rough_paths,
    series_paths,
)
from lancopula.estimation.sums import Products
from lancopula.estimation.value_scores import refitted_margins, value_terms
from lancopula.margins.base import Margin
from lancopula.margins.empirical import EmpiricalBasis
from lancopula.margins.projection import legendre_projection
from lancopula.numerics import Array

_TRY_MAXENT = "method='maxent' is likely to fit better."


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesEstimate(Estimate):
    """`terms` is ρ̂_n or θ̂_nk. `grid` is the repaired copula, or None if it needs no repair.

    `margin_names` holds, under scores="data", the name of each margin that was fitted.
    """

    kind = "series"
    title = "Lancaster Copula Results"
    margins: tuple[Margin, Margin]
    terms: Array
    lscv: Array
    grid: GridCopula | None
    on_values: bool = False
    margin_names: tuple[str | None, ...] = (None, None)
    validation: str = "leave-one-out"
    order_chosen: bool = False
    basis_chosen: bool = False

    @classmethod
    def check(cls, options: Options) -> None:
        options.allow_only("without family=", "margins", "N", "max_order", "cv", "scores")
        fixed, auto = (
            fixed_orders(options.N),
            isinstance(options.margins, str) and options.margins == "auto",
        )
        if options.max_order is not None:
            whole_number("max_order", options.max_order, 1, MAX_DIAGONAL_ORDER)
        refuse_unused(
            f"when N={options.N!r} is fixed",
            max_order=bool(fixed) and options.max_order is not None,
            cv=bool(fixed) and not (auto and is_whole(options.N)) and options.cv is not None,
        )

    @classmethod
    def paths(cls, sample: Sample, options: Options) -> tuple[list[Path], dict[str, Any]]:
        """Make the pass. Also gives the fields that record the options."""
        on_values = option("scores", options.scores, ("ranks", "data")) == "data"
        specs, chosen = margin_specs(options.margins, sample.names), not fixed_orders(options.N)
        requests = candidates(sample, specs, options.N, options.max_order, on_values)
        if on_values:
            sample.require_all_rows("scores='data'")
        settings = {
            "on_values": on_values,
            "margin_names": tuple(s if on_values and isinstance(s, str) else None for s in specs),
            "validation": folds.describe(options.cv),
            "order_chosen": chosen,
            "basis_chosen": len(requests) > 1,
        }
        large = sample.partial or len(sample.rows) >= shortlist.LEAST_ROWS
        if large and len(requests) > 1 and options.cv is None:
            rough = rough_paths(sample, requests)
            requests = [best_path(rough, lambda p: path_orders(p, chosen), sample.total).request]
        return series_paths(sample, requests, options.cv), settings

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        paths, settings = cls.paths(sample, options)
        return cls._best(sample, paths, settings)

    @classmethod
    def _best(cls, sample: Sample, paths: list[Path], settings: dict[str, Any]) -> Self:
        best = best_path(
            paths, lambda path: path_orders(path, settings["order_chosen"]), sample.total
        )
        return cls.at_order(sample, best, path_orders(best, settings["order_chosen"]), settings)

    @classmethod
    def at_order(
        cls, sample: Sample, path: Path, orders: Sequence[int], settings: dict[str, Any]
    ) -> Self:
        terms, theta = leading(path.terms, orders).copy(), path.theta
        if terms.ndim == 2:
            theta = leading(theta, [max(THETA.orders[0], *orders)] * 2).copy()
        if not np.isfinite(leading(path.lscv, [order + 1 for order in orders])).all():
            raise DataError(
                f"The polynomials of order {max(orders)} overflow on these data: some values lie "
                "very far out for the margins. Use scores='ranks', or a lower N."
            )
        margins: Any = path.request.bases
        draft = cls(
            theta=theta, margins=margins, terms=terms, lscv=path.lscv, grid=None, **settings
        )
        repaired = draft.series(sample).to_copula()
        return replace(draft, grid=repaired) if isinstance(repaired, GridCopula) else draft

    def request_for(self, sample: Sample) -> Products:
        """This model's products, with any margin that was fitted to values fitted to `sample`."""
        margins = refitted_margins(sample, self.margins, self.margin_names)
        return replace(self._rank_products, bases=margins, on_values=self.on_values)

    def refit(self, sample: Sample, reselect: bool) -> Self:
        request = self.request_for(sample)
        if reselect:
            request = replace(request, orders=(self._highest,) * 2)
        settings = {"on_values": self.on_values, "order_chosen": reselect}
        return self._best(sample, series_paths(sample, [request], None), settings)

    @property
    def _highest(self) -> int:
        return max(self.lscv.shape) - 1

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.margins, self.terms)

    @cached_property
    def copula(self) -> Copula:
        return self.grid or ExpansionCopula(self._expansion)

    def series(self, sample: Sample) -> TruncatedSeries:
        bases: Any = self.margins
        if self.on_values:
            pairs = zip(self.margins, sample.ranks, strict=True)
            bases = tuple(EmpiricalBasis(margin, ranks.quantile) for margin, ranks in pairs)
        return TruncatedSeries(Expansion(bases, self.terms), nobs=sample.total, names=sample.names)

    @property
    def _rank_products(self) -> Products:
        return Products(self.margins, self._expansion.orders, self._expansion.diagonal)

    @property
    def products(self) -> Products | None:
        return None if self.on_values else self._rank_products

    @property
    def labels(self) -> list[str]:
        return base.product_labels(self._rank_products)

    @property
    def values(self) -> Array:
        return self.terms.ravel()

    @property
    def doubtful(self) -> Any:
        # Beyond the first order, products on an unbounded basis are heavy-tailed and biased.
        unbounded = not all(margin.bounded for margin in self.margins)
        return unbounded & (np.arange(len(self.values)) > 0)

    @property
    def order(self) -> Any:
        return len(self.terms) if self._expansion.diagonal else self.terms.shape

    @property
    def selects_order(self) -> bool:
        return self.order_chosen

    @property
    def reference_margins(self) -> tuple[Margin, Margin]:
        return self.margins

    @property
    def diagonal_bases(self) -> Any:
        return self.margins if self._expansion.diagonal else None

    @property
    def rho(self) -> Array:
        return self.terms if self._expansion.diagonal else self.terms.diagonal()

    @property
    def criterion(self) -> Array:
        return self.lscv

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        indices = base.product_indices(self._rank_products)
        if self.on_values:
            return value_terms(sample, self.margins, self.margin_names, indices)
        return base.product_terms(sample, self.margins, indices)

    def fit_check(self) -> FitCheck:
        drivers = self._rank_products
        degree = 5 if drivers.diagonal else max(5, min(max(drivers.orders) + 2, 30))
        if self.order_chosen:
            drivers = replace(drivers, orders=(self._highest,) * 2)
        n, k = base.product_indices(drivers).T
        left, right = (
            legendre_projection(margin, order, degree)[:, 1:]
            for margin, order in zip(self.margins, drivers.orders, strict=True)
        )
        slope = np.einsum("pi,pj->ijp", left[n], right[k]).reshape(degree**2, len(n))
        features, expected = base.legendre_products(degree), self.copula._theta(degree)[1:, 1:]
        return FitCheck(features, drivers, slope, expected.ravel(), selects=self.order_chosen)

    def short_name(self) -> str:
        first, second = map(repr, self.margins)
        return f"margins={first if first == second else f'({first}, {second})'}, N={self.order}"

    def description(self) -> list[tuple[str, str]]:
        highest = self._highest
        return [
            ("Method", f"{'diagonal' if self._expansion.diagonal else 'standardized'} series"),
            ("Margin of u", repr(self.margins[0])),
            ("Margin of v", repr(self.margins[1])),
            ("Margin choice", f"LSCV, {self.validation}" if self.basis_chosen else "as given"),
            (
                "Order N",
                f"{self.order}, of 0 to {highest}" if self.order_chosen else f"{self.order}",
            ),
            ("Choice of N", f"LSCV, {self.validation}" if self.order_chosen else "as given"),
            ("Scores", "data" if self.on_values else "ranks"),
        ]

    def notes(self, sample: Sample) -> list[str]:
        notes, highest = [], self._highest
        if self.order_chosen and max(self._expansion.orders) == highest:
            notes.append(
                f"LSCV stopped at the highest order tried, {highest}. Raise max_order; or, since "
                f"the series converges slowly here, {_TRY_MAXENT}"
            )
        if abs(self.theta[0, 0]) > 0.8:
            notes.append(
                f"The dependence is very strong, which is hard for a series: {_TRY_MAXENT}"
            )
        elif abs(self.copula.rho_s - self.theta[0, 0]) > max(0.04, 3 / sample.total**0.5):
            notes.append(
                f"The model misses the sample's Spearman's rho. Try other margins; {_TRY_MAXENT}"
            )
        moved = self.series(sample)._moved_mass(self.copula)
        if moved > 0.03:
            notes.append(
                f"The series is not itself a copula, and the repair moved {moved:.1%} of the "
                f"mass. See series.positivity(); {_TRY_MAXENT}"
            )
        if self.order_chosen and len(self.values):
            notes.append("Standard errors and intervals are conditional on the chosen order.")
        return notes
