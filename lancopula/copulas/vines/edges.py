"""A vine's edges, and the conditional distributions that they pass from tree to tree."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lancopula.copulas.copula import Copula, Transposed
from lancopula.copulas.grid import GivenSide, GridCopula, GridPoints
from lancopula.copulas.rectangles import (
    given_first,
    is_narrow,
    log_mean_density,
    quantile_given_first,
)
from lancopula.core.numerics import EDGE, SMALLEST, Array, Indices, interior

# The two ends of a variable's side, in each row. For exact values they are one array.
Ends: TypeAlias = tuple[Array, Array]
# A grid's tables take up to six times its own size. They are not kept in a vine of more edges than
# this, if its grids take more bytes than this.
_MOST_TABLES = 100
_MOST_GRID_BYTES = 128e6
# A side narrower than this is a point, or has lost its digits to rounding.
_LEAST_WIDTH = 1e-9


def _clipped(u: Array) -> Array:
    return np.minimum(np.maximum(u, SMALLEST), 1 - EDGE)


@dataclass(frozen=True, eq=False)
class Edge:
    """The copula of `first` and `second` given the variables in `given`; None for independence."""

    first: int
    second: int
    given: frozenset[int]
    copula: Copula | None = None

    @cached_property
    def variables(self) -> frozenset[int]:
        return self.given | {self.first, self.second}

    def other(self, variable: int) -> int:
        return self.first + self.second - variable

    def mirrored(self, flipped: Sequence[bool]) -> "Edge":
        """The same edge, between variables of which the `flipped` ones are measured from 1."""
        corner = flipped[self.first], flipped[self.second]
        if self.copula is None or not any(corner):
            return self
        return replace(self, copula=self.copula._mirrored(corner))

    def _oriented(self, variable: int) -> Copula:
        """The copula with `variable` as its v."""
        assert self.copula is not None
        return self.copula if variable == self.second else Transposed(self.copula)

    def conditional(self, variable: int, other: Ends, x: Array) -> Array:
        """The distribution function of `variable` at x, given the other one too."""
        low, high = other
        if low is high:
            inner = self._oriented(variable)._hfunc1(low, _clipped(x))
            return np.where((x > 0) & (x < 1), _clipped(inner), x)
        if isinstance(self.copula, GridCopula):
            return self._on_grid(variable, other, x, GivenSide.cdf, self.conditional)
        return given_first(self._oriented(variable), low, high, x)

    def quantile(self, variable: int, other: Ends, p: Array) -> Array:
        """The inverse of `conditional`."""
        low, high = other
        if low is high:
            return _clipped(self._oriented(variable)._hinv1(low, p))
        if isinstance(self.copula, GridCopula):
            return interior(self._on_grid(variable, other, p, GivenSide.ppf, self.quantile))
        return interior(quantile_given_first(self._oriented(variable), low, high, p))

    def _on_grid(
        self,
        variable: int,
        other: Ends,
        x: Array,
        given_side: Callable[[GivenSide, Array], Array],
        given_point: Callable[[int, Ends, Array], Array],
    ) -> Array:
        """A grid has closed forms given a wide side. A narrow one is read at its middle."""
        assert isinstance(self.copula, GridCopula)
        grid = self.copula if variable == self.second else self.copula._transposed
        low, high = other
        narrow = is_narrow(low, high)
        if not narrow.any():
            return given_side(grid.given_side(low, high), x)
        result = np.empty(len(x))
        middles = interior((low + high)[narrow] / 2)
        result[narrow] = given_point(variable, (middles, middles), x[narrow])
        wide = ~narrow
        if wide.any():
            result[wide] = given_side(grid.given_side(low[wide], high[wide]), x[wide])
        return result


class Conditionals:
    """Each variable's side given any set that the edges allow, found when it is first needed.

    `as_given` are other sides that the variables have where they are given, if they differ.
    """

    def __init__(
        self,
        edges: Mapping[frozenset[int], Edge],
        sides: Mapping[int, Ends],
        as_given: Sequence[Ends] = (),
    ) -> None:
        self._edges = edges
        self._as_given = Conditionals(edges, dict(enumerate(as_given))) if as_given else None
        self.sides = {(variable, frozenset[int]()): ends for variable, ends in sides.items()}
        self._n_measured = 0
        self._grid_bytes = 0

    def side(self, variable: int, given: frozenset[int]) -> Ends:
        # A loop, since a vine of many columns can be deeper than Python's recursion.
        pending = [(variable, given)]
        while pending:
            key = pending[-1]
            if key in self.sides:
                pending.pop()
                continue
            at, others = key
            edge = self._edges[others | {at}]
            needed = [(at, edge.given)]
            if edge.copula:
                needed.append((edge.other(at), edge.given))
            lacking = [one for one in needed if one not in self.sides]
            if lacking:
                pending += lacking
            else:
                self.sides[key] = self._conditioned(edge, at)
        return self.sides[variable, given]

    def _conditioned(self, edge: Edge, variable: int) -> Ends:
        """A variable's side given all the others of an edge."""
        low, high = own = self.sides[variable, edge.given]
        if edge.copula is None:
            return own
        other = (self._as_given or self).side(edge.other(variable), edge.given)
        top = edge.conditional(variable, other, high)
        if low is high:
            bottom = top = interior(top)
        else:
            bottom = np.minimum(edge.conditional(variable, other, low), top)
        if isinstance(edge.copula, GridCopula) and self._is_large():
            edge.copula.release_tables()
        return bottom, top

    def _is_large(self) -> bool:
        if len(self._edges) <= _MOST_TABLES:
            return False
        # A vine gains edges while it is being fitted.
        if self._n_measured != len(self._edges):
            self._n_measured = len(self._edges)
            copulas = (edge.copula for edge in self._edges.values())
            grids = (one for one in copulas if isinstance(one, GridCopula))
            self._grid_bytes = sum(grid.values.nbytes for grid in grids)
        return self._grid_bytes > _MOST_GRID_BYTES

    def log_density(self, edge: Edge, passed_on: Collection[int] = ()) -> Array | float:
        """A grid also finds the sides of the variables that are `passed_on` to the next tree."""
        if edge.copula is None:
            return 0.0
        u = self.side(edge.first, edge.given)
        v = self.side(edge.second, edge.given)
        if u[0] is not u[1] or v[0] is not v[1]:
            return log_mean_density(edge.copula, *np.stack([u, v], axis=1))
        if not isinstance(edge.copula, GridCopula) or not passed_on or self._is_large():
            return edge.copula._logpdf(u[0], v[0])
        points = GridPoints(edge.copula, u[0], v[0])
        for variable in passed_on:
            found = _clipped(points.hfunc1() if variable == edge.second else points.hfunc2())
            self.sides[variable, edge.variables - {variable}] = found, found
        with np.errstate(divide="ignore"):
            return np.log(points.pdf)

    def log_density_along(self, variable: int, chain: Sequence[Edge]) -> Array | float:
        """The sum of `log_density` over a variable's chain of edges.

        For a discrete value that is how far the chain stretches its side, which is far quicker.
        """
        low, high = self.sides[variable, frozenset()]
        if low is high or not chain:
            return sum(map(self.log_density, chain))
        start, stop = self.side(variable, chain[-1].variables - {variable})
        is_faint = np.minimum(high - low, stop - start) < _LEAST_WIDTH
        logs = np.log(np.where(is_faint, 1, stop - start) / np.where(is_faint, 1, high - low))
        if is_faint.any():
            rows = np.flatnonzero(is_faint)
            part = self.along(variable, chain, rows)
            part.sides[variable, frozenset()] = low[rows], high[rows]
            logs[rows] = sum(map(part.log_density, chain))
        return logs

    def along(self, variable: int, chain: Sequence[Edge], rows: Indices) -> "Conditionals":
        """In some of the rows, only the sides that a variable's chain of edges is given."""
        part = Conditionals(self._edges, {})
        for edge in (edge for edge in chain if edge.copula):
            key = edge.other(variable), edge.given
            low, high = self.side(*key)
            chosen = low[rows]
            part.sides[key] = chosen, chosen if low is high else high[rows]
        return part

    def forget_below(self, depth: int) -> None:
        """Free the sides that are given fewer than `depth` variables."""
        self.sides = {key: ends for key, ends in self.sides.items() if len(key[1]) >= depth}
