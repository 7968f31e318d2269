"""The multivariate estimator: the shared sums and cross-validation, over multi-indices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from lancopula.arguments import option, refuse_unused, whole_number
from lancopula.copulas.knots import Knots, crowded_knots
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimation import cross_validation, folds
from lancopula.estimation.base import RowTerms, product_terms
from lancopula.estimation.multivariate.coordinates import FittedBlocks
from lancopula.estimation.multivariate.repair import Conditionals
from lancopula.estimation.multivariate.series import MultivariateSeries
from lancopula.estimation.multivariate.terms import TermSet, count_terms, multi_indices
from lancopula.estimation.sums import Accumulator
from lancopula.margins.base import Margin
from lancopula.margins.classical import Normal
from lancopula.numerics import Array, Indices

MAX_DEGREE = 40
_DEFAULT_TERMS = 5000


@dataclass(frozen=True)
class Truncation:
    """The multi-indices to try. They are over the columns, or over the pairs of a block model."""

    indices: Indices
    degree: int
    interaction: int
    chosen: bool

    @classmethod
    def plan(
        cls, dim: int, paired: bool, total: float, N: Any, max_order: Any, max_interaction: Any
    ) -> "Truncation":
        least, chosen = 1 if paired else 2, isinstance(N, str)
        if chosen:
            option("N", N, ("lscv", "auto"))
        refuse_unused(f"when N={N!r} is fixed", max_order=not chosen and max_order is not None)
        name, degree = ("max_order", max_order) if chosen else ("N", N)
        if max_interaction is None:
            most = 3 if count_terms(dim, 4, least, 3) <= _DEFAULT_TERMS else 2
        else:
            most = whole_number("max_interaction", max_interaction, least)
        if chosen and degree is None:
            degree = int(np.clip(round((1.2 if paired else 2) * total**0.25), 4, 12))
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


@dataclass(frozen=True, eq=False, kw_only=True)
class MultivariateEstimate:
    """`blocks` is None for the standardized model.

    `values` are the series' coefficients, and `shrunk` those that the density is made from.
    """

    kind: ClassVar[str] = "multivariate"
    margins: tuple[Margin, ...]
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
        cls, sample: Sample, margins: tuple[Margin, ...], sizes: Any, plan: Truncation, cv: Any
    ) -> "MultivariateEstimate":
        blocks = None
        if sizes is not None:
            rotate = all(isinstance(margin, Normal) for margin in margins)
            blocks = FittedBlocks.fit(sample, sizes, rotate)
        inner = _in_coordinates(sample, blocks)
        accumulator = Accumulator(inner, [TermSet(margins, _spread(plan.indices, sizes))])
        sums = inner.reduce(accumulator)
        (agreement,) = cross_validation.agreements(inner, accumulator, sums, cv)
        lscv = cross_validation.criterion(sums[0].means, agreement, plan.total_up)
        best = cross_validation.best_order(lscv) if plan.chosen else (plan.degree, plan.interaction)
        kept = (plan.sizes[0] <= best[0]) & (plan.sizes[1] <= best[1])
        knots = crowded_knots(129 if best[0] <= 16 else 257, 4.5)
        estimate = cls(
            margins=margins,
            blocks=blocks,
            indices=plan.indices[kept],
            values=sums[0].means[kept],
            shrunk=plan.shrink(sums[0].means, agreement)[kept],
            degree=best[0],
            interaction=best[1],
            lscv=lscv,
            validation=folds.describe(cv) if plan.chosen else None,
            knots=knots.points,
            tilts=np.ones((len(margins), len(knots))),
            total=sample.total,
        )
        estimate.conditionals.find_tilts()
        return estimate

    @cached_property
    def terms(self) -> TermSet:
        return TermSet(self.margins, _spread(self.indices, self.blocks and self.blocks.sizes))

    @cached_property
    def conditionals(self) -> Conditionals:
        return Conditionals(self.terms, self.shrunk, Knots(self.knots), self.tilts, self.total)

    def series(self, names: tuple[Any, ...]) -> MultivariateSeries:
        evaluate = partial(self.terms.evaluate, self.values)
        return MultivariateSeries(names, self.degree, evaluate, self._listed, self.blocks)

    def _listed(self) -> tuple[Indices, Array]:
        return self.indices, self.values

    @property
    def labels(self) -> list[str]:
        symbol = "theta" if self.blocks is None else "rho"
        return [f"{symbol}[{','.join(map(str, index))}]" for index in self.indices.tolist()]

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.values) + (0.0 if self.blocks is None else self.blocks.degrees_of_freedom)

    @property
    def doubtful(self) -> Any:
        unbounded = not all(margin.bounded for margin in self.margins)
        return unbounded & (self.indices.sum(axis=1) > 1)

    def inference_sample(self, sample: Sample) -> Sample:
        return _in_coordinates(sample, self.blocks)

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        return product_terms(sample, self.margins, self.terms.indices)

    def short_name(self) -> str:
        model = "standardized" if self.blocks is None else "blocks"
        return f"{model}, N={self.degree}, interaction={self.interaction}"


def _spread(indices: Indices, sizes: Any) -> Indices:
    """A block model's multi-index applies to the leading variables of both blocks."""
    if sizes is None:
        return indices
    return np.hstack([np.pad(indices, [(0, 0), (0, size - min(sizes))]) for size in sizes])


def _in_coordinates(sample: Sample, blocks: FittedBlocks | None) -> Sample:
    if blocks is None:
        return sample
    # Rounding keeps equal rows tied, which a matrix product alone does not promise.
    points = blocks.forward(np.array(sample.middles()))[0].round(12)
    ranked = rank_columns(sample.names, list(points), sample.rows.weights, sample.weight_kind)
    return replace(ranked, kept=sample.kept)
