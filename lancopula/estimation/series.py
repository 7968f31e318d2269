"""The paper's estimator: sample coefficients, an order by cross-validation, and the repair."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lancopula.arguments import is_whole, option, refuse_unused, whole_number
from lancopula.copulas.base import Copula
from lancopula.copulas.expansion import Expansion, ExpansionCopula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.repair import Target
from lancopula.copulas.series import TruncatedSeries
from lancopula.data.sample import Sample
from lancopula.errors import DataError
from lancopula.estimation import base, folds, shortlist
from lancopula.estimation.base import THETA, Estimate, FitCheck, Options, RowTerms
from lancopula.estimation.blend import CELLS, Blend, blended, is_table, wide_ties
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
from lancopula.estimation.table import Counter, kendall_of, tabulate
from lancopula.estimation.value_scores import refitted_margins, value_terms
from lancopula.margins.base import Margin
from lancopula.margins.empirical import EmpiricalBasis
from lancopula.margins.projection import legendre_projection
from lancopula.numerics import Array

_TRY_MAXENT = "method='maxent' is likely to fit better."
# The repair keeps θ̂_nk up to this order. On the listed real tables 1 scored clearly worse, and 3
# and 4 no better.
_KEPT_ORDER = 2
# A narrower tie weakens θ̂_11 by under a part in 400, so the repair does not allow for it.
_ROUNDED_SHARE = 0.05
# A rank correlation is far from the sample's if it misses by this, and by more than chance.
_FAR = 0.05
# Rounding both to so many cells changes the gap between two values of τ by under 0.01.
_CHECKED_CELLS = 48
_MUCH_MOVED = 0.15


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
    blend: Blend = Blend()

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
    def paths(
        cls, sample: Sample, options: Options, orders: Callable[[Path], Sequence[int]]
    ) -> tuple[list[Path], dict[str, Any]]:
        """Make the pass, and give the fields that record the options.

        A large sample chooses its basis first, with each basis at its `orders`.
        """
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
            requests = [best_path(rough, orders, sample.total).request]
        return series_paths(sample, requests, options.cv), settings

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        chosen = not fixed_orders(options.N)
        paths, settings = cls.paths(sample, options, lambda path: path_orders(path, chosen))
        estimate = cls._best(sample, paths, settings)
        return estimate._with_table(sample) if estimate.order_chosen else estimate

    def _with_table(self, sample: Sample) -> Self:
        """Low-order polynomials cannot give every cell of a large table its own probability."""
        if not is_table(sample):
            return self
        grid, blend = blended(self.copula, len(self.values), tabulate(sample, CELLS), self.theta)
        return self if grid is None else replace(self, grid=grid, blend=blend)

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
        refitted = self._best(sample, series_paths(sample, [request], None), settings)
        return refitted._with_table(sample) if self.order_chosen else refitted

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
        first, second = (wide_ties(ranks, _ROUNDED_SHARE) for ranks in sample.ranks)
        target = Target(self._kept_theta, sample.total, (first, second))
        return TruncatedSeries(Expansion(bases, self.terms), target=target, names=sample.names)

    @property
    def _kept_theta(self) -> Array:
        """The sample's coefficients that the repair keeps. A diagonal model keeps the diagonal."""
        kept = leading(self.theta, np.minimum(self._expansion.orders, _KEPT_ORDER).tolist())
        return np.where(np.eye(len(kept)), kept, np.nan) if self._expansion.diagonal else kept

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.values) + self.blend.degrees_of_freedom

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
        kept = None if self.grid is None else Target(self._kept_theta).kept(degree).ravel()
        return FitCheck(
            features, drivers, slope, expected.ravel(), selects=self.order_chosen, matched=kept
        )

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
        moved = 0.0 if self.blend.share else self.series(sample)._moved_mass(self.copula)
        if moved > _MUCH_MOVED:
            notes.append(
                f"The series is not itself a copula, and the repair moved {moved:.1%} of the "
                f"mass. See series.positivity(); {_TRY_MAXENT}"
            )
        notes += self.blend.notes()
        if self.order_chosen and len(self.values):
            notes.append("Standard errors and intervals are conditional on the chosen order.")
        return notes

    def doubts(self, sample: Sample) -> list[str]:
        if not (self.order_chosen or self.terms.size):
            return []
        counter = Counter.of(sample, _CHECKED_CELLS)
        table = counter.table(counter(sample.rows))
        model, seen = kendall_of(table.masses(self.copula)), kendall_of(table.counts)
        # Under independence the standard error of τ is 2 / (3 √m), and it is seldom larger.
        if abs(model - seen) <= max(_FAR, 2 / sample.total**0.5):
            return []
        return [
            f"The fitted series misses the sample's Kendall's tau, {seen:.2f}, by "
            f"{abs(model - seen):.2f}, so it has the wrong shape for these data. {_TRY_MAXENT}"
        ]
