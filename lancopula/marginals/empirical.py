"""distributions="empirical": the sample's own distribution."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Bounds, Marginal


@dataclass(frozen=True, eq=False)
class Empirical(Marginal):
    ranks: Ranks

    name = "empirical"
    keyword: ClassVar[str | None] = "empirical"
    file_tag = "empirical"
    is_empirical = True

    @classmethod
    def fit(cls, column: Column) -> Marginal:
        return cls(column.ranks)

    def cdf(self, x: Array) -> Array:
        return self.ranks.span(x)[1]

    def ppf(self, u: Array) -> Array:
        return self.ranks.quantile(u)

    def mass(self, x: Array) -> Array:
        low, high = self.ranks.span(x)
        return high - low

    def logpdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.mass(x))

    def bounds(self, x: Array) -> Bounds:
        low, high = self.ranks.sides_at(x)
        return Bounds(low, high, 1 - low, 1 - high)

    @property
    def values(self) -> Array:
        return self.ranks.levels

    def warnings(self, column: Column) -> list[Diagnostic]:
        return []

    def write(self) -> dict[str, object]:
        """The file has the sample's ranks already."""
        return {}

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        return cls(ranks)
