"""method="maxent": c(u, v) = a(u) b(v) exp(Σ β_nk φ_n(u) φ_k(v)), with uniform margins.

Unpenalised, it is the copula of greatest entropy that has the sample's coefficients (Jaynes, 1957).
It is an addition to the paper.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lancopula.bases.tempered import TEMPERED
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.repair import Target, repaired, with_least_density
from lancopula.core.arguments import option, refuse_unused, whole_number
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.types import Splits
from lancopula.data.sample import Sample
from lancopula.estimators import cross_validation, folds
from lancopula.estimators.blend import CELLS, Blend, blended, wide_ties
from lancopula.estimators.estimate import (
    Description,
    FitCheck,
    MeansOfProducts,
    Ordered,
    PairEstimate,
    Parameters,
    RowTerms,
)
from lancopula.estimators.maxent.axes import axes_of
from lancopula.estimators.maxent.fitting import MAX_SIZE, MaxentFit, fit_moments, largest_size
from lancopula.estimators.products import (
    THETA,
    legendre_products,
    product_indices,
    product_labels,
    product_terms,
    sample_theta,
)
from lancopula.estimators.rectangles.maxent_completion import (
    completed,
    fit_rectangles,
    maxent_completion,
)
from lancopula.estimators.rough_sums import FINE_CELLS, is_large, rough_sums
from lancopula.estimators.series.paths import series_paths
from lancopula.estimators.sums import Accumulator, Products, Together
from lancopula.estimators.table import CellCounter

# The summary lists, and test_fit checks, coefficients up to this order.
CHECKED_ORDER = 4
_REPORTED = legendre_products(CHECKED_ORDER)
# With fewer effective parameters than this, even β_11 has been shrunk.
_UNSHRUNK = 0.95
_NOT_CONVERGED = (
    "The maximum-entropy fit did not converge, so it uses a smaller basis. This happens when the "
    "rows lie almost on a curve: model that curve first, and fit the copula of the residuals."
)


def tempered_products(size: int) -> Products:
    return Products((TEMPERED, TEMPERED), (size, size))


@dataclass(frozen=True)
class MaxentEstimator:
    context: ClassVar[str] = "to method='maxent'"
    N: str | int = "auto"
    max_order: int | None = None
    cv: Splits = None

    def __post_init__(self) -> None:
        if isinstance(self.N, str):
            option("N", self.N, ("auto", "lscv"))
        else:
            whole_number("N", self.N, 0, MAX_SIZE)
            refuse_unused(f"when N={self.N} is fixed", max_order=self.max_order is not None)
        if self.max_order is not None:
            whole_number("max_order", self.max_order, 1, MAX_SIZE)
        refuse_unused("to maxent unless N='lscv'", cv=self.N != "lscv" and self.cv is not None)

    def fit(self, sample: Sample, kernels: bool = False) -> "MaxentEstimate":
        """Kernel estimates may be blended in if the size is chosen, or if `kernels` is set."""
        if isinstance(self.N, str):
            size = None
            highest = int(self.max_order or largest_size(sample.total))
            chosen_by = "evidence"
            kernels = True
        else:
            size = highest = int(self.N)
            chosen_by = "as given"
        if self.cv is not None:
            sample.require_ranks("cv", "Leave it out.")
        lscv = None
        if self.N == "lscv":
            (path,) = series_paths(completed(sample), [tempered_products(highest)], self.cv)
            lscv = path.lscv.diagonal().copy()
            (size,) = cross_validation.best_order(lscv)
            chosen_by = f"LSCV, {folds.describe(self.cv)}"

        if sample.has_own_rectangles:
            fit = _fit_rectangles(sample, size, highest)
            theta = sample_theta(completed(sample))
            grid = with_least_density(fit.copula, sample.total)
            blend = Blend()
        else:
            counter = CellCounter.of(sample, CELLS)
            if lscv is None:
                moments, theta, counts = _moments(sample, highest, counter)
            else:
                moments = path.terms[:size, :size]
                theta = path.theta
                counts = sample.reduce(counter)
            fit = fit_moments(moments, sample.total, size, axes_of(sample.ranks, len(moments)))
            smooth = _finished(fit, sample, theta)
            table = counter.table(counts)
            mixed, blend = blended(smooth, fit.degrees_of_freedom, table, theta, kernels)
            grid = mixed or smooth

        response = fit.smoother.reshape(*fit.beta.shape, fit.beta.size)
        return MaxentEstimate(
            theta=theta,
            grid=grid,
            beta=fit.beta,
            response=response[:CHECKED_ORDER, :CHECKED_ORDER].copy(),
            effective_parameters=fit.degrees_of_freedom,
            converged=fit.converged,
            chosen_by=chosen_by,
            highest=highest,
            lscv=lscv,
            blend=blend,
        )


def _moments(sample: Sample, size: int, counter: CellCounter) -> tuple[Array, Array, Array]:
    """In one pass: the moments in maxent's own basis, θ̂, and the counter's sums."""
    own, theta = (replace(one, squares=False) for one in (tempered_products(size), THETA))
    if not is_large(sample):
        sums, counts = sample.reduce(Together(Accumulator(sample, [own, theta]), counter))
        return sums[0].means, sums[1].means, counts
    fine = CellCounter.of(sample, FINE_CELLS)
    sums, tables = sample.reduce(Together(Accumulator(sample, [theta]), Together(fine, counter)))
    return rough_sums(fine.table(tables.first), [own])[0].means, sums[0].means, tables.second


def _fit_rectangles(sample: Sample, size: int | None, highest: int) -> MaxentFit:
    """The fit that completed the rectangles serves, if it has a size that was asked for."""
    fit, _ = maxent_completion(sample)
    if len(fit.beta) > highest or size not in (None, len(fit.beta)):
        fit, _ = fit_rectangles(sample.observations(), size, highest)
    return fit


def _finished(fit: MaxentFit, sample: Sample, theta: Array) -> GridCopula:
    """A smooth density can only approach the fitted mass of each wide tie; a tilt settles it.

    A fit that the evidence has shrunk toward independence is not tilted back.
    """
    if fit.degrees_of_freedom < _UNSHRUNK or not any(r.heavily_tied for r in sample.ranks):
        return with_least_density(fit.copula, sample.total)
    first, second = map(wide_ties, sample.ranks)
    target = Target(theta[:1, :1], sample.total, (first, second))
    knots = fit.copula.knots.with_steps(target.steps)
    return repaired(knots, fit.copula.pdf(knots.points[:, None], knots.points), target)


class ReportsTheta(PairEstimate, MeansOfProducts):
    """A fit whose reported parameters are the sample's θ̂_nk.

    They estimate the population's however the density was penalised or averaged.
    """

    @property
    def products(self) -> Products:
        return _REPORTED

    @cached_property
    def parameters(self) -> Parameters:
        theta = self.theta[:CHECKED_ORDER, :CHECKED_ORDER]
        return Parameters(product_labels(_REPORTED), theta.ravel())

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        return product_terms(sample, THETA.bases, product_indices(_REPORTED))


@dataclass(frozen=True, eq=False, kw_only=True)
class MaxentEstimate(ReportsTheta, Ordered):
    """A maximum-entropy fit to a pair of columns.

    `beta` is the exponent's matrix, and `response` the leading rows of the fit's smoother.

    The parameters reported are the sample's θ̂_nk. They estimate the population's whatever the
    penalty does, where β depends on the basis and is shrunk.
    """

    kind = "maxent"
    theta: Array
    grid: GridCopula
    beta: Array
    response: Array
    effective_parameters: float
    converged: bool
    chosen_by: str
    highest: int
    lscv: Array | None
    blend: Blend

    def refit(self, sample: Sample, reselect: bool) -> "MaxentEstimate":
        # A fit that was given N=0 has no other size to choose.
        if not (reselect and self.highest):
            return MaxentEstimator(self.order).fit(sample, kernels=self.blend.share > 0)
        return MaxentEstimator("auto" if self.lscv is None else "lscv", self.highest).fit(sample)

    @property
    def copula(self) -> GridCopula:
        return self.grid

    @property
    def degrees_of_freedom(self) -> float:
        return self.effective_parameters + self.blend.degrees_of_freedom

    @property
    def order(self) -> int:
        return len(self.beta)

    @property
    def order_chosen(self) -> bool:
        return self.chosen_by != "as given"

    def fit_check(self) -> FitCheck:
        missing = CHECKED_ORDER - len(self.response)
        jacobian = np.pad(self.response, [(0, missing), (0, missing), (0, 0)])
        features = tempered_products(CHECKED_ORDER)
        drivers = tempered_products(self.order)
        flat = jacobian.reshape(CHECKED_ORDER**2, self.order**2)
        return FitCheck(features, drivers, flat, symbol="moment")

    @property
    def description(self) -> Description:
        rows = [
            ("Method", "maximum entropy"),
            ("Basis size N", str(self.order)),
            ("Choice of N", self.chosen_by),
        ]
        name = f"method=maxent, N={self.order}"
        return Description("Maximum-Entropy Copula Results", name, rows)

    def notes(self, sample: Sample) -> list[Diagnostic]:
        return self.blend.notes()

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        if self.converged:
            return []
        return [Diagnostic("not-converged", _NOT_CONVERGED)]
