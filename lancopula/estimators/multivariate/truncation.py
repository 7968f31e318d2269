"""Which terms a series in many columns may have, and sums over them by degree and interaction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.estimators.multivariate.terms import multi_indices


@dataclass(frozen=True)
class Truncation:
    """The multi-indices to try. They are over the columns, or over the pairs of a block model.

    If `chosen`, LSCV picks a degree and an interaction up to these. Otherwise every term is kept.
    """

    indices: Indices
    degree: int
    interaction: int
    chosen: bool

    @classmethod
    def up_to(cls, dim: int, paired: bool, degree: int, interaction: int, chosen: bool) -> Self:
        indices = multi_indices(dim, degree, least_interaction(paired), interaction)
        return cls(indices, degree, min(interaction, dim), chosen)

    @cached_property
    def sizes(self) -> tuple[Indices, Indices]:
        """Each term's total degree, and its number of variables."""
        return self.indices.sum(axis=1), np.count_nonzero(self.indices, axis=1)

    def _by_size(self, values: Array) -> Array:
        table = np.zeros((self.degree + 1, self.interaction + 1))
        np.add.at(table, self.sizes, values)
        return table

    def total_up(self, values: Array) -> Array:
        """The sum of `values` over the terms up to each degree and each interaction."""
        return self._by_size(values).cumsum(axis=0).cumsum(axis=1)

    def shrink(self, terms: Array, agreement: Array) -> Array:
        """The terms, with those of each degree and size scaled by the factor that LSCV prefers."""
        factors = self._by_size(agreement) / (self._by_size(terms**2) + 1e-300)
        return terms * np.clip(factors, 0, 1)[self.sizes]


def least_interaction(paired: bool) -> int:
    """A term needs two columns to say anything of dependence, and one pair already has two."""
    return 1 if paired else 2
