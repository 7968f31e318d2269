"""The numerics of c = 1 + Σ A_nk φ_n(u) ψ_k(v), for a diagonal or a full matrix A."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.bases.functions import SeriesBasis, reflection_signs
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.bases.projection import concordance_matrix, legendre_projection
from lancopula.copulas.copula import Copula, Corner, TailFree, Transposable
from lancopula.core.numerics import Array, Deferred, block_rows

# One inversion costs about as much as this many evaluations of the density.
_MOST_REJECTIONS = 12


@dataclass(frozen=True, eq=False)
class Expansion:
    """Two bases and the coefficients from order 1: a vector ρ_n, or a matrix θ_nk."""

    bases: tuple[SeriesBasis, SeriesBasis]
    terms: Array

    @property
    def diagonal(self) -> bool:
        return self.terms.ndim == 1

    @property
    def orders(self) -> tuple[int, int]:
        return self.terms.shape[0], self.terms.shape[-1]

    @property
    def block(self) -> int:
        return block_rows(sum(self.orders))

    @cached_property
    def matrix(self) -> Array:
        """A, with the constant term at [0, 0]."""
        matrix = np.pad(np.diag(self.terms) if self.diagonal else self.terms, (1, 0))
        matrix[0, 0] = 1
        return matrix

    def _tables(self, u: Array, v: Array, integrate: tuple[bool, bool]) -> tuple[Array, Array]:
        """Two tables whose columns' inner products are the series."""
        first, second = self.bases
        rows, columns = self.orders
        left = first.integrals(u, rows) if integrate[0] else first.scores(u, rows)
        right = second.integrals(v, columns) if integrate[1] else second.scores(v, columns)
        if not self.diagonal:
            return left, self.matrix @ right
        right[1:] *= self.terms[:, None]
        return left, right

    def evaluate(self, u: Array, v: Array, integrate: tuple[bool, bool] = (False, False)) -> Array:
        """The series at pairs of points, integrated from 0 in the chosen variables."""
        return np.einsum("nk,nk->k", *self._tables(u, v, integrate))

    def on_grid(self, u: Array, v: Array, integrate: tuple[bool, bool] = (False, False)) -> Array:
        left, right = self._tables(u, v, integrate)
        return left.T @ right

    def _transformed(self, matrix_of: Callable[[SeriesBasis, int], Array]) -> Array:
        """Lᵀ A R, where L and R are a matrix of each reference basis and its order."""
        first, second = self.bases
        rows, columns = self.orders
        left = matrix_of(first.reference, rows)
        return left.T @ self.matrix @ matrix_of(second.reference, columns)

    def theta(self, degree: int) -> Array:
        """The Legendre coefficients, from order 0."""
        return self._transformed(lambda basis, order: legendre_projection(basis, order, degree))

    def kendall(self) -> float:
        return float(4 * np.sum(self._transformed(concordance_matrix) * self.matrix) - 1)

    def bound(self) -> float:
        """The sum in the paper's sufficient condition for positivity."""
        left = self.bases[0].sup_norms(self.orders[0])
        right = self.bases[1].sup_norms(self.orders[1])
        n, k = np.nonzero(self.matrix)
        return float(np.sum((np.abs(self.matrix[n, k]) * left[n] * right[k])[1:]))


class ExpansionCopula(Transposable, TailFree):
    """An expansion that is known to be nonnegative, up to rounding."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion
        self._block = expansion.block

    def __repr__(self) -> str:
        return f"<copula, a nonnegative series of orders {self.expansion.orders}>"

    def _pdf(self, u: Array, v: Array) -> Array:
        return np.maximum(self.expansion.evaluate(u, v), 0)

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        return np.maximum(self.expansion.on_grid(u, v), 0)

    def _cdf(self, u: Array, v: Array) -> Array:
        return self.expansion.evaluate(u, v, (True, True))

    def _cdf_grid(self, u: Array, v: Array) -> Array:
        return self.expansion.on_grid(u, v, (True, True))

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self.expansion.evaluate(u, v, (False, True))

    def _hinv1(self, u: Array, p: Array) -> Array:
        first, second = self.expansion.bases
        rows, columns = self.expansion.orders
        if second != LEGENDRE:
            return super()._hinv1(u, p)
        # A bounded density is rarely far from flat, so plain Newton steps settle nearly all points.
        given = self.expansion.matrix.T @ first.scores(u, rows)
        v = p
        # The integral of a Legendre series is one too, so one table serves for both.
        integrated = concordance_matrix(LEGENDRE, columns + 1)[:-1].T @ given
        for _ in range(8):
            table = LEGENDRE.scores(v, columns + 1)
            residual = np.einsum("nk,nk->k", integrated, table) - p
            density = np.einsum("nk,nk->k", given, table[:-1])
            step = residual / np.maximum(density, 0.01)
            v = np.clip(v - step, v / 4, (v + 3) / 4)
            slow = np.flatnonzero(np.abs(step) > 1e-7 * np.minimum(density, 1))
            if not slow.size:
                return v
        v[slow] = super()._hinv1(u[slow], p[slow])
        return v

    @cached_property
    def _transposed(self) -> "ExpansionCopula":
        terms = np.ascontiguousarray(self.expansion.terms.T)
        return ExpansionCopula(Expansion(self.expansion.bases[::-1], terms))

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred:
        ceiling = 1 + self.expansion.bound()
        if ceiling > _MOST_REJECTIONS:
            return super()._deferred_rvs(size, rng)
        # Rejection is exact, and cheaper than inversion while the density's bound is low.
        draws = np.empty((size, 2))
        filled = 0
        while filled < size:
            u, v, threshold = rng.random((3, min(self._block, int(2 * ceiling * size) + 8)))
            kept = np.flatnonzero(threshold * ceiling < self._pdf(u, v))[: size - filled]
            draws[filled : filled + len(kept)] = np.column_stack([u[kept], v[kept]])
            filled += len(kept)
        return lambda: draws

    def _mirrored(self, corner: Corner) -> Copula:
        bases = list(self.expansion.bases)
        matrix = self.expansion.matrix[1:, 1:]
        for axis in np.flatnonzero(corner):
            basis = bases[axis]
            assert isinstance(basis, PolynomialBasis)
            bases[axis] = basis.reflect()
            matrix = matrix * np.expand_dims(reflection_signs(matrix.shape[axis]), 1 - axis)
        terms = matrix.diagonal() if self.expansion.diagonal else matrix
        return ExpansionCopula(Expansion((bases[0], bases[1]), terms))

    def _theta(self, degree: int) -> Array:
        return self.expansion.theta(degree)

    def _kendall(self) -> float:
        return self.expansion.kendall()
