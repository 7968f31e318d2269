"""From a series in many variables to a density, one conditional at a time.

Each variable's conditional density given the earlier ones is read from the series, raised to its
noise level, tilted so that the variable's own margin is uniform, and normalised. So the product is
positive, integrates to exactly 1 and can be sampled exactly. The tilts are found on quasi-random
points, which is why the margins are uniform only to a tolerance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.copulas.cube import sobol
from lancopula.copulas.grid import sinkhorn
from lancopula.copulas.knots import Knots
from lancopula.core.numerics import Array, blocks, interior
from lancopula.estimators.multivariate.terms import TermSet


@dataclass(frozen=True, eq=False)
class SeriesConditionals:
    """Each variable's conditional density given those before it, as read from a series.

    `tilts` has shape (dim, n_knots), and `total` is the sample's size.
    """

    terms: TermSet
    coefficients: Array
    knots: Knots
    tilts: Array
    total: float

    def _clamped(self, u: Array) -> Array:
        edge = max(0.5 / self.total, self.knots.points[1])
        return np.clip(u, edge, 1 - edge)

    @cached_property
    def _knot_scores(self) -> list[Array]:
        return self.terms.tables(np.tile(self._clamped(self.knots.points), (len(self.tilts), 1)))

    def _in_turn(self, points: Array) -> Iterator[tuple[int, Array]]:
        """Each variable that has terms, with its unscaled conditional at the knots for each point.

        The caller may set that variable's coordinates in `points` before asking for the next.
        """
        tables: list[Array] = []
        series = np.ones(points.shape[1])
        count = 0
        for variable, basis in enumerate(self.terms.bases):
            given = None
            if variable in self.terms.groups:
                given = self.terms.given_earlier(variable, self.coefficients, tables)
                values = given.T @ self._knot_scores[variable] + series[:, None]
                # Each term so far adds about 1 / total to the variance of the series.
                count += len(self.terms.groups[variable].terms)
                yield variable, np.maximum(values, (count / self.total) ** 0.5, out=values)
            u = self._clamped(points[variable])
            tables.append(basis.scores(u, self.terms.orders[variable]))
            if given is not None:
                series += np.einsum("nk,nk->k", given, tables[-1])

    def logpdf(self, points: Array) -> Array:
        total = np.zeros(points.shape[1])
        rows = np.arange(points.shape[1])
        for variable, values in self._in_turn(points):
            values *= self.tilts[variable]
            cells, across = self.knots.locate(points[variable])
            here = values[rows, cells] * (1 - across) + values[rows, cells + 1] * across
            total += np.log(here / (values @ self.knots.masses))
        return total

    def _invert(self, variable: int, values: Array, p: Array) -> Array:
        """The quantile at each `p` of the tilted conditional in the same row of `values`."""
        values = values * self.tilts[variable]
        rows = np.arange(len(p))
        running = self.knots.cumulate(values)
        target = p * running[:, -1]
        cells = (running[:, 1:-1] <= target[:, None]).sum(axis=1)
        rest = target - running[rows, cells]
        u = self.knots.advance(cells, values[rows, cells], values[rows, cells + 1], rest)
        return interior(u)

    def transform(self, uniforms: Array) -> Array:
        """Independent uniforms, carried to this density."""
        result = uniforms.copy()
        for part in blocks(result.shape[1], 1024):
            points = result[:, part]
            for variable, values in self._in_turn(points):
                points[variable] = self._invert(variable, values, points[variable])
        return result

    def find_tilts(self) -> None:
        """Fill in `tilts`. A later tilt cannot disturb an earlier margin, so one sweep does."""
        points = sobol(len(self.tilts), 14, seed=0)
        chunks = [points[:, part] for part in blocks(points.shape[1], 1024)]
        for steps in zip(*map(self._in_turn, chunks), strict=True):
            variable = steps[0][0]
            values = np.vstack([values for _, values in steps])
            evenly = np.full(len(values), 1 / len(values))
            self.tilts[variable] = sinkhorn(values, evenly, self.knots.masses, 1e-5)[1]
            points[variable] = self._invert(variable, values, points[variable])
