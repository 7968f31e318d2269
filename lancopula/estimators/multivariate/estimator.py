"""The series in many columns, c = 1 + Σ θ_n Π_j L_{n_j}(u_j), or the paper's block model.

It uses the shared sums and cross-validation, over multi-indices n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.bases.classical import Normal
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.knots import crowded_knots
from lancopula.core.arguments import option, refuse_unused, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Splits
from lancopula.data.sample import Sample
from lancopula.estimators import cross_validation, folds
from lancopula.estimators.multivariate.coordinates import FittedBlocks
from lancopula.estimators.multivariate.estimate import MultivariateEstimate, in_coordinates, spread
from lancopula.estimators.multivariate.terms import TermSet, count_terms, multi_indices
from lancopula.estimators.series.candidates import basis_specs, column_bases
from lancopula.estimators.sums import Accumulator

MAX_DEGREE = 40
# By default a fit stays near this many terms, which keeps 100,000 rows to a few seconds.
_DEFAULT_TERMS = 5000
# The default highest degree is this times m^¼, for blocks and otherwise, within these limits. They
# follow the two-column rule, less what the larger number of terms costs.
_GROWTH, _DEGREES = {True: 1.2, False: 2}, (4, 12)
# 129 knots follow a polynomial up to this degree. They reach as far as the tilts' points do.
_COARSE_DEGREE, _KNOT_REACH = 16, 4.5


@dataclass(frozen=True)
class Truncation:
    """The multi-indices to try. They are over the columns, or over the pairs of a block model."""

    indices: Indices
    degree: int
    interaction: int
    chosen: bool

    @classmethod
    def plan(
        cls,
        dim: int,
        paired: bool,
        total: float,
        N: str | int,
        max_order: int | None,
        max_interaction: int | None,
    ) -> "Truncation":
        least, chosen = 1 if paired else 2, isinstance(N, str)
        if chosen:
            option("N", N, ("lscv", "auto"))
        refuse_unused(f"when N={N!r} is fixed", max_order=not chosen and max_order is not None)
        name, degree = ("max_order", max_order) if isinstance(N, str) else ("N", N)
        if max_interaction is None:
            most = 3 if count_terms(dim, 4, least, 3) <= _DEFAULT_TERMS else 2
        else:
            most = whole_number("max_interaction", max_interaction, least)
        if chosen and degree is None:
            degree = int(np.clip(round(_GROWTH[paired] * total**0.25), *_DEGREES))
            while degree > least and count_terms(dim, degree, least, most) > _DEFAULT_TERMS:
                degree -= 1
        degree = whole_number(name, degree, 0, MAX_DEGREE)
        return cls(multi_indices(dim, degree, least, most), degree, min(most, dim), chosen)

    @cached_property
    def sizes(self) -> tuple[Indices, Indices]:
        """Each term's total degree, and its number of variables."""
        return self.indices.sum(axis=1), np.count_nonzero(self.indices, axis=1)

    def _by_size(self, values: Array) -> Array:
        table = np.zeros((self.degree + 1, self.interaction + 1))
        np.add.at(table, self.sizes, values)
        return table

    def total_up(self, values: Array) -> Array:
        return self._by_size(values).cumsum(axis=0).cumsum(axis=1)

    def shrink(self, terms: Array, agreement: Array) -> Array:
        """The terms, with those of each degree and size scaled by the factor that LSCV prefers."""
        factors = self._by_size(agreement) / (self._by_size(terms**2) + 1e-300)
        return terms * np.clip(factors, 0, 1)[self.sizes]


@dataclass(frozen=True)
class MultivariateEstimator:
    """`sizes` are those of the two blocks, or None for the standardized model."""

    sizes: tuple[int, int] | None
    margins: object
    N: str | int
    max_order: int | None
    max_interaction: int | None
    cv: Splits

    def __post_init__(self) -> None:
        fixed = not isinstance(self.N, str)
        refuse_unused(f"when N={self.N!r} is fixed", cv=fixed and self.cv is not None)

    def _bases(self, sample: Sample) -> tuple[PolynomialBasis, ...]:
        specs, sizes = basis_specs(self.margins, sample.names), self.sizes
        if specs[0] == "auto":
            specs = ["uniform" if sizes is None else "normal"] * len(specs)
        refuse_unused("without blocks", margins=sizes is None and specs != ["uniform"] * len(specs))
        bases = column_bases(sample, specs, False)
        if sizes and sizes[0] != sizes[1] and any(basis.name != "normal" for basis in bases):
            raise ArgumentError(
                f"Blocks of {sizes[0]} and {sizes[1]} columns cannot be paired in order. Use "
                "margins='normal', or blocks of one size."
            )
        return bases

    def fit(self, sample: Sample) -> MultivariateEstimate:
        bases, sizes, cv = self._bases(sample), self.sizes, self.cv
        dim, limits = min(sizes) if sizes else len(bases), (self.max_order, self.max_interaction)
        plan = Truncation.plan(dim, bool(sizes), sample.total, self.N, *limits)
        blocks = None
        if sizes is not None:
            rotate = all(isinstance(basis, Normal) for basis in bases)
            blocks = FittedBlocks.fit(sample, sizes, rotate)
        inner = in_coordinates(sample, blocks)
        accumulator = Accumulator(inner, [TermSet(bases, spread(plan.indices, sizes))])
        sums = inner.reduce(accumulator)
        (agreement,) = cross_validation.agreements(inner, accumulator, sums, cv)
        lscv = cross_validation.criterion(sums[0].means, agreement, plan.total_up)
        best = cross_validation.best_order(lscv) if plan.chosen else (plan.degree, plan.interaction)
        kept = (plan.sizes[0] <= best[0]) & (plan.sizes[1] <= best[1])
        knots = crowded_knots(129 if best[0] <= _COARSE_DEGREE else 257, _KNOT_REACH)
        estimate = MultivariateEstimate(
            bases=bases,
            blocks=blocks,
            indices=plan.indices[kept],
            values=sums[0].means[kept],
            shrunk=plan.shrink(sums[0].means, agreement)[kept],
            degree=best[0],
            interaction=best[1],
            lscv=lscv,
            validation=folds.describe(cv) if plan.chosen else None,
            knots=knots.points,
            tilts=np.ones((len(bases), len(knots))),
            total=sample.total,
        )
        estimate.conditionals.find_tilts()
        return estimate
