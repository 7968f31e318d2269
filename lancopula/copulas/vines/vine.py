"""A vine's density and its Rosenblatt transform.

A discrete variable enters every pair as the whole interval of its value, as in vinecopulib
(Panagiotelis, Czado and Joe, 2012). So the density is constant across each such interval.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.core.numerics import Array, Indices, block_rows, blocks, interior

# The variables in an order, each with the edges that give its law given those before it.
Steps: TypeAlias = Sequence[tuple[int, list[Edge]]]


class Rounding(Protocol):
    """From points of a discrete variable, and their rows of covariates, to their intervals."""

    def __call__(self, u: Array, rows: Indices) -> Ends: ...

    def mirrored(self) -> "Rounding":
        """The same, with the points and the intervals measured from 1."""


@dataclass(frozen=True, eq=False)
class Ties:
    """A rounding by fixed intervals, one in each row of `cells`. Any other point stays as it is."""

    cells: Array

    def __call__(self, u: Array, rows: Indices) -> Ends:
        low, high = self.cells[self.cells[:-1, 1].searchsorted(u)].T
        inside = (low <= u) & (u <= high)
        return np.where(inside, low, u), np.where(inside, high, u)

    def mirrored(self) -> "Ties":
        return Ties(1 - self.cells[::-1, ::-1])


@dataclass(frozen=True, eq=False)
class Vine:
    """`edges` are whole trees, in order. Any deeper tree is independence."""

    dim: int
    edges: Sequence[Edge]
    roundings: Mapping[int, Rounding] = field(default_factory=dict)

    @cached_property
    def by_variables(self) -> dict[frozenset[int], Edge]:
        return {edge.variables: edge for edge in self.edges}

    @cached_property
    def _touching(self) -> list[list[Edge]]:
        return [
            [edge for edge in self.edges if variable in edge.variables]
            for variable in range(self.dim)
        ]

    def mirrored(self, flipped: Sequence[bool]) -> "Vine":
        """The vine of 1 - U in the `flipped` variables, and of U in the others."""
        roundings = {
            at: rounding.mirrored() if flipped[at] else rounding
            for at, rounding in self.roundings.items()
        }
        return Vine(self.dim, [edge.mirrored(flipped) for edge in self.edges], roundings)

    def chain(self, variable: int, among: Collection[int]) -> list[Edge] | None:
        """The edges that give a variable's law given the rest of `among`; None if no edges do."""
        chain: list[Edge] = []
        for edge in self._touching[variable]:
            if edge.variables.issubset(among):
                if variable in edge.given or len(edge.given) < len(chain):
                    return None
                chain.append(edge)
        return chain

    def peeled(
        self, rank: Callable[[int], float], keep: set[int] | None = None
    ) -> list[tuple[int, list[Edge]]]:
        """An order in which each variable's law given the earlier ones is known, with its edges.

        It is built from its end, taking the lowest `rank` that can go there. With `keep`, a
        variable that none of those depends on is left out.
        """
        left, needed, steps = (
            set(range(self.dim)),
            set(range(self.dim) if keep is None else keep),
            [],
        )
        while left:
            for variable in sorted(left, key=lambda at: (at in needed, rank(at))):
                if (chain := self.chain(variable, left)) is not None:
                    break
            assert chain is not None
            left.remove(variable)
            if variable in needed:
                steps.append((variable, chain))
                needed.update(*(edge.variables for edge in chain if edge.copula))
        return steps[::-1]

    def ends(self, variable: int, u: Array, rows: Indices) -> Ends:
        return self.roundings[variable](u, rows) if variable in self.roundings else (u, u)

    def log_density(self, sides: Sequence[Ends]) -> Array:
        conditionals = Conditionals(self.by_variables, dict(enumerate(sides)))
        return np.zeros(len(sides[0][0])) + sum(map(conditionals.log_density, self.edges))

    def logpdf(self, points: Array) -> Array:
        rows = np.zeros(points.shape[1], np.intp)
        return self.log_density([self.ends(at, u, rows) for at, u in enumerate(points)])

    def _forward(
        self, variable: int, chain: Sequence[Edge], known: Conditionals, x: Array
    ) -> Array:
        for edge in chain:
            if edge.copula:
                x = edge.conditional(variable, known.side(edge.other(variable), edge.given), x)
        return x

    def conditional_cdf(
        self, variable: int, chain: Sequence[Edge], known: Conditionals, u: Array, rows: Indices
    ) -> Array:
        low, high = self.ends(variable, u, rows)
        if low is high:
            return self._forward(variable, chain, known, u)
        start, stop = (self._forward(variable, chain, known, end) for end in (low, high))
        return start + (stop - start) * (u - low) / np.where(high > low, high - low, 1)

    def conditional_quantile(
        self, variable: int, chain: Sequence[Edge], known: Conditionals, p: Array, rows: Indices
    ) -> Array:
        u = p = interior(p)
        for edge in reversed(chain):
            if edge.copula:
                if variable not in self.roundings:
                    known.known[variable, edge.variables - {variable}] = u, u
                u = edge.quantile(variable, known.side(edge.other(variable), edge.given), u)
        low, high = known.known[variable, frozenset()] = self.ends(variable, u, rows)
        if low is high:
            return u
        start, stop = known.side(
            variable, chain[-1].variables - {variable} if chain else frozenset()
        )
        across = np.clip((p - start) / np.maximum(stop - start, 1e-300), 1e-9, 1)
        return interior(low + (high - low) * across)

    def rosenblatt(self, points: Array, steps: Steps) -> Array:
        rows = np.zeros(points.shape[1], np.intp)
        known = Conditionals(
            self.by_variables, {at: self.ends(at, u, rows) for at, u in enumerate(points)}
        )
        result = np.empty(points.shape)
        for variable, chain in steps:
            result[variable] = self.conditional_cdf(variable, chain, known, points[variable], rows)
        return interior(result)

    def inverse_rosenblatt(
        self, uniforms: Array, steps: Steps, rows: Indices | None = None
    ) -> Array:
        result, rows = (
            np.empty(uniforms.shape),
            np.zeros(uniforms.shape[1], np.intp) if rows is None else rows,
        )
        for part in blocks(len(rows), block_rows(self.dim)):
            known = Conditionals(self.by_variables, {})
            for variable, chain in steps:
                result[variable, part] = self.conditional_quantile(
                    variable, chain, known, uniforms[variable, part], rows[part]
                )
        return result
