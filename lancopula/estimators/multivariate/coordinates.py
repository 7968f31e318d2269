"""Changes of coordinates under which each block's variables are independent and uniform.

Products of one-variable polynomials are orthonormal only for independent variables. So the paper's
series is written in such coordinates, and multiplied by each block's own copula density.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.vines.vine import Vine
from lancopula.core.numerics import Array, interior
from lancopula.data.sample import Sample
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.estimator import VineEstimator
from lancopula.estimators.vine.trees import Structure, star_edges


@dataclass(frozen=True)
class NormalScoreMap:
    """A linear map of normal scores: whitening, a rotation, or both."""

    matrix: Array

    def forward(self, points: Array) -> tuple[Array, Array]:
        """The mapped points, and the log of the map's Jacobian at each."""
        z = scipy.special.ndtri(points)
        mapped = self.matrix @ z
        log_determinant = np.linalg.slogdet(self.matrix)[1]
        log_density = log_determinant + np.sum(z * z - mapped * mapped, axis=0) / 2
        return interior(scipy.special.ndtr(mapped)), log_density

    def backward(self, points: Array) -> Array:
        z = np.linalg.solve(self.matrix, scipy.special.ndtri(points))
        return interior(scipy.special.ndtr(z))


@dataclass(frozen=True)
class FittedBlocks:
    """Rosenblatt's transform in each block, by a vine of maxent copulas; then a rotation.

    For a block of two variables the vine is just their copula, and assumes nothing.
    """

    vines: Sequence[VineCopula]
    rotation: Array
    degrees_of_freedom: float

    @property
    def sizes(self) -> list[int]:
        return [vine.dim for vine in self.vines]

    @classmethod
    def fit(cls, sample: Sample, sizes: Sequence[int], rotate: bool) -> "FittedBlocks":
        """Fit each block's vine, and if `rotate`, find the canonical coordinates.

        Coordinates that are paired in order, and not rotated, must also be conditioned in order.
        """
        vines = []
        edf = 0.0
        for columns in np.split(np.arange(sum(sizes)), [sizes[0]]):
            structure = Structure(() if rotate else star_edges(len(columns)))
            estimator = VineEstimator(structure=structure, discrete=False, shares_weak_edges=False)
            fitted = estimator.fit(sample.selected(columns.tolist()))
            vines.append(fitted.copula if rotate else in_order(fitted.copula.vine))
            edf += fitted.degrees_of_freedom
        blocks = cls(vines, np.eye(sum(sizes)), edf)
        if not rotate:
            return blocks
        # Only independent normals stay independent when rotated to canonical coordinates.
        inner, _ = blocks.forward(np.array(sample.middles()))
        first, second = np.split(scipy.special.ndtri(inner), [sizes[0]])
        left, _, right = np.linalg.svd(first * sample.rows.counts @ second.T)
        signs = np.sign(left[np.abs(left).argmax(axis=0), np.arange(len(left))])
        right[: len(signs)] *= signs[: len(right), None]
        rotation = scipy.linalg.block_diag((left * signs).T, right)
        return cls(vines, rotation, edf + sizes[0] * sizes[1] - min(sizes))

    def _parts(self, points: Array) -> Iterator[tuple[VineCopula, Array]]:
        return zip(self.vines, np.split(points, self.sizes[:1]), strict=True)

    def forward(self, points: Array) -> tuple[Array, Array]:
        """The points in the series' coordinates, and the blocks' own log density at each."""
        parts = list(self._parts(points))
        inner = np.vstack([one.vine.rosenblatt(part, one.steps) for one, part in parts])
        log_density = np.sum([one.vine.logpdf(part) for one, part in parts], axis=0)
        return NormalScoreMap(self.rotation).forward(inner)[0], log_density

    def backward(self, points: Array) -> Array:
        parts = self._parts(NormalScoreMap(self.rotation).backward(points))
        return np.vstack([one.vine.inverse_rosenblatt(part, one.steps) for one, part in parts])


def in_order(vine: Vine) -> VineCopula:
    """A canonical vine whose transform conditions each variable on those before it."""
    return VineCopula(vine, list(range(vine.dim))[::-1])
