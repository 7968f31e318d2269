"""Integrals that carry a series from its own basis to rank correlations and Legendre terms."""

from functools import lru_cache

import numpy as np

from lancopula.bases.classical import LEGENDRE, legendre_derivatives
from lancopula.bases.functions import SeriesBasis
from lancopula.core.numerics import Array, block_rows, blocks, frozen, unit_rule


@lru_cache(maxsize=64)
def legendre_projection(basis: SeriesBasis, order: int, degree: int) -> Array:
    """∫ φ_n L_k du, with shape (order + 1, degree + 1)."""
    result = np.eye(order + 1, degree + 1)
    if basis == LEGENDRE or not degree:
        return frozen(result)
    # By parts, as -∫ Φ_n L_k' du: Φ_n is bounded where φ_n is not.
    u, weights = unit_rule(max(order // 2, degree))
    result[1:, 1:] = 0
    for part in blocks(len(u), block_rows(order)):
        weighted = legendre_derivatives(u[part], degree) * weights[part]
        result[1:, 1:] -= basis.integrals(u[part], order)[1:] @ weighted.T
    return frozen(result)


@lru_cache(maxsize=16)
def concordance_matrix(basis: SeriesBasis, order: int) -> Array:
    """∫ Φ_n φ_k du, with shape (order + 1, order + 1). Kendall's τ is a quadratic form in it."""
    result = np.zeros((order + 1, order + 1))
    if basis == LEGENDRE:
        # The paper's α_n above the diagonal; its β_n are the same numbers, one row on.
        n = np.arange(order)
        result[n, n + 1] = 1 / (2 * np.sqrt((2 * n + 1) * (2 * n + 3)))
    else:
        u, weights = unit_rule(order)
        for part in blocks(len(u), block_rows(order)):
            scores = basis.scores(u[part], order)
            result += basis.integrals(u[part], order) @ (scores * weights[part]).T
        # By parts the matrix is antisymmetric. The lower half has no unbounded φ_k at row 0.
        result = -np.tril(result, -1).T
    result = result - result.T
    result[0, 0] = 0.5
    return frozen(result)
