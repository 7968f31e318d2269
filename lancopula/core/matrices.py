"""Functions of symmetric matrices."""

from collections.abc import Callable

import numpy as np

from lancopula.core.numerics import Array


def with_eigenvalues(matrix: Array, change: Callable[[Array], Array]) -> Array:
    """The matrix that has the same eigenvectors, and `change` of the eigenvalues."""
    values, axes = np.linalg.eigh(matrix)
    return axes * change(values) @ axes.T


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix, with zeros for a variable that has no variance."""
    spreads = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return covariance / np.outer(spreads, spreads)
