"""A bivariate copula as the answers see it. Each box is read from the corner nearest to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from lancopula.copulas.rectangles import (
    PairFunctions,
    given_first,
    log_mean_density,
    quantile_given_first,
)
from lancopula.core.arguments import Seed
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices

if TYPE_CHECKING:
    from lancopula.marginals.collection import Population

# For a distance d above this, 1 - d keeps twelve of the digits of d.
_FAR_FROM_END = 1e-4


class _Pair(PairFunctions, Protocol):
    """What this module needs of a Copula."""

    def rvs(self, size: int, rng: Seed) -> Array: ...
    def _mirrored(self, corner: tuple[bool, bool]) -> "_Pair": ...
    def _exchanged(self) -> "_Pair": ...
    def _tail_limit(self, corner: tuple[bool, bool]) -> float: ...


class PairDependence:
    most_atoms: ClassVar[float] = np.inf

    def __init__(self, copula: _Pair) -> None:
        self._copula = copula
        self._mirrors = {(False, False): copula}

    def _mirror(self, first: bool, second: bool) -> _Pair:
        if (first, second) not in self._mirrors:
            self._mirrors[first, second] = self._copula._mirrored((first, second))
        return self._mirrors[first, second]

    def _corners(self, boxes: Boxes) -> Iterator[tuple[_Pair, np.ndarray, Boxes]]:
        for corner, chosen in boxes.by_corner():
            yield self._mirror(*corner), chosen, boxes.take(chosen)

    def reseeded(self, seed: int) -> Self:
        return self

    def under(self, rows: "Population") -> Self:
        return self

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        return self._copula.rvs(len(rows), rng).T

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return self._copula._tail_limit((corner[0], corner[1]))

    def log_mean_density(self, boxes: Boxes) -> Array:
        result = np.empty(len(boxes))
        ends = np.array([boxes.low, boxes.high])
        is_point = boxes.is_point
        if is_point.any():
            # Each corner costs a call, and most points are as exact from the lower one.
            flipped = is_point & boxes.upper & (boxes.low > _FAR_FROM_END)
            ends = np.where(flipped, 1 - ends, ends)
            boxes = replace(boxes, upper=boxes.upper & ~flipped)
        for corner, chosen in boxes.by_corner():
            low, high = ends.compress(chosen, axis=-1)
            result[chosen] = log_mean_density(self._mirror(*corner), low, high)
        return result

    def mass(self, boxes: Boxes) -> Array:
        extents = boxes.extents
        result = extents.prod(axis=0)
        joint = np.flatnonzero(~boxes.is_free.any(axis=0) & extents.all(axis=0))
        for copula, chosen, part in self._corners(boxes.take(joint)):
            result[joint[chosen]] = _mass(copula, part)
        return result

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        result = np.empty(p.shape)
        for copula, chosen, part in self._corners(boxes):
            sides = np.stack([part.low, part.high], axis=1)
            for step, column in enumerate(order):
                oriented = copula if column else copula._exchanged()
                found = _second_given_first(
                    oriented, sides[1 - column], sides[column], p[step, chosen]
                )
                result[step, chosen] = found
                sides[column] = found
        return result


def _mass(copula: _Pair, boxes: Boxes) -> Array:
    """A box that starts in the corner needs no difference, and so keeps its relative accuracy."""
    u, v = boxes.high
    is_point = boxes.is_point
    first, second = is_point
    in_corner = ((boxes.low == 0) | is_point).all(axis=0) & ~(first & second)
    kernels = (copula.cdf, ~first & ~second), (copula.hfunc1, first), (copula.hfunc2, second)
    result = np.empty(len(boxes))
    for kernel, applies in kernels:
        chosen = in_corner & applies
        if chosen.any():
            result[chosen] = kernel(u[chosen], v[chosen])
    if not in_corner.all():
        rest = boxes.take(~in_corner)
        densities = np.exp(log_mean_density(copula, rest.low, rest.high))
        result[~in_corner] = densities * rest.extents.prod(axis=0)
    return result


def _second_given_first(copula: _Pair, first: Array, second: Array, p: Array) -> Array:
    """The quantile of V within its side, given that U lies within its own."""
    low, high = first
    start, stop = second
    if (stop - start < 1).any():
        start, stop = (given_first(copula, low, high, end) for end in second)
    levels = np.clip(start + p * (stop - start), 0, 1)
    return np.clip(quantile_given_first(copula, low, high, levels), *second)
