"""How a copula in many columns tells the answers what they need: by walks through it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lancopula.answers.boxes import Boxes
from lancopula.copulas.importance import box_mass, box_quantiles
from lancopula.copulas.vines.edges import Ends
from lancopula.copulas.vines.vine import Rounding
from lancopula.copulas.walks import Region
from lancopula.core.numerics import Array, Indices, interior
from lancopula.data.observations import Observations
from lancopula.distributions.column import ColumnDistribution
from lancopula.distributions.columns import Population
from lancopula.estimators.drawn import DrawnCopula
from lancopula.estimators.mean_density import log_mean_over_boxes
from lancopula.estimators.vine.estimate import VineDensity

# Across a tie of under this share of the rows, the density at the middle serves.
_NARROW_TIE = 0.05


@dataclass(frozen=True)
class _ByDistribution:
    """The rounding of a count or a category, whose intervals change with the covariates."""

    distribution: ColumnDistribution

    def __call__(self, u: Array, rows: Indices) -> Ends:
        own, inner = self.distribution.take(rows), np.clip(u, 1e-12, 1 - 1e-12)
        low, high = own.side(own.ppf(inner))[:2]
        return np.minimum(low, u), np.maximum(high, u)


@dataclass(frozen=True)
class ManyDependence:
    """`placed` are the columns of a vine whose values have intervals that follow covariates."""

    most_atoms: ClassVar[int] = 30
    copula: DrawnCopula
    placed: frozenset[int] = frozenset()
    seed: int = 0

    def reseeded(self, seed: int) -> "ManyDependence":
        return replace(self, seed=seed)

    def under(self, rows: Population) -> "ManyDependence":
        if not self.placed or not isinstance(self.copula, VineDensity):
            return self
        roundings: dict[int, Rounding] = {
            **self.copula.vine.roundings,
            **{at: _ByDistribution(rows.distributions[at]) for at in self.placed},
        }
        return replace(
            self,
            copula=VineDensity(replace(self.copula.vine, roundings=roundings), self.copula.places),
        )

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        uniforms = interior(rng.random((self.copula.dim, len(rows))))
        if isinstance(self.copula, VineDensity):
            return self.copula.from_uniforms(uniforms, rows)
        return self.copula.from_uniforms(uniforms)

    def _region(self, boxes: Boxes) -> Region:
        low, high = np.where(boxes.upper, [1 - boxes.far, 1 - boxes.near], [boxes.near, boxes.far])
        return Region(low, high, boxes.rows if self.placed else 0 * boxes.rows)

    def _known(self, boxes: Boxes) -> np.ndarray:
        """A vine reads a tied value as it did in the fit. A series averages across a wide tie."""
        if isinstance(self.copula, VineDensity):
            return boxes.single
        return boxes.single & (boxes.far - boxes.near < _NARROW_TIE)

    def mass(self, boxes: Boxes) -> Array:
        solid = ((boxes.far > boxes.near) | boxes.point).all(axis=0)
        part, result = boxes.take(solid), np.zeros(len(solid))
        result[solid] = box_mass(
            self.copula._walker, self._region(part), self._known(part), self.seed
        )[0]
        return result

    def log_mean_density(self, boxes: Boxes) -> Array:
        region = self._region(boxes)
        if isinstance(self.copula, VineDensity):
            return self.copula.log_mean(region.low, region.high, region.rows)
        return log_mean_over_boxes(
            self.copula.logpdf, Observations(region.low, region.high, np.ones(len(region)))
        )

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        upper = boxes.upper[list(order)]
        found = box_quantiles(
            self.copula._walker,
            self._region(boxes),
            self._known(boxes),
            order,
            np.where(upper, 1 - p, p),
            self.seed,
        )
        if len(order) == 1:
            found = np.where(
                (p > 0) & (p < 1),
                np.where(upper, 1 - found, found),
                np.where(p > 0, boxes.far[order[0]], boxes.near[order[0]]),
            )
            return np.asarray(found)
        return np.where(upper, 1 - found, found)

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return self.copula.tail_limit(corner) if isinstance(self.copula, VineDensity) else 0.0
