"""Products of basis functions over multi-indices: listing, summing and evaluating them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from lancopula.bases.polynomials import PolynomialBasis
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Indices, blocks

# A fit with more terms is refused, for its time and memory.
MAX_TERMS = 20_000


def count_terms(dim: int, degree: int, least: int, most: int) -> int:
    """How many multi-indices have a sum up to `degree`, and `least` to `most` nonzeros."""
    return sum(comb(dim, size) * comb(degree, size) for size in range(least, min(most, dim) + 1))


def multi_indices(dim: int, degree: int, least: int, most: int) -> Indices:
    """The multi-indices that `count_terms` counts, with shape (count, dim)."""
    count = count_terms(dim, degree, least, most)
    if count > MAX_TERMS:
        raise ArgumentError(
            f"Degree {degree} with up to {most} of {dim} variables to a term makes {count:,} "
            f"terms, past the limit of {MAX_TERMS:,}. Lower N, max_order or max_interaction, or "
            "use fewer columns."
        )
    indices = np.zeros((count, dim), int)
    row = 0
    for size in range(least, min(most, dim, degree) + 1):
        # Positive degrees with a bounded sum are the gaps in an increasing sequence.
        degrees = np.diff(list(combinations(range(1, degree + 1), size)), prepend=0, axis=1)
        for variables in combinations(range(dim), size):
            indices[row : row + len(degrees), variables] = degrees
            row += len(degrees)
    return indices


@dataclass(frozen=True)
class _Group:
    """The terms that end with one variable. Each is a prefix times one of its functions."""

    terms: Indices
    prefixes: Indices
    prefix_of: Indices
    degree_of: Indices


@dataclass(frozen=True, eq=False)
class TermSet:
    """One product for each row of `indices`. It is a request for the shared pass over the rows.

    Grouping terms by their last variable turns most of the work into matrix products.
    """

    bases: tuple[PolynomialBasis, ...]
    indices: Indices
    on_values: bool = False

    @cached_property
    def orders(self) -> tuple[int, ...]:
        return tuple(self.indices.max(axis=0, initial=0).tolist())

    @cached_property
    def groups(self) -> dict[int, _Group]:
        last = len(self.bases) - 1 - (self.indices[:, ::-1] > 0).argmax(axis=1)
        groups = {}
        for variable in np.unique(last).tolist():
            terms = np.flatnonzero(last == variable)
            prefixes, which = np.unique(self.indices[terms, :variable], axis=0, return_inverse=True)
            groups[variable] = _Group(terms, prefixes, which.ravel(), self.indices[terms, variable])
        return groups

    def tables(self, points: Array, integrate: bool = False) -> list[Array]:
        """Scores, or their integrals, for as many leading variables as `points` has."""
        parts = zip(self.bases, points, self.orders, strict=False)
        return [(b.integrals if integrate else b.scores)(u, order) for b, u, order in parts]

    def _prefix_values(self, variable: int, tables: Sequence[Array], dense: bool = False) -> Array:
        """`dense` also multiplies by rows of order 0, which are 1 unless they are integrals."""
        prefixes = self.groups[variable].prefixes
        values = np.ones((len(prefixes), tables[0].shape[1]))
        for degrees, table in zip(prefixes.T, tables, strict=False):
            used = slice(None) if dense else np.flatnonzero(degrees)
            values[used] *= table[degrees[used]]
        return values

    def sum_block(self, tables: Sequence[Array], weights: Array | None) -> tuple[Array, Array]:
        first, second = np.zeros((2, len(self.indices)))
        for part in blocks(tables[0].shape[1], 512):
            some = [table[:, part] for table in tables]
            for variable, group in self.groups.items():
                prefix = self._prefix_values(variable, some)
                own = some[variable]
                weighted = own if weights is None else own * weights[part]
                at = group.prefix_of, group.degree_of
                first[group.terms] += (prefix @ weighted.T)[at]
                second[group.terms] += (prefix**2 @ (weighted * own).T)[at]
        return first, second

    def given_earlier(
        self, variable: int, coefficients: Array, tables: Sequence[Array], dense: bool = False
    ) -> Array:
        """The coefficient of each function of `variable`, in the terms that end with it."""
        group = self.groups[variable]
        matrix = np.zeros((self.orders[variable] + 1, len(group.prefixes)))
        matrix[group.degree_of, group.prefix_of] = coefficients[group.terms]
        return matrix @ self._prefix_values(variable, tables, dense)

    def evaluate(self, coefficients: Array, points: Array, integrate: bool) -> Array:
        """1 + Σ coefficient × product, or its integral from the origin."""
        tables = self.tables(points, integrate)
        total = np.ones(points.shape[1])
        for variable, table in enumerate(tables):
            total *= table[0]
            if variable in self.groups:
                given = self.given_earlier(variable, coefficients, tables, integrate)
                total += np.einsum("nk,nk->k", given, table)
        return total
