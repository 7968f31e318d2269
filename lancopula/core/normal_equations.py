"""The normal equations of a linear model, solved so that the columns' units cannot matter."""

import numpy as np

from lancopula.core.numerics import Array

# With columns of length 1, rounding alone leaves singular values of about 1e-15.
RANK_TOLERANCE = 1e-13


def scaled_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The columns' lengths; and the singular values and right vectors once each has length 1.

    A column's units then cannot decide the rank. statsmodels would drop a column of dates in
    milliseconds, and say nothing.
    """
    scales = np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    scales *= np.maximum(np.linalg.norm(matrix / scales, axis=0), 1)
    _, singular, right = np.linalg.svd(np.linalg.qr(matrix / scales, mode="r"), False)
    return scales, singular, right


def normal_root(matrix: Array, weights: Array, penalties: Array) -> Array:
    """A matrix K for which K Kᵀ inverts the penalised normal equations."""
    rooted = np.vstack(
        [matrix * np.sqrt(weights)[:, None], np.diag(np.sqrt(penalties))[penalties > 0]]
    )
    scales, singular, right = scaled_svd(rooted)
    kept = singular > RANK_TOLERANCE * singular[0]
    return right[kept].T / singular[kept] / scales[:, None] * rooted.any(axis=0, keepdims=True).T
