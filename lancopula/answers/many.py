"""How a copula in many columns tells the answers what they need: by walks through it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, cast

import numpy as np

from lancopula.answers.boxes import Boxes
from lancopula.answers.roundings import ByDistribution
from lancopula.core.boxes import Boxes as Region
from lancopula.copulas.importance import box_mass, box_quantiles
from lancopula.copulas.samplers import ImportanceSampler
from lancopula.copulas.vines.sampler import VineSampler
from lancopula.copulas.vines.vine import Rounding
from lancopula.core.numerics import Array, Indices, interior
from lancopula.data.observations import Observations
from lancopula.marginals.columns import Population
from lancopula.estimators.mean_density import log_mean_over_boxes
from lancopula.estimators.simulated import SimulatedCopula
from lancopula.estimators.vine.estimate import VineDensity

# Across a tie of under this share of the rows, the density at the middle serves.
_NARROW_TIE = 0.05
# A box this rare is measured from its own corner, since differences from 1 would cost it digits.
_RARE = 1e-6


class _View(NamedTuple):
    """The `chosen` boxes as a region of `sampler`. `turned` sides are from the other end."""

    chosen: np.ndarray
    sampler: ImportanceSampler
    region: Region
    known: np.ndarray
    turned: np.ndarray


@dataclass(frozen=True)
class ManyDependence:
    """`placed` are the columns of a vine whose values have intervals that follow covariates."""

    most_atoms: ClassVar[int] = 30
    copula: SimulatedCopula
    placed: frozenset[int] = frozenset()
    seed: int = 0

    def reseeded(self, seed: int) -> "ManyDependence":
        return replace(self, seed=seed)

    def under(self, rows: Population) -> "ManyDependence":
        if not self.placed or not isinstance(self.copula, VineDensity):
            return self
        roundings: dict[int, Rounding] = {
            **self.copula.vine.roundings,
            **{at: ByDistribution(rows.distributions[at]) for at in self.placed},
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

    def _views(self, boxes: Boxes) -> Iterator["_View"]:
        """The boxes in groups, each with a walker that keeps their digits."""
        # A value of ordinary size needs no flip, and rows of such values then share one walker.
        rare = np.sort(boxes.far, axis=0)[:2].prod(axis=0) < _RARE
        flipped = boxes.upper & rare & (~boxes.single | (boxes.far < _RARE))
        for corner, chosen in replace(boxes, upper=flipped).by_corner():
            part = boxes.take(chosen)
            sampler = self.copula._sampler.mirrored(corner) if any(corner) else self.copula._sampler
            turned = part.upper & ~flipped[:, chosen]
            yield _View(chosen, sampler, self._region(part, turned), self._known(part), turned)

    def _region(self, boxes: Boxes, turned: np.ndarray) -> Region:
        low, high = np.where(turned, [1 - boxes.far, 1 - boxes.near], [boxes.near, boxes.far])
        return Region(low, high, rows=boxes.rows if self.placed else 0 * boxes.rows)

    def _known(self, boxes: Boxes) -> np.ndarray:
        """A vine reads a tied value as it did in the fit. A series averages across a wide tie."""
        if isinstance(self.copula, VineDensity):
            return boxes.single
        return boxes.single & (boxes.far - boxes.near < _NARROW_TIE)

    def mass(self, boxes: Boxes) -> Array:
        solid = ((boxes.far > boxes.near) | boxes.point).all(axis=0)
        found = np.zeros(solid.sum())
        for view in self._views(boxes.take(solid)):
            found[view.chosen] = box_mass(view.sampler, view.region, view.known, self.seed)[0]
        result = np.zeros(len(solid))
        result[solid] = found
        return result

    def log_mean_density(self, boxes: Boxes) -> Array:
        if not isinstance(self.copula, VineDensity):
            region = self._region(boxes, boxes.upper)
            rows = Observations(region.low, region.high, np.ones(len(region)))
            return log_mean_over_boxes(self.copula.logpdf, rows)
        result = np.empty(len(boxes.rows))
        for view in self._views(boxes):
            vine = VineDensity(cast(VineSampler, view.sampler).vine, self.copula.places)
            result[view.chosen] = vine.log_mean_density(
                view.region.low, view.region.high, view.region.rows
            )
        return result

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        result = np.empty(p.shape)
        for view in self._views(boxes):
            turned = view.turned[list(order)]
            levels = np.where(turned, 1 - p[:, view.chosen], p[:, view.chosen])
            found = box_quantiles(view.sampler, view.region, view.known, order, levels, self.seed)
            result[:, view.chosen] = np.where(turned, 1 - found, found)
        if len(order) > 1:
            return result
        ends = np.where(p > 0, boxes.far[order[0]], boxes.near[order[0]])
        return np.where((p > 0) & (p < 1), result, ends)

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return self.copula.tail_limit(corner) if isinstance(self.copula, VineDensity) else 0.0
