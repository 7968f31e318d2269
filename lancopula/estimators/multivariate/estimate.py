"""A fitted series in many columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.copulas.cube import sobol
from lancopula.copulas.cube_series import MultivariateSeries
from lancopula.copulas.knots import Knots
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Names
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimators.estimate import (
    Description,
    Estimate,
    Parameters,
    RowTerms,
)
from lancopula.estimators.multivariate.coordinates import FittedBlocks
from lancopula.estimators.multivariate.density import SeriesDensity
from lancopula.estimators.multivariate.misses import FAR, widest_miss
from lancopula.estimators.multivariate.repair import Conditionals
from lancopula.estimators.multivariate.terms import TermSet
from lancopula.estimators.products import (
    product_terms,
)

# 2^12 quasi-random draws give a rank correlation to well within this error.
_FEW_DRAWS_POWER, _FEW_DRAWS_ERROR = 12, 0.015


@dataclass(frozen=True, eq=False, kw_only=True)
class MultivariateEstimate(Estimate[SeriesDensity]):
    """`blocks` is None for the standardized model.

    `values` are the series' coefficients, and `shrunk` those that the density is made from.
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

    @cached_property
    def terms(self) -> TermSet:
        return TermSet(self.bases, spread(self.indices, self.blocks.sizes if self.blocks else None))

    @cached_property
    def conditionals(self) -> Conditionals:
        return Conditionals(self.terms, self.shrunk, Knots(self.knots), self.tilts, self.total)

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
        symbol, bounded = (
            "theta" if self.blocks is None else "rho",
            all(b.bounded for b in self.bases),
        )
        labels = [f"{symbol}[{','.join(map(str, index))}]" for index in self.indices.tolist()]
        doubtful = [] if bounded else np.flatnonzero(self.indices.sum(axis=1) > 1).tolist()
        return Parameters(labels, self.values, doubtful)

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.values) + (self.blocks.degrees_of_freedom if self.blocks else 0.0)

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """A column of k values has only k - 1 distinct polynomials. Blocks mix their columns."""
        if self.blocks:
            return super().degrees_of_freedom_in(levels)
        return float(len(np.unique(np.minimum(self.indices, np.subtract(levels, 1)), axis=0)))

    def held_out_copula(self, training: Sample) -> SeriesDensity:
        from lancopula.estimators.multivariate.estimator import MultivariateEstimator

        sizes = None if self.blocks is None else (self.blocks.sizes[0], self.blocks.sizes[1])
        degree, interaction = (length - 1 for length in self.lscv.shape)
        N, highest = ("lscv", degree) if self.validation else (degree, None)
        margins = self.bases if sizes else "auto"
        return (
            MultivariateEstimator(
                sizes, margins, N, highest, max(interaction, 1 if sizes else 2), None
            )
            .fit(training)
            .copula
        )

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

    def notes(self, sample: Sample) -> list[str]:
        notes = []
        if self.validation and self.degree == len(self.lscv) - 1:
            notes.append(
                f"LSCV stopped at the highest degree tried, {self.degree}. Raise max_order."
            )
        if len(self.values):
            given = "the chosen degree" + " and each block's own copula" * bool(self.blocks)
            index = "each pair of coordinates" if self.blocks else "each column"
            notes.append(
                f"An index gives the degree in {index}. Standard errors are conditional on {given}."
            )
        return notes

    def doubts(self, sample: Sample) -> list[str]:
        # A few draws settle most fits, which then need not make the many that `rho_s` uses.
        few = self.copula.from_uniforms(sobol(len(self.bases), _FEW_DRAWS_POWER, seed=1))
        gap, miss = widest_miss(sample, few)
        if abs(gap - FAR) < _FEW_DRAWS_ERROR:
            gap, miss = widest_miss(sample, self.copula.draws)
        advice = (
            "The block model is too simple for this dependence. Try LancasterVine."
            if self.blocks
            else "A series that adds its terms cannot follow such dependence, and its answers then "
            "change with the order of the columns. Use LancasterVine, which is a vine copula."
        )
        return [f"{miss} {advice}"] * (gap > FAR)


def spread(indices: Indices, sizes: Sequence[int] | None) -> Indices:
    """A block model's multi-index applies to the leading variables of both blocks."""
    if sizes is None:
        return indices
    return np.hstack([np.pad(indices, [(0, 0), (0, size - min(sizes))]) for size in sizes])


def in_coordinates(sample: Sample, blocks: FittedBlocks | None) -> Sample:
    if blocks is None:
        return sample
    # Rounding keeps equal rows tied, which a matrix product alone does not promise.
    points = blocks.forward(np.array(sample.middles()))[0].round(12)
    ranked = rank_columns(sample.names, list(points), sample.rows.weights, sample.weight_kind)
    return replace(ranked, kept=sample.kept)
