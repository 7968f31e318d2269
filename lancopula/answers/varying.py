"""How a copula that follows covariates tells the answers what they need."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from lancopula.answers.boxes import Boxes
from lancopula.answers.dependence import Dependence, PairDependence
from lancopula.core.numerics import Array, Indices, interior, invert_cdf
from lancopula.data.design import VARYING, Design
from lancopula.marginals.column import MOST_ATOMS
from lancopula.marginals.columns import Population
from lancopula.estimators.varying.estimate import VaryingEstimate


@dataclass(frozen=True)
class VaryingDependence:
    """`places` holds the copula's place under each row of covariates, once it is `under` some."""

    most_atoms: ClassVar[int] = MOST_ATOMS
    estimate: VaryingEstimate
    design: Design
    places: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def reseeded(self, seed: int) -> "VaryingDependence":
        return self

    def under(self, rows: Population) -> Dependence:
        places = self.estimate.places(self.design.matrix(VARYING, rows.covariates))
        if places.size and not np.ptp(places, axis=1).any():
            return PairDependence(self.estimate.lattice.copula(places[:, 0]))
        return replace(self, places=places)

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return PairDependence(self.estimate.copula).tail_limit(corner)

    def mass(self, boxes: Boxes) -> Array:
        return self.estimate.lattice.mixed(
            self.places[:, boxes.rows],
            lambda copula, at: PairDependence(copula).mass(boxes.take(at)),
        )

    def log_mean_density(self, boxes: Boxes) -> Array:
        return self.estimate.lattice.log_mixed(
            self.places[:, boxes.rows],
            lambda copula, at: PairDependence(copula).log_mean_density(boxes.take(at)),
        )

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        """Each row picks one copula of its mixture."""
        result, left = np.full((2, len(rows)), np.nan), rng.random(len(rows)) * (1 - 1e-12)
        for copula, at, weights in (
            self.estimate.lattice.parts(self.places[:, rows]) if len(rows) else ()
        ):
            chosen = at[(left[at] >= 0) & (left[at] < weights)]
            result[:, chosen], left[at] = copula.rvs(len(chosen), rng).T, left[at] - weights
        return result

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        result = np.empty(p.shape)
        for step, column in enumerate(order):
            result[step] = self._quantiles(boxes, column, p[step])
            boxes = _with_point(boxes, column, result[step])
        return result

    def _quantiles(self, boxes: Boxes, column: int, p: Array) -> Array:
        near, far = boxes.near[column], boxes.far[column]
        result, inner = (
            near + p * (far - near),
            np.flatnonzero((p > 0) & (p < 1) & ~boxes.free[1 - column]),
        )
        part = boxes.take(inner)
        start, width, whole = near[inner], (far - near)[inner], self.mass(part) + 1e-300

        def cdf(at: Indices, share: Array) -> Array:
            return (
                self.mass(
                    _with_side(part.take(at), column, start[at], start[at] + share * width[at])
                )
                / whole[at]
            )

        def pdf(at: Indices, share: Array) -> Array:
            point = start[at] + share * width[at]
            return self.mass(_with_point(part.take(at), column, point)) * width[at] / whole[at]

        if len(inner):
            result[inner] = start + width * invert_cdf(cdf, pdf, interior(p[inner]))
        return result


def _with_side(boxes: Boxes, column: int, near: Array, far: Array) -> Boxes:
    changed = replace(boxes, near=boxes.near.copy(), far=boxes.far.copy(), point=boxes.point.copy())
    changed.near[column] = near
    changed.far[column] = far
    changed.point[column] = False
    return changed


def _with_point(boxes: Boxes, column: int, distance: Array) -> Boxes:
    changed = _with_side(boxes, column, distance, distance)
    changed.point[column] = True
    return changed
