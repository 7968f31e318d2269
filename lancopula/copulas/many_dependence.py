"""A copula of many columns as the answers see it, by importance sampling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from lancopula.copulas.box_means import log_mean_over_boxes
from lancopula.copulas.importance import box_mass, box_quantiles, draws_within, weighted_points
from lancopula.copulas.samplers import ImportanceSampler
from lancopula.core.boxes import Boxes, WeightedPoints
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Values

if TYPE_CHECKING:
    from lancopula.marginals.collection import Population

# Across a tie of under this share of the rows, the density at the middle serves.
NARROW_TIE = 0.05
# A box this rare is measured from its own corner, since differences from 1 would cost it digits.
_RARE = 1e-6


class _Sampled(Protocol):
    """What this module needs of a MultivariateCopula."""

    @property
    def _sampler(self) -> ImportanceSampler: ...
    def _rvs(self, size: int, rng: np.random.Generator) -> Array: ...
    def logpdf(self, u: Array) -> Values: ...


Sampled = TypeVar("Sampled", bound=_Sampled)


class BoxGroup(NamedTuple):
    """The `chosen` boxes as `sampler` measures them. `flipped` sides came from the other end."""

    chosen: np.ndarray
    sampler: ImportanceSampler
    boxes: Boxes
    at_middle: np.ndarray
    flipped: np.ndarray


@dataclass(frozen=True)
class ManyDependence(Generic[Sampled]):
    most_atoms: ClassVar[float] = 30
    copula: Sampled
    seed: int = 0

    def reseeded(self, seed: int) -> Self:
        return replace(self, seed=seed)

    def under(self, rows: "Population") -> Self:
        return self

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        return self.copula._rvs(len(rows), rng)

    def _groups(self, boxes: Boxes) -> Iterator[BoxGroup]:
        """The boxes in groups, each with a sampler that keeps their digits."""
        # A value of ordinary size needs no mirror, and rows of such values then share one sampler.
        is_rare = np.sort(boxes.high, axis=0)[:2].prod(axis=0) < _RARE
        mirrored = boxes.upper & is_rare & (~boxes.known | (boxes.high < _RARE))
        for corner, chosen in replace(boxes, upper=mirrored).by_corner():
            part = boxes.take(chosen)
            sampler = self.copula._sampler.mirrored(corner) if any(corner) else self.copula._sampler
            flipped = part.upper & ~mirrored[:, chosen]
            yield BoxGroup(
                chosen, sampler, self._flipped(part, flipped), self._at_middle(part), flipped
            )

    def _flipped(self, boxes: Boxes, flipped: np.ndarray) -> Boxes:
        """With the marked sides measured from their other end."""
        low, high = np.where(flipped, [1 - boxes.high, 1 - boxes.low], [boxes.low, boxes.high])
        return Boxes(low, high, rows=self._covariate_rows(boxes))

    def _covariate_rows(self, boxes: Boxes) -> Indices:
        """This copula is the same under all of them."""
        return np.zeros(len(boxes), np.intp)

    def _at_middle(self, boxes: Boxes) -> np.ndarray:
        """Marks the known sides that need no average across them."""
        return boxes.known & (boxes.widths < NARROW_TIE)

    def mass(self, boxes: Boxes) -> Array:
        solid = np.flatnonzero(boxes.extents.min(axis=0) > 0)
        result = np.zeros(len(boxes))
        for group in self._groups(boxes.take(solid)):
            mass, _ = box_mass(group.sampler, group.boxes, group.at_middle, self.seed)
            result[solid[group.chosen]] = mass
        return result

    def log_mean_density(self, boxes: Boxes) -> Array:
        return log_mean_over_boxes(self.copula.logpdf, self._flipped(boxes, boxes.upper))

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        result = np.empty(p.shape)
        for chosen, sampler, part, at_middle, flipped in self._groups(boxes):
            flipped = flipped[list(order)]
            levels = np.where(flipped, 1 - p[:, chosen], p[:, chosen])
            found = box_quantiles(sampler, part, at_middle, order, levels, self.seed)
            result[:, chosen] = np.where(flipped, 1 - found, found)
        if len(order) > 1:
            return result
        ends = np.where(p > 0, boxes.high[order[0]], boxes.low[order[0]])
        return np.where((p > 0) & (p < 1), result, ends)

    def weighted_points(
        self, boxes: Boxes, order: Sequence[int], uniforms: Array
    ) -> tuple[Array, Array]:
        result = np.empty((len(order), len(boxes)))
        weights = np.empty(len(boxes))
        for chosen, sampler, part, at_middle, flipped in self._groups(boxes):
            found, weights[chosen] = weighted_points(
                sampler, part, at_middle, order, uniforms[:, chosen]
            )
            result[:, chosen] = np.where(flipped[list(order)], 1 - found, found)
        return result, weights

    def draws_within(
        self, boxes: Boxes, count: int, rng: np.random.Generator | None
    ) -> Iterator[WeightedPoints]:
        plain = self._flipped(boxes, boxes.upper)
        sampler = self.copula._sampler
        return draws_within(sampler, plain, self._at_middle(boxes), count, self.seed, rng)

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return 0.0
