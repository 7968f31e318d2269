"""A copula that follows covariates, as the answers see it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from lancopula.answers.dependence import Dependence
from lancopula.copulas.pair_dependence import PairDependence
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices, interior, invert_cdf
from lancopula.data.design import VARYING, Design
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.marginals.collection import Population


@dataclass(frozen=True)
class VaryingDependence:
    """A copula that differs by row. `under` sets `predictors`, of shape (n_parameters, n_rows)."""

    most_atoms: ClassVar[float] = np.inf
    estimate: VaryingEstimate
    design: Design
    predictors: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def reseeded(self, seed: int) -> Self:
        return self

    def under(self, rows: Population) -> Dependence:
        predictors = self.estimate.linear_predictors(self.design.matrix(VARYING, rows.covariates))
        if predictors.size and not np.ptp(predictors, axis=1).any():
            return PairDependence(self.estimate.lattice.copula(predictors[:, 0]))
        return replace(self, predictors=predictors)

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return PairDependence(self.estimate.copula).tail_limit(corner)

    def mass(self, boxes: Boxes) -> Array:
        return self.estimate.lattice.mixed(
            self.predictors[:, boxes.rows],
            lambda copula, at: PairDependence(copula).mass(boxes.take(at)),
        )

    def log_mean_density(self, boxes: Boxes) -> Array:
        return self.estimate.lattice.log_mixed(
            self.predictors[:, boxes.rows],
            lambda copula, at: PairDependence(copula).log_mean_density(boxes.take(at)),
        )

    def components(self, boxes: Boxes) -> Iterator[tuple[Dependence, Indices, Array]]:
        for copula, at, weights in self.estimate.lattice.parts(self.predictors[:, boxes.rows]):
            yield PairDependence(copula), at, weights

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        """Each row picks one copula of its mixture."""
        result = np.full((2, len(rows)), np.nan)
        if not len(rows):
            return result
        remaining = rng.random(len(rows)) * (1 - 1e-12)
        for copula, at, weights in self.estimate.lattice.parts(self.predictors[:, rows]):
            chosen = at[(remaining[at] >= 0) & (remaining[at] < weights)]
            result[:, chosen] = copula.rvs(len(chosen), rng).T
            remaining[at] -= weights
        return result

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        result = np.empty(p.shape)
        for step, column in enumerate(order):
            result[step] = self._quantiles(boxes, column, p[step])
            boxes = boxes.with_point(column, result[step])
        return result

    def _quantiles(self, boxes: Boxes, column: int, p: Array) -> Array:
        result = boxes.low[column] + p * boxes.widths[column]
        inner = np.flatnonzero((p > 0) & (p < 1) & ~boxes.is_free[1 - column])
        if not len(inner):
            return result
        part = boxes.take(inner)
        start = part.low[column]
        width = part.widths[column]
        whole = self.mass(part) + 1e-300

        def cdf(at: Indices, share: Array) -> Array:
            below = part.take(at).with_side(column, start[at], start[at] + share * width[at])
            return self.mass(below) / whole[at]

        def pdf(at: Indices, share: Array) -> Array:
            point = part.take(at).with_point(column, start[at] + share * width[at])
            return self.mass(point) * width[at] / whole[at]

        result[inner] = start + width * invert_cdf(cdf, pdf, interior(p[inner]))
        return result
