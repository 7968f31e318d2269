"""A copula whose density is bilinear between knots, and the scaling that makes one."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.copulas.copula import Copula, Corner, TailFree, Transposable
from lancopula.copulas.knots import Knots
from lancopula.core.numerics import Array, Indices, frozen, last_under


def sinkhorn(values: Array, rows: Array, columns: Array, tolerance: float) -> tuple[Array, Array]:
    """a and b such that a_i values_ij b_j has weighted means 1, or just under, along both axes."""
    row_sums = values @ columns
    for _ in range(3000):
        a = 1 / row_sums
        b = 1 / ((a * rows) @ values)
        row_sums = values @ (b * columns)
        if np.abs(a * row_sums - 1).max() < tolerance:
            break
    return np.minimum(a, 1 / row_sums), b


def balance(knots: Knots, values: Array) -> Array:
    """Rescale positive values as a(u) c(u, v) b(v) so that both margins are uniform.

    Sinkhorn's iteration comes close. A last rank-one correction (Altschuler, Weed and Rigollet,
    2017) makes the margins exact, however slowly the iteration was converging.
    """
    masses = knots.masses
    a, b = sinkhorn(values, masses, masses, 1e-9)
    scaled = a[:, None] * values
    scaled *= b
    row_deficit = np.maximum(1 - scaled @ masses, 0)
    column_deficit = np.maximum(1 - masses @ scaled, 0)
    if masses @ row_deficit > 1e-15:
        scaled += np.outer(row_deficit, column_deficit / (masses @ row_deficit))
    return scaled


class GivenSide(NamedTuple):
    """A density in each row that is linear between knots. Its functions take each row's knot."""

    knots: Knots
    cdf_at: Callable[[Indices], Array]
    pdf_at: Callable[[Indices], Array]

    def cdf(self, v: Array) -> Array:
        j, left, right = self.knots.partial_masses(v)
        below = self.cdf_at(j) + left * self.pdf_at(j) + right * self.pdf_at(j + 1)
        return np.where(v >= 1, 1, np.clip(below, 0, 1))

    def ppf(self, p: Array) -> Array:
        j = last_under(self.cdf_at, p, len(self.knots) - 1)
        left, right = (np.maximum(self.pdf_at(at), 0) for at in (j, j + 1))
        return self.knots.advance(j, left, right, np.maximum(p - self.cdf_at(j), 0))


