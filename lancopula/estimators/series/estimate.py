"""A fitted series, c = 1 + Σ A_nk φ_n(u) ψ_k(v), with its repair."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lancopula.bases.empirical import EmpiricalBasis
from lancopula.bases.functions import SeriesBasis
from lancopula.bases.polynomials import BasisPair
from lancopula.bases.projection import legendre_projection
from lancopula.copulas.copula import Copula
from lancopula.copulas.expansion import Expansion, ExpansionCopula
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.repair import Target
from lancopula.copulas.series import TruncatedSeries
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Order
from lancopula.data.sample import Sample
from lancopula.estimators.blend import CELLS, Blend, blended, is_table, wide_ties
from lancopula.estimators.estimate import (
    Description,
    FitCheck,
    MeansOfProducts,
    Ordered,
    PairEstimate,
    Parameters,
    RowTerms,
)
from lancopula.estimators.products import (
    THETA,
    legendre_products,
    product_indices,
    product_labels,
    product_terms,
)
from lancopula.estimators.rectangles.maxent_completion import completed
from lancopula.estimators.series.paths import OrderPath, leading, series_paths
from lancopula.estimators.series.value_scores import refitted_bases, significant_gap, value_terms
from lancopula.estimators.sums import Products
from lancopula.estimators.table import CellCounter, kendall_of, tabulate

# The repair keeps θ̂_nk up to this order. On the listed real tables 1 scored clearly worse, and 3
# and 4 no better.
_KEPT_ORDER = 2
# A narrower tie weakens θ̂_11 by under a part in 400, so the repair does not allow for it.
_ROUNDED_SHARE = 0.05
# A rank correlation is far from the sample's if it differs by this, and by more than chance.
_FAR = 0.05
# Rounding both to so many cells changes the gap between two values of τ by under 0.01.
_CHECKED_CELLS = 48
# At this Spearman's ρ, maxent is several times more accurate on the development copulas.
_VERY_STRONG = 0.8
# The repair of an ordinary fit moves less than this share of the mass.
_MUCH_MOVED = 0.15
# test_fit looks two orders past the model's own, within this range.
_TESTED_ORDERS = 5, 30


@dataclass(frozen=True)
class Choices:
    """How a fit was made. `basis_names` holds the name of each basis that was fitted to values."""

    on_values: bool = False
    basis_names: tuple[str | None, ...] = (None, None)
    validation: str = "leave-one-out"
    order_chosen: bool = False
    basis_chosen: bool = False


@dataclass(frozen=True, eq=False)
class SeriesEstimate(PairEstimate, Ordered, MeansOfProducts):
    """`terms` is ρ̂_n or θ̂_nk. `grid` is the repaired copula, or None if it needs no repair."""

    kind = "series"
    theta: Array
    bases: BasisPair
    terms: Array
    lscv: Array
    choices: Choices
    grid: GridCopula | None = None
    blend: Blend = Blend()

    @classmethod
    def at_order(
        cls, sample: Sample, path: OrderPath, orders: Sequence[int], choices: Choices
    ) -> Self:
        terms = leading(path.terms, orders).copy()
        theta = path.theta
        if terms.ndim == 2:
            size = max(THETA.orders[0], *orders)
            theta = theta[:size, :size].copy()
        if not np.isfinite(leading(path.lscv, [order + 1 for order in orders])).all():
            raise DataError(
                f"The polynomials of order {max(orders)} overflow on these data: some values lie "
                "very far out for the margins. Use scores='ranks', or a lower N."
            )
        draft = cls(theta, path.bases, terms, path.lscv, choices)
        repaired = draft.series(sample).to_copula()
        return replace(draft, grid=repaired) if isinstance(repaired, GridCopula) else draft

    def with_table(self, sample: Sample, wanted: bool) -> Self:
        """Blended with the sample's own table, if that is `wanted` and the sample is a table.

        Low-order polynomials cannot give every cell of a large table its own probability.
        """
        sample = completed(sample)
        if not (wanted and is_table(sample)):
            return self
        grid, blend = blended(self.copula, self.terms.size, tabulate(sample, CELLS), self.theta)
        return self if grid is None else replace(self, grid=grid, blend=blend)

    def path_on(self, sample: Sample, every_order: bool) -> OrderPath:
        """This model on other rows, up to its own order or to the highest that was tried.

        A basis that was fitted to values is fitted again.
        """
        bases = refitted_bases(sample, self.bases, self.choices.basis_names)
        orders = (self._highest, self._highest) if every_order else self.expansion.orders
        request = Products(bases, orders, self.expansion.diagonal, self.choices.on_values)
        return series_paths(completed(sample), [request], None)[0]

    def refit(self, sample: Sample, reselect: bool) -> Self:
        path = self.path_on(sample, every_order=reselect)
        choices = Choices(self.choices.on_values, order_chosen=reselect)
        refitted = self.at_order(sample, path, path.orders(reselect), choices)
        return refitted.with_table(sample, self.order_chosen)

    @property
    def _highest(self) -> int:
        return max(self.lscv.shape) - 1

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.bases, self.terms)

    @cached_property
    def copula(self) -> Copula:
        return self.grid or ExpansionCopula(self.expansion)

    def series(self, sample: Sample) -> TruncatedSeries:
        sample = completed(sample)
        bases: tuple[SeriesBasis, SeriesBasis] = self.bases
        if self.choices.on_values:
            left, right = map(EmpiricalBasis, self.bases, (r.quantile for r in sample.ranks))
            bases = left, right
        first, second = (wide_ties(ranks, _ROUNDED_SHARE) for ranks in sample.ranks)
        target = Target(self._kept_theta, sample.total, (first, second))
        return TruncatedSeries(Expansion(bases, self.terms), target=target, names=sample.names)

    @property
    def _kept_theta(self) -> Array:
        """The sample's coefficients that the repair keeps. A diagonal model keeps the diagonal."""
        kept = leading(self.theta, np.minimum(self.expansion.orders, _KEPT_ORDER).tolist())
        return np.where(np.eye(len(kept)), kept, np.nan) if self.expansion.diagonal else kept

    @property
    def degrees_of_freedom(self) -> float:
        return self.terms.size + self.blend.degrees_of_freedom

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """A column of k values has only k - 1 distinct polynomials."""
        identifiable = np.minimum(self.expansion.orders, np.subtract(levels, 1)).prod()
        terms = min(self.terms.size, identifiable)
        edf = terms + self.blend.degrees_of_freedom
        return float(min(edf, super().degrees_of_freedom_in(levels)))

    @property
    def _rank_products(self) -> Products:
        return Products(self.bases, self.expansion.orders, self.expansion.diagonal)

    @property
    def products(self) -> Products | None:
        return None if self.choices.on_values else self._rank_products

    @cached_property
    def parameters(self) -> Parameters:
        # Beyond the first order, products on an unbounded basis are heavy-tailed and biased.
        unreliable = () if all(basis.bounded for basis in self.bases) else range(1, self.terms.size)
        return Parameters(product_labels(self._rank_products), self.terms.ravel(), unreliable)

    @property
    def order(self) -> Order:
        return len(self.terms) if self.expansion.diagonal else self.expansion.orders

    @property
    def order_chosen(self) -> bool:
        return self.choices.order_chosen

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        indices = product_indices(self._rank_products)
        if self.choices.on_values:
            return value_terms(sample, self.bases, self.choices.basis_names, indices)
        return product_terms(sample, self.bases, indices)

    def fit_check(self) -> FitCheck:
        drivers = self._rank_products
        degree = int(np.clip(0 if drivers.diagonal else max(drivers.orders) + 2, *_TESTED_ORDERS))
        if self.order_chosen:
            drivers = replace(drivers, orders=(self._highest, self._highest))
        n, k = product_indices(drivers).T
        left, right = (
            legendre_projection(basis, order, degree)[:, 1:]
            for basis, order in zip(self.bases, drivers.orders, strict=True)
        )
        jacobian = np.einsum("pi,pj->ijp", left[n], right[k]).reshape(degree**2, len(n))
        features = legendre_products(degree)
        expected = self.copula._theta(degree)[1:, 1:]
        kept = None if self.grid is None else Target(self._kept_theta).kept(degree).ravel()
        return FitCheck(
            features, drivers, jacobian, expected.ravel(), selects=self.order_chosen, matched=kept
        )

    @property
    def description(self) -> Description:
        first, second = map(repr, self.bases)
        order = f"{self.order}"
        if self.order_chosen:
            order += f", of 0 to {self._highest}"
        margins = first if first == second else f"({first}, {second})"
        rows = [
            ("Method", "diagonal series" if self.expansion.diagonal else "standardized series"),
            ("Margins", f"{margins}, by LSCV" if self.choices.basis_chosen else margins),
            ("Order N", order),
        ]
        if self.order_chosen or self.choices.basis_chosen:
            rows.append(("Chosen by", f"LSCV, {self.choices.validation}"))
        if self.choices.on_values:
            rows.append(("Scores", "data"))
        name = f"margins={margins}, N={self.order}"
        return Description("Lancaster Copula Results", name, rows)

    def notes(self, sample: Sample) -> list[Diagnostic]:
        notes = []
        if self.order_chosen and max(self.expansion.orders) == self._highest:
            message = (
                f"LSCV stopped at its highest order, {self._highest}: raise max_order, or try "
                "maxent. The series converges slowly here, so method='maxent' is likely to fit "
                "better."
            )
            notes.append(Diagnostic("highest-order", message))
        if abs(self.theta[0, 0]) > _VERY_STRONG:
            message = "The dependence is very strong for a series: try method='maxent'."
            notes.append(Diagnostic("poor-fit", message))
        explained = self.blend.share or self.margin_diagnostics(sample)
        moved = 0.0 if explained else self.series(sample)._moved_mass(self.copula)
        if moved > _MUCH_MOVED:
            amount = f"{moved:.1%}" if moved < 1 else "most"
            message = (
                f"The repair moved {amount} of the series' mass: try method='maxent'. The series "
                "is not itself a copula. See series.positivity()."
            )
            notes.append(Diagnostic("poor-fit", message))
        return [*notes, *self.blend.notes()]

    def margin_diagnostics(self, sample: Sample) -> list[Diagnostic]:
        """With scores="data", whether the columns plainly do not follow the reference margins."""
        if not (self.choices.on_values and self.terms.size):
            return []
        found = []
        for name, basis, ranks in zip(sample.names, self.bases, sample.ranks, strict=True):
            gap = significant_gap(basis, ranks)
            if gap:
                message = (
                    f"scores='data' assumes that {name!r} follows the margin, and it does not. Its "
                    f"distribution function differs from that of {basis!r} by up to {gap:.2f}. The "
                    "coefficients are then not the copula's. Use scores='ranks', or margins that "
                    "fit the columns."
                )
                found.append(Diagnostic("wrong-margin", message, name))
        return found

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        wrong_margins = self.margin_diagnostics(sample)
        if wrong_margins:
            return wrong_margins
        if not (self.order_chosen or self.terms.size):
            return []
        sample = completed(sample)
        counter = CellCounter.of(sample, _CHECKED_CELLS)
        table = counter.table(counter(sample.rows))
        model = kendall_of(table.masses(self.copula))
        seen = kendall_of(table.counts)
        # Under independence the standard error of τ is 2 / (3 √m), and it is seldom larger.
        if abs(model - seen) <= max(_FAR, 2 / sample.total**0.5):
            return []
        message = (
            f"The fitted series misses the sample's Kendall's tau, {seen:.2f}, by "
            f"{abs(model - seen):.2f}. It has the wrong shape for these data: method='maxent' is "
            "likely to fit better, and method='ensemble' best."
        )
        return [Diagnostic("poor-fit", message)]
