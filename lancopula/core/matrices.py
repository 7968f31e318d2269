"""Functions of symmetric matrices."""

from collections.abc import Callable

import numpy as np
import scipy

from lancopula.core.numerics import Array


def with_eigenvalues(matrix: Array, change: Callable[[Array], Array]) -> Array:
    """The matrix that has the same eigenvectors, and `change` of the eigenvalues."""
    values, axes = np.linalg.eigh(matrix)
    return axes * change(values) @ axes.T


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix, with zeros for a variable that has no variance."""
    spreads = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return covariance / np.outer(spreads, spreads)


class Cholesky:
    """Of a definite matrix, whose diagonal is raised if rounding calls for it."""

    def __init__(self, matrix: Array) -> None:
        for ridge in (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1, 1e2, 1e4):
            try:
                self._factor = np.asarray(np.linalg.cholesky(matrix), float)
                break
            except np.linalg.LinAlgError:
                matrix = matrix + np.diag(ridge * np.abs(matrix.diagonal()))
        else:
            self._factor = np.diag(np.sqrt(np.abs(matrix.diagonal())))

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._factor.diagonal()).sum())

    def solve(self, vector: Array) -> Array:
        """The inverse times a vector."""
        upper = self._factor.T
        return scipy.linalg.blas.dtrsv(upper, scipy.linalg.blas.dtrsv(upper, vector, trans=1))

    def inverse(self) -> Array:
        root = _inverse_of_lower(self._factor)
        return root.T @ root


def _inverse_of_lower(factor: Array) -> Array:
    """By halves. On a large matrix scipy would start threads, which then fight with numpy's."""
    if len(factor) <= 64:
        return scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
    half = len(factor) // 2
    inverse = np.zeros(factor.shape)
    inverse[:half, :half] = _inverse_of_lower(factor[:half, :half])
    inverse[half:, half:] = _inverse_of_lower(factor[half:, half:])
    inverse[half:, :half] = -inverse[half:, half:] @ factor[half:, :half] @ inverse[:half, :half]
    return inverse