class GridCopula(Transposable, TailFree):
    """An exact copula with closed forms for everything, at a cost that is free of any order.

    `values[i, j]` is the density at knots i and j, and has uniform margins.
    """

    def __init__(self, knots: Knots, values: Array) -> None:
        self.knots = knots
        self.values = frozen(np.ascontiguousarray(values))

    def __repr__(self) -> str:
        return f"<copula, bilinear on {len(self.knots)} x {len(self.knots)} knots>"

    def __reduce__(self) -> tuple[type, tuple[Knots, Array]]:
        return GridCopula, (self.knots, self.values)

    @cached_property
    def _transposed(self) -> "GridCopula":
        return GridCopula(self.knots, self.values.T)

    @cached_property
    def _along_v(self) -> Array:
        """The integrals of the density over v, up to each knot."""
        return self.knots.cumulate(self.values)

    @cached_property
    def _along_u(self) -> tuple[Array, Array]:
        """Integrals over u, of the density and of its integral over v."""
        once = self.knots.cumulate(self.values.T).T
        twice = self.knots.cumulate(self._along_v.T).T
        return np.ascontiguousarray(once), np.ascontiguousarray(twice)

    def release_tables(self) -> None:
        """Free what is derived from `values`, which is three to five times their size."""
        for name in ("_transposed", "_along_v", "_along_u"):
            vars(self).pop(name, None)

    def _between_rows(self, table: Array, at: Indices, across: Array) -> Array:
        """A table's entries at the flat positions `at`, interpolated toward the next row."""
        low = table.take(at)
        return low + across * (table.ravel()[len(self.knots) :].take(at) - low)

    def _pdf(self, u: Array, v: Array) -> Array:
        return GridPoints(self, u, v).pdf

    def _pdf_grid(self, u: Array, v: Array) -> Array:
        columns = self.knots.interpolate(self.values.T, v)
        return self.knots.interpolate(columns.T, u)

    @staticmethod
    def _up_to_v(whole: Array, density: Array, at: Indices, left: Array, right: Array) -> Array:
        """The integral up to the knot `at`, plus the part under the next cell's two hats."""
        flat = density.ravel()
        return whole.take(at) + left * flat.take(at) + right * flat[1:].take(at)

    def _cdf(self, u: Array, v: Array) -> Array:
        i, u_left, u_right = self.knots.partial_masses(u)
        j, *across = self.knots.partial_masses(v)
        at = i * len(self.knots) + j
        once, twice = self._along_u
        result = self._up_to_v(twice, once, at, *across)
        result += u_left * self._up_to_v(self._along_v, self.values, at, *across)
        result += u_right * self._up_to_v(self._along_v[1:], self.values[1:], at, *across)
        return result

    def _cdf_grid(self, u: Array, v: Array) -> Array:
        rows = self.knots.integrate(self.values.T, u).T
        return rows @ self.knots.hat_integrals(v)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return GridPoints(self, u, v).hfunc1()

    def _hinv1(self, u: Array, p: Array) -> Array:
        i, s = self.knots.locate(u)
        start = i * len(self.knots)
        n_cells = len(self.knots) - 1
        j = last_under(lambda j: self._between_rows(self._along_v, start + j, s), p, n_cells)
        at = start + j
        rest = np.maximum(p - self._between_rows(self._along_v, at, s), 0)
        left = self._between_rows(self.values, at, s)
        right = self._between_rows(self.values, at + 1, s)
        return self.knots.advance(j, left, right, rest)

    def given_side(self, low: Array, high: Array) -> "GivenSide":
        """The distribution of V, given that U lies within a side that is not narrow."""
        once, twice = self._along_u
        ends = [self.knots.partial_masses(end) for end in (low, high)]

        def mean(integrals: Array, table: Array, j: Indices) -> Array:
            """Of a table's column j over the side, from its `integrals` over u."""
            count = len(self.knots)
            up_to = []
            for i, left, right in ends:
                at = i * count + j
                up_to.append(
                    integrals.take(at) + left * table.take(at) + right * table.take(at + count)
                )
            return (up_to[1] - up_to[0]) / (high - low)

        return GivenSide(
            self.knots, partial(mean, twice, self._along_v), partial(mean, once, self.values)
        )

    def _mirrored(self, corner: Corner) -> Copula:
        points = self.knots.separated()
        values = self.values
        if corner[0] != corner[1] and not np.allclose(points, 1 - points[::-1], 0, 1e-15):
            # Both axes share their knots, so those must be the same from either end.
            half = np.unique(np.minimum(points, 1 - points).round(15))
            points = np.unique(np.r_[half, 1 - half])
            values = GridCopula(Knots(self.knots.separated()), values)._pdf_grid(points, points)
        flipped = np.flip(values, tuple(np.flatnonzero(corner).tolist()))
        return GridCopula(Knots(1 - points[::-1] if all(corner) else points), flipped)

    def _theta(self, degree: int) -> Array:
        u, weights = self.knots.rule(min(degree // 2 + 2, 6))
        moments = (LEGENDRE.scores(u, degree) * weights) @ self.knots.hats(u).T
        return moments @ self.values @ moments.T

    def _kendall(self) -> float:
        u, weights = self.knots.rule(2)
        mixed = (self.knots.hat_integrals(u) * weights) @ self.knots.hats(u).T
        return float(4 * np.sum((mixed.T @ self.values @ mixed) * self.values) - 1)


class GridPoints:
    """Points on a grid. Their cells are found once, for the density and both h-functions."""

    def __init__(self, grid: GridCopula, u: Array, v: Array) -> None:
        self._grid = grid
        count = len(grid.knots)
        self._i, self._s = grid.knots.locate(u)
        self._j, self._t = grid.knots.locate(v)
        self._at = self._i * count + self._j
        flat = grid.values.ravel()
        self._corner = flat.take(self._at)
        self._next_v = flat[1:].take(self._at)
        next_u = flat[count:].take(self._at)
        opposite = flat[count + 1 :].take(self._at)
        # The density at u, on the knots either side of v.
        self._below = self._corner + self._s * (next_u - self._corner)
        above = self._next_v + self._s * (opposite - self._next_v)
        self.pdf = self._below * (1 - self._t) + above * self._t

    def hfunc1(self) -> Array:
        grid = self._grid
        up_to_knot = grid._between_rows(grid._along_v, self._at, self._s)
        covered = self._t * grid.knots.widths.take(self._j)
        return up_to_knot + 0.5 * covered * (self._below + self.pdf)

    def hfunc2(self) -> Array:
        grid = self._grid._transposed
        up_to_knot = grid._between_rows(grid._along_v, self._j * len(grid.knots) + self._i, self._t)
        at_knot = self._corner + self._t * (self._next_v - self._corner)
        covered = self._s * grid.knots.widths.take(self._i)
        return up_to_knot + 0.5 * covered * (at_knot + self.pdf)
