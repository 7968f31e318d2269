"""The series in many columns, c = 1 + Σ θ_n Π_j L_{n_j}(u_j), or the paper's block model.

It uses the shared sums and cross-validation, over multi-indices n.
"""

from dataclasses import dataclass

import numpy as np

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.core.arguments import option, refuse_unused, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.types import Splits
from lancopula.data.sample import Sample
from lancopula.estimators.multivariate.estimate import MultivariateEstimate
from lancopula.estimators.multivariate.terms import count_terms
from lancopula.estimators.multivariate.truncation import Truncation, least_interaction
from lancopula.estimators.series.candidates import basis_specs, column_bases

MAX_DEGREE = 40
# By default a fit stays near this many terms, which keeps 100,000 rows to a few seconds.
_DEFAULT_TERMS = 5000
# The default highest degree is a multiple of m^¼. The multiples and the limits follow the
# two-column rule, less what the larger number of terms costs.
_BLOCK_GROWTH = 1.2
_STANDARDIZED_GROWTH = 2
_DEFAULT_DEGREES = 4, 12


@dataclass(frozen=True)
class MultivariateEstimator:
    """The keywords of a fit. `sizes` are the two blocks', or None for the standardized model."""

    sizes: tuple[int, int] | None
    margins: object
    N: str | int
    max_order: int | None
    max_interaction: int | None
    cv: Splits

    def __post_init__(self) -> None:
        if not isinstance(self.N, str):
            context = f"when N={self.N!r} is fixed"
            refuse_unused(context, cv=self.cv is not None, max_order=self.max_order is not None)

    def _bases(self, sample: Sample) -> tuple[PolynomialBasis, ...]:
        specs = basis_specs(self.margins, sample.names)
        sizes = self.sizes
        if specs[0] == "auto":
            specs = ["uniform" if sizes is None else "normal" for _ in specs]
        has_own_margins = any(spec != "uniform" for spec in specs)
        refuse_unused("without blocks", margins=sizes is None and has_own_margins)
        bases = column_bases(sample, specs, False)
        if sizes and sizes[0] != sizes[1] and any(basis.name != "normal" for basis in bases):
            raise ArgumentError(
                f"Blocks of {sizes[0]} and {sizes[1]} columns cannot be paired in order. Use "
                "margins='normal', or blocks of one size."
            )
        return bases

    def _truncation(self, sample: Sample) -> Truncation:
        """The terms that `N`, `max_order` and `max_interaction` ask for, or their defaults."""
        dim = min(self.sizes) if self.sizes else len(sample.names)
        paired = self.sizes is not None
        least = least_interaction(paired)
        chosen = isinstance(self.N, str)
        if chosen:
            option("N", self.N, ("lscv", "auto"))
        if self.max_interaction is None:
            most = 3 if count_terms(dim, 4, least, 3) <= _DEFAULT_TERMS else 2
        else:
            most = whole_number("max_interaction", self.max_interaction, least)
        if not chosen:
            degree = whole_number("N", self.N, 0, MAX_DEGREE)
        elif self.max_order is not None:
            degree = whole_number("max_order", self.max_order, 0, MAX_DEGREE)
        else:
            growth = _BLOCK_GROWTH if paired else _STANDARDIZED_GROWTH
            degree = int(np.clip(round(growth * sample.total**0.25), *_DEFAULT_DEGREES))
            while degree > least and count_terms(dim, degree, least, most) > _DEFAULT_TERMS:
                degree -= 1
        return Truncation.up_to(dim, paired, degree, most, chosen)

    def fit(self, sample: Sample) -> MultivariateEstimate:
        bases = self._bases(sample)
        truncation = self._truncation(sample)
        return MultivariateEstimate.fit(sample, bases, self.sizes, truncation, self.cv)
