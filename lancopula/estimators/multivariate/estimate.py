"""A fitted series in many columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from lancopula.bases.classical import Normal
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.cube import sobol
from lancopula.copulas.cube_series import MultivariateSeries
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Names, Splits
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimators import cross_validation, folds
from lancopula.estimators.correlation_checks import FAR, largest_spearman_gap
from lancopula.estimators.estimate import Description, Estimate, Parameters, RowTerms
from lancopula.estimators.multivariate.coordinates import FittedBlocks
from lancopula.estimators.multivariate.density import SeriesDensity
from lancopula.estimators.multivariate.repair import SeriesConditionals
from lancopula.estimators.multivariate.terms import TermSet
from lancopula.estimators.multivariate.truncation import Truncation
from lancopula.estimators.products import product_terms
from lancopula.estimators.sums import Accumulator

# A first check of the fit uses 2^12 quasi-random draws.
_FEW_DRAWS_POWER = 12
# They give a rank correlation to well within this error.
_FEW_DRAWS_ERROR = 0.015
# 129 knots follow a polynomial up to this degree.
_COARSE_DEGREE = 16
# The knots reach as far as the tilts' points do.
_KNOT_REACH = 4.5


@dataclass(frozen=True, eq=False, kw_only=True)
class MultivariateEstimate(Estimate[SeriesDensity]):
    """A fitted series in many columns. `blocks` is None for the standardized model.

    `values` are the series' coefficients, and `shrunk` those that the density is made from.
    `validation` says how the degree was chosen, and is None if it was given.
    """

    kind = "multivariate"
    bases: tuple[PolynomialBasis, ...]
    blocks: FittedBlocks | None
    indices: Indices
    values: Array
    shrunk: Array
    degree: int
    interaction: int
    lscv: Array
    validation: str | None
    knots: Array
    tilts: Array
    total: float

    @classmethod
    def fit(
        cls,
        sample: Sample,
        bases: tuple[PolynomialBasis, ...],
        sizes: Sequence[int] | None,
        truncation: Truncation,
        cv: Splits = None,
    ) -> Self:
        """`sizes` are those of the two blocks, or None for the standardized model."""
        blocks = None
        if sizes is not None:
            rotate = all(isinstance(basis, Normal) for basis in bases)
            blocks = FittedBlocks.fit(sample, sizes, rotate)
        inner = in_coordinates(sample, blocks)
        accumulator = Accumulator(inner, [TermSet(bases, _by_column(truncation.indices, blocks))])
        sums = inner.reduce(accumulator)
        values = sums[0].means
        (agreement,) = cross_validation.agreements(inner, accumulator, sums, cv)
        lscv = cross_validation.criterion(values, agreement, truncation.total_up)
        degree = truncation.degree
        interaction = truncation.interaction
        if truncation.chosen:
            degree, interaction = cross_validation.best_order(lscv)
        degrees, interactions = truncation.sizes
        kept = (degrees <= degree) & (interactions <= interaction)
        knots = crowded_knots(129 if degree <= _COARSE_DEGREE else 257, _KNOT_REACH)
        estimate = cls(
            bases=bases,
            blocks=blocks,
            indices=truncation.indices[kept],
            values=values[kept],
            shrunk=truncation.shrink(values, agreement)[kept],
            degree=degree,
            interaction=interaction,
            lscv=lscv,
            validation=folds.describe(cv) if truncation.chosen else None,
            knots=knots.points,
            tilts=np.ones((len(bases), len(knots))),
            total=sample.total,
        )
        estimate.conditionals.find_tilts()
        return estimate

    def refit(self, sample: Sample, reselect: bool) -> Self:
        """The same model on other rows, in the same bases, and with any blocks fitted again.

        It keeps these very terms, and so the parameters' labels, unless `reselect` is set and LSCV
        chose them. Then leave-one-out LSCV chooses again, among the terms that it first tried.
        """
        sizes = self.blocks.sizes if self.blocks else None
        if reselect and self.validation:
            degree, interaction = (length - 1 for length in self.lscv.shape)
            dim = self.indices.shape[1]
            truncation = Truncation.up_to(dim, bool(sizes), degree, interaction, chosen=True)
        else:
            truncation = Truncation(self.indices, self.degree, self.interaction, chosen=False)
        return self.fit(sample, self.bases, sizes, truncation)

    @cached_property
    def terms(self) -> TermSet:
        return TermSet(self.bases, _by_column(self.indices, self.blocks))

    @cached_property
    def conditionals(self) -> SeriesConditionals:
        knots = Knots(self.knots)
        return SeriesConditionals(self.terms, self.shrunk, knots, self.tilts, self.total)

    def series(self, names: Names) -> MultivariateSeries:
        evaluate = partial(self.terms.evaluate, self.values)
        return MultivariateSeries(names, self.degree, evaluate, self._listed, self.blocks)

    def _listed(self) -> tuple[Indices, Array]:
        return self.indices, self.values

    @cached_property
    def copula(self) -> SeriesDensity:
        return SeriesDensity(self.conditionals, self.blocks)

    @cached_property
    def parameters(self) -> Parameters:
        symbol = "theta" if self.blocks is None else "rho"
        bounded = all(b.bounded for b in self.bases)
        labels = [f"{symbol}[{','.join(map(str, index))}]" for index in self.indices.tolist()]
        unreliable = [] if bounded else np.flatnonzero(self.indices.sum(axis=1) > 1).tolist()
        return Parameters(labels, self.values, unreliable)

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.values) + (self.blocks.degrees_of_freedom if self.blocks else 0.0)

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """A column of k values has only k - 1 distinct polynomials. Blocks mix their columns."""
        if self.blocks:
            return super().degrees_of_freedom_in(levels)
        return float(len(np.unique(np.minimum(self.indices, np.subtract(levels, 1)), axis=0)))

    def error_sample(self, sample: Sample) -> Sample:
        return in_coordinates(sample, self.blocks)

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        return product_terms(sample, self.bases, self.terms.indices)

    @property
    def description(self) -> Description:
        rows = [
            ("Method", "block series" if self.blocks else "standardized series"),
            ("Margins", ", ".join(dict.fromkeys(map(repr, self.bases)))),
            ("Degree N", str(self.degree)),
            ("Interaction", str(self.interaction)),
            ("Choice of N", f"LSCV, {self.validation}" if self.validation else "as given"),
        ]
        model = "blocks" if self.blocks else "standardized"
        name = f"{model}, N={self.degree}, interaction={self.interaction}"
        return Description("Multivariate Lancaster Copula Results", name, rows)

    def notes(self, sample: Sample) -> list[Diagnostic]:
        if not (self.validation and self.degree == len(self.lscv) - 1):
            return []
        message = f"LSCV stopped at the highest degree tried, {self.degree}: raise max_order."
        return [Diagnostic("highest-order", message)]

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        # A few draws settle most fits, which then need not make the many that `rho_s` uses.
        few = self.copula.from_uniforms(sobol(len(self.bases), _FEW_DRAWS_POWER, seed=1))
        gap, sentence = largest_spearman_gap(sample, few)
        if abs(gap - FAR) < _FEW_DRAWS_ERROR:
            gap, sentence = largest_spearman_gap(sample, self.copula.draws)
        if gap <= FAR:
            return []
        if self.blocks:
            advice = "The block model is too simple for this dependence. Try LancasterVine."
        else:
            advice = (
                "A series that adds its terms cannot follow such dependence, and its answers then "
                "change with the order of the columns. Use LancasterVine, which is a vine copula."
            )
        return [Diagnostic("poor-fit", f"{sentence} {advice}")]


def _by_column(indices: Indices, blocks: FittedBlocks | None) -> Indices:
    """Each term's degree in every column. A block model's applies to both blocks' leading ones."""
    if blocks is None:
        return indices
    pairs = indices.shape[1]
    return np.hstack([np.pad(indices, [(0, 0), (0, size - pairs)]) for size in blocks.sizes])


def in_coordinates(sample: Sample, blocks: FittedBlocks | None) -> Sample:
    """The rows, ranked in the coordinates that the series is written in."""
    if blocks is None:
        return sample
    # Rounding keeps equal rows tied, which a matrix product alone does not promise.
    points = blocks.forward(np.array(sample.middles()))[0].round(12)
    ranked = rank_columns(sample.names, list(points), sample.rows.weights, sample.weight_kind)
    return replace(ranked, kept=sample.kept)
