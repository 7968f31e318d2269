"""A vine's density and its Rosenblatt transform.

A discrete variable enters every pair as the whole interval of its value, as in vinecopulib
(Panagiotelis, Czado and Joe, 2012). So the density is constant across each such interval.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from lancopula.copulas.tabulated import for_simulation
from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.core.numerics import Array, Indices, block_rows, counted_blocks, interior

# The variables in an order, each with the edges that condition it on those before it.
Steps: TypeAlias = Sequence[tuple[int, list[Edge]]]


def variables_used(chain: Sequence[Edge]) -> set[int]:
    """The variables of the edges that are not independence."""
    return {variable for edge in chain if edge.copula for variable in edge.variables}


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
    """A regular vine. `edges` are whole trees, in order. Any deeper tree is independence."""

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

    @cached_property
    def for_simulation(self) -> "Vine":
        """The same vine, with tables in place of any slow edges."""
        edges = [replace(edge, copula=for_simulation(edge.copula)) for edge in self.edges]
        return Vine(self.dim, edges, self.roundings)

    def own_steps(self, steps: Steps) -> Steps:
        """The steps of a vine of the same structure, along this one's edges."""
        return [(at, [self.by_variables[one.variables] for one in chain]) for at, chain in steps]

    def mirrored(self, flipped: Sequence[bool]) -> "Vine":
        """The vine of 1 - U in the `flipped` variables, and of U in the others."""
        roundings = {
            at: rounding.mirrored() if flipped[at] else rounding
            for at, rounding in self.roundings.items()
        }
        return Vine(self.dim, [edge.mirrored(flipped) for edge in self.edges], roundings)

    def chain(self, variable: int, among: Collection[int]) -> list[Edge] | None:
        """The edges that give a variable's distribution given the rest of `among`, or None."""
        chain: list[Edge] = []
        for edge in self._touching[variable]:
            if edge.variables.issubset(among):
                if variable in edge.given or len(edge.given) < len(chain):
                    return None
                chain.append(edge)
        return chain

    def peeled(self, rank: Callable[[int], float], keep: set[int] | None = None) -> Steps:
        """An order in which each variable has a chain of edges to the earlier ones.

        It is built from its end, taking the lowest `rank` that can go there. With `keep`, a
        variable that none of those depends on is left out.
        """
        left = set(range(self.dim))
        needed = set(left if keep is None else keep)
        steps = []
        while left:
            for variable in sorted(left, key=lambda at: (at in needed, rank(at))):
                chain = self.chain(variable, left)
                if chain is not None:
                    break
            assert chain is not None
            left.remove(variable)
            if variable in needed:
                steps.append((variable, chain))
                needed |= variables_used(chain)
        return steps[::-1]

    def ends(self, variable: int, u: Array, rows: Indices) -> Ends:
        """The interval of each point's value: the point itself, for a continuous variable."""
        return self.roundings[variable](u, rows) if variable in self.roundings else (u, u)

    def log_density(self, sides: Sequence[Ends]) -> Array:
        conditionals = Conditionals(self.by_variables, dict(enumerate(sides)))
        logs = np.zeros(len(sides[0][0]))
        for edge in self.edges:
            logs += conditionals.log_density(edge, self._passed_on.get(edge.variables, ()))
        return logs

    @cached_property
    def _passed_on(self) -> dict[frozenset[int], set[int]]:
        """For each edge's variables, those whose conditional a dependent edge above it needs."""
        needed: dict[frozenset[int], set[int]] = {}
        for edge in reversed(self.edges):
            own = {edge.first, edge.second} if edge.copula else needed.get(edge.variables, ())
            for variable in own:
                needed.setdefault(edge.given | {variable}, set()).add(variable)
        return needed

    def logpdf(self, points: Array) -> Array:
        rows = np.zeros(points.shape[1], np.intp)
        return self.log_density([self.ends(at, u, rows) for at, u in enumerate(points)])

    def conditional_cdf(
        self, variable: int, chain: Sequence[Edge], given: Conditionals, u: Array, rows: Indices
    ) -> Array:
        """The cdf of a variable given the others of its chain. It is linear across a tie."""

        def cdf(x: Array) -> Array:
            for edge in chain:
                if edge.copula:
                    x = edge.conditional(variable, given.side(edge.other(variable), edge.given), x)
            return x

        low, high = self.ends(variable, u, rows)
        if low is high:
            return cdf(u)
        start = cdf(low)
        return start + (cdf(high) - start) * (u - low) / np.where(high > low, high - low, 1)

    def conditional_quantile(
        self, variable: int, chain: Sequence[Edge], given: Conditionals, p: Array, rows: Indices
    ) -> Array:
        """The inverse of `conditional_cdf`. The values found are added to `given`."""
        u = p = interior(p)
        for edge in reversed(chain):
            if edge.copula:
                if variable not in self.roundings:
                    given.sides[variable, edge.variables - {variable}] = u, u
                u = edge.quantile(variable, given.side(edge.other(variable), edge.given), u)
        low, high = given.sides[variable, frozenset()] = self.ends(variable, u, rows)
        if low is high:
            return u
        others = chain[-1].variables - {variable} if chain else frozenset()
        start, stop = given.side(variable, others)
        across = np.clip((p - start) / np.maximum(stop - start, 1e-300), 1e-9, 1)
        return interior(low + (high - low) * across)

    def rosenblatt(self, points: Array, steps: Steps) -> Array:
        """From points of shape (dim, k) to independent uniforms."""
        rows = np.zeros(points.shape[1], np.intp)
        sides = {at: self.ends(at, u, rows) for at, u in enumerate(points)}
        given = Conditionals(self.by_variables, sides)
        result = np.empty(points.shape)
        for variable, chain in steps:
            result[variable] = self.conditional_cdf(variable, chain, given, points[variable], rows)
        return interior(result)

    def inverse_rosenblatt(
        self, uniforms: Array, steps: Steps, rows: Indices | None = None
    ) -> Array:
        """From independent uniforms of shape (dim, k) to points, under `rows` of covariates."""
        if rows is None:
            rows = np.zeros(uniforms.shape[1], np.intp)
        result = np.empty(uniforms.shape)
        for part in counted_blocks(len(rows), block_rows(self.dim), "draws"):
            given = Conditionals(self.by_variables, {})
            for at, chain in steps:
                p = uniforms[at, part]
                result[at, part] = self.conditional_quantile(at, chain, given, p, rows[part])
        return result
