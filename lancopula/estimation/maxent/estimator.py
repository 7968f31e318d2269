"""method="maxent", as an estimator."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lancopula.arguments import option, refuse_unused, whole_number
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.repair import Target, repaired, with_least_density
from lancopula.data.sample import Sample
from lancopula.estimation import base, cross_validation, folds
from lancopula.estimation.base import THETA, Estimate, FitCheck, Options, RowTerms
from lancopula.estimation.blend import CELLS, Blend, blended, wide_ties
from lancopula.estimation.maxent.axes import axes_of
from lancopula.estimation.maxent.fitting import MAX_SIZE, MaxentFit, fit_moments, largest_size
from lancopula.estimation.paths import series_paths
from lancopula.estimation.sums import Accumulator, Means, Products, Together
from lancopula.estimation.table import Counter
from lancopula.margins.tempered import TEMPERED
from lancopula.numerics import Array

_REPORTED = base.legendre_products(4)
CHECKED_ORDER = 4
# With fewer effective parameters than this, even β_11 has been shrunk.
_UNSHRUNK = 0.95
_NOT_CONVERGED = (
    "The maximum-entropy fit did not converge at the size it aimed for, so it uses a smaller "
    "basis. This happens when the rows lie almost on a curve: model that curve first, and fit "
    "the copula of the residuals."
)


def tempered_products(size: int) -> Products:
    return Products((TEMPERED, TEMPERED), (size, size))


def default_fit(sample: Sample) -> "MaxentEstimate":
    """The fit with every default, as a part of some larger model."""
    return MaxentEstimate.fit(sample, Options())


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


@dataclass(frozen=True, eq=False, kw_only=True)
class MaxentEstimate(Estimate):
    """`beta` is the exponent's matrix, and `response` the leading rows of the fit's smoother.

    The parameters reported are the sample's θ̂_nk. They estimate the population's whatever the
    penalty does, where β depends on the basis and is shrunk.
    """

    kind = "maxent"
    title = "Maximum-Entropy Copula Results"
    tail_remedy = "For risks far out in the tails, use a copula with tail dependence."
    grid: GridCopula
    beta: Array
    response: Array
    effective_parameters: float
    converged: bool
    chosen_by: str
    highest: int
    lscv: Array | None
    blend: Blend = Blend()

    @classmethod
    def check(cls, options: Options) -> None:
        options.allow_only("to method='maxent'", "N", "max_order", "cv")
        if isinstance(options.N, str):
            option("N", options.N, ("auto", "lscv"))
        else:
            whole_number("N", options.N, 0, MAX_SIZE)
            refuse_unused(f"when N={options.N} is fixed", max_order=options.max_order is not None)
        if options.max_order is not None:
            whole_number("max_order", options.max_order, 1, MAX_SIZE)
        refuse_unused(
            "to maxent unless N='lscv'", cv=options.N != "lscv" and options.cv is not None
        )

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        highest = options.max_order or largest_size(sample.total)
        highest = highest if isinstance(options.N, str) else options.N
        return cls._fit(sample, options.N, int(highest), options.cv, isinstance(options.N, str))

    @classmethod
    def _fit(cls, sample: Sample, N: Any, highest: int, cv: Any, kernels: bool) -> Self:
        counter = Counter.of(sample, CELLS)
        if N == "lscv":
            (path,) = series_paths(sample, [tempered_products(highest)], cv)
            lscv, chosen_by = path.lscv.diagonal().copy(), f"LSCV, {folds.describe(cv)}"
            size: Any = cross_validation.best_order(lscv)[0]
            moments, theta, counts = path.terms[:size, :size], path.theta, sample.reduce(counter)
        else:
            wanted = [Means(one.bases, one.orders) for one in (tempered_products(highest), THETA)]
            sums, counts = sample.reduce(Together(Accumulator(sample, wanted), counter))
            moments, theta = (one.means for one in sums)
            lscv, (size, chosen_by) = None, (None, "evidence") if N == "auto" else (N, "as given")
        fit = fit_moments(moments, sample.total, size, axes_of(sample.ranks, len(moments)))
        smooth = _finished(fit, sample, theta)
        grid, blend = blended(smooth, fit.degrees_of_freedom, counter.table(counts), theta, kernels)
        size, checked = len(fit.beta), min(len(fit.beta), CHECKED_ORDER)
        response = fit.smoother.reshape(size, size, size**2)[:checked, :checked]
        return cls(
            theta=theta,
            grid=grid or smooth,
            beta=fit.beta,
            response=response.copy(),
            effective_parameters=fit.degrees_of_freedom,
            converged=fit.converged,
            chosen_by=chosen_by,
            highest=highest,
            lscv=lscv,
            blend=blend,
        )

    def refit(self, sample: Sample, reselect: bool) -> Self:
        if not reselect:
            return self._fit(sample, self.order, self.order, None, self.blend.share > 0)
        return self._fit(sample, "auto" if self.lscv is None else "lscv", self.highest, None, True)

    @property
    def copula(self) -> GridCopula:
        return self.grid

    @property
    def products(self) -> Products:
        return _REPORTED

    @property
    def labels(self) -> list[str]:
        return base.product_labels(_REPORTED)

    @property
    def values(self) -> Array:
        return self.theta[: _REPORTED.orders[0], : _REPORTED.orders[1]].ravel()

    @property
    def degrees_of_freedom(self) -> float:
        return self.effective_parameters + self.blend.degrees_of_freedom

    @property
    def order(self) -> int:
        return len(self.beta)

    @property
    def selects_order(self) -> bool:
        return self.chosen_by != "as given"

    @property
    def criterion(self) -> Array | None:
        return self.lscv

    @property
    def exponent(self) -> Array:
        return self.beta

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        return base.product_terms(sample, THETA.bases, base.product_indices(_REPORTED))

    def fit_check(self) -> FitCheck:
        missing = CHECKED_ORDER - len(self.response)
        slope = np.pad(self.response, [(0, missing), (0, missing), (0, 0)])
        features, drivers = tempered_products(CHECKED_ORDER), tempered_products(self.order)
        flat = slope.reshape(CHECKED_ORDER**2, self.order**2)
        return FitCheck(features, drivers, flat, symbol="moment")

    def short_name(self) -> str:
        return f"method=maxent, N={self.order}"

    def description(self) -> list[tuple[str, str]]:
        return [
            ("Method", "maximum entropy"),
            ("Basis size N", str(self.order)),
            ("Choice of N", self.chosen_by),
            ("Penalty", "by evidence"),
            ("Kernel share", f"{self.blend.share:.0%}"),
            ("Converged", "yes" if self.converged else "NO"),
            ("Scores", "ranks"),
        ]

    def notes(self, sample: Sample) -> list[str]:
        penalty = (
            "The coefficients are the sample's, so their intervals hold whatever the penalty. The "
            "fitted density is shrunk toward a Gaussian copula; Df Model counts what is left."
        )
        return [*self.blend.notes(), penalty]

    def doubts(self, sample: Sample) -> list[str]:
        return [_NOT_CONVERGED] * (not self.converged)
