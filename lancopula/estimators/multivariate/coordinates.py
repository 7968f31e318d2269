"""Changes of coordinates under which each block's variables are independent and uniform.

Products of one-variable polynomials are orthonormal only for independent variables. So the paper's
series is written in such coordinates, and multiplied by each block's own copula density.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula
from lancopula.core.numerics import Array, interior
from lancopula.data.sample import Sample, rank_columns
from lancopula.estimators.maxent.estimator import MaxentEstimator


@dataclass(frozen=True)
class NormalScoreMap:
    """A linear map of normal scores: whitening, a rotation, or both."""

    matrix: Array

    def forward(self, points: Array) -> tuple[Array, Array]:
        z = scipy.special.ndtri(points)
        mapped = self.matrix @ z
        log_density = (
            np.linalg.slogdet(self.matrix)[1] + np.sum(z * z - mapped * mapped, axis=0) / 2
        )
        return interior(scipy.special.ndtr(mapped)), log_density

    def backward(self, points: Array) -> Array:
        z = np.linalg.solve(self.matrix, scipy.special.ndtri(points))
        return interior(scipy.special.ndtr(z))


def block_pairs(sizes: Sequence[int]) -> list[tuple[int, int]]:
    first, second = range(sizes[0]), range(sizes[0], sum(sizes))
    return [*combinations(first, 2), *combinations(second, 2)]


@dataclass(frozen=True)
class FittedBlocks:
    """Rosenblatt's transform in each block, by a canonical vine of maxent copulas; then a rotation.

    For a block of two variables the vine is just their copula, and assumes nothing.
    """

    sizes: Sequence[int]
    copulas: Sequence[GridCopula]
    rotation: Array
    degrees_of_freedom: float

    @classmethod
    def fit(cls, sample: Sample, sizes: Sequence[int], rotate: bool) -> "FittedBlocks":
        points, weights = np.array(sample.middles()), sample.rows.weights
        copulas, parameters = [], 0.0
        for i, j in block_pairs(sizes):
            fit = MaxentEstimator().fit(
                rank_columns((i, j), [points[i], points[j]], weights, sample.weight_kind)
            )
            copulas.append(fit.copula)
            parameters += fit.degrees_of_freedom
            points[j] = interior(copulas[-1].hfunc1(points[i], points[j]))
        rotation = np.eye(len(points))
        if rotate:
            # Only independent normals stay independent when rotated to canonical coordinates.
            first, second = np.split(scipy.special.ndtri(points), [sizes[0]])
            left, _, right = np.linalg.svd(
                (first if weights is None else first * weights) @ second.T
            )
            signs = np.sign(left[np.abs(left).argmax(axis=0), np.arange(len(left))])
            right[: len(signs)] *= signs[: len(right), None]
            rotation = scipy.linalg.block_diag((left * signs).T, right)
            parameters += sizes[0] * sizes[1] - min(sizes)
        return cls(sizes, copulas, rotation, parameters)

    def forward(self, points: Array) -> tuple[Array, Array]:
        points, log_density = points.copy(), np.zeros(points.shape[1])
        for (i, j), copula in zip(block_pairs(self.sizes), self.copulas, strict=True):
            log_density += copula.logpdf(points[i], points[j])
            points[j] = interior(copula.hfunc1(points[i], points[j]))
        return NormalScoreMap(self.rotation).forward(points)[0], log_density

    def backward(self, points: Array) -> Array:
        points = NormalScoreMap(self.rotation).backward(points)
        for (i, j), copula in reversed(
            list(zip(block_pairs(self.sizes), self.copulas, strict=True))
        ):
            points[j] = interior(np.asarray(copula.hinv1(points[i], points[j])))
        return points
