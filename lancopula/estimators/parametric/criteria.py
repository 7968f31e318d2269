"""What a family's fit optimises.

Pseudo-likelihood maximises Σ log c(u_i, v_i) over the ranks (Genest, Ghoudi and Rivest, 1995), with
tied rows as rectangles. Minimum distance minimises Σ (θ_nk - θ̂_nk)² up to order 4.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
import scipy

from lancopula.catalogue.lancaster.gaussian import Mehler
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.copulas.wrappers import Rotated
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.optimize import Maximum, maximize
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.mean_density import LEAST_LOG, finite_logs
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.products import (
    legendre_products,
)
from lancopula.estimators.rectangles.cover import Cover, crowded_edges, merged
from lancopula.estimators.table import ContingencyTable, cell_density, cell_masses, tabulate

_DEGREE = 4
MATCHED = legendre_products(_DEGREE)
# The loss at a point that the family refuses: finite, so that the optimiser can step back.
_REFUSED = 1e6
# A search ends when this little log-likelihood is left: under a thousandth of a standard error.
_TOLERANCE = 1e-7
Side = TypeVar("Side")
# Under heavy ties θ̂ is that of the rounded variables, so minimum distance would be biased. The
# likelihood of a table serves there: a coarse one if the support has an edge, which must cut
# across cells for the likelihood to be smooth; and a fine one, which loses little, for Dask.
EDGE_CELLS, _PARTITIONED_CELLS = 12, 96
# For rectangles. A slow family gets half as many, which also smooths the edge of a support.
_COVER_CELLS = 48


def model_theta(copula: Copula) -> Array:
    return copula._theta(_DEGREE)[1:, 1:].ravel()


def with_strays(copula: Copula, share: float) -> Copula:
    return Mixture([copula, Product()], np.array([1 - share, share]))


def as_fitted(copula: Copula, total: float) -> Copula:
    """A cell outside the support costs what one stray row would."""
    has_edge = isinstance(copula, ParametricCopula) and not copula.likelihood_is_regular
    return with_strays(copula, 1 / total) if has_edge else copula


class Criterion(Protocol):
    """The log-likelihood of each of some rows or cells, under a family turned by `rotation`."""

    @property
    def weights(self) -> Array: ...

    def logs(self, unturned: Copula, rotation: int = 0) -> Array: ...


def _unturned(
    first: Side, second: Side, rotation: int, flip: Callable[[Side], Side]
) -> tuple[Side, Side]:
    """Turning the data back is cheaper and more precise than turning the copula."""
    for _ in range(rotation // 90):
        first, second = second, flip(first)
    return first, second


class RowCriterion:
    def __init__(self, rows: Observations, total: float) -> None:
        self._rows, self._total, self.weights = rows, total, rows.weights
        self._exact = np.array_equal(rows.low, rows.high)
        # Each column from each end, so that logarithms and scores are found once for all trials.
        self._levels = {(at, up): Level(rows.low[at], up) for at in (0, 1) for up in (False, True)}

    def logs(self, unturned: Copula, rotation: int = 0) -> Array:
        kernel = unturned._inner if isinstance(unturned, ParametricCopula) else unturned
        if not (self._exact and isinstance(kernel, LevelCopula | Mehler)):
            copula = as_fitted(unturned, self._total)
            return finite_logs(Rotated(copula, rotation // 90) if rotation else copula, self._rows)
        sides = _unturned((0, False), (1, False), rotation, lambda side: (side[0], not side[1]))
        return np.maximum(kernel.log_density(*map(self._levels.__getitem__, sides)), LEAST_LOG)


class TableCriterion:
    """Its cost is free of the number of rows."""

    def __init__(self, table: ContingencyTable) -> None:
        self._table, self._at = table, np.nonzero(table.counts)
        self.weights, self._areas = table.counts[self._at], table.areas[self._at]

    def logs(self, unturned: Copula, rotation: int = 0) -> Array:
        first, second = (cells.edges for cells in self._table.cells)
        edges = _unturned(first, second, rotation, lambda side: 1 - side[::-1])
        masses = np.rot90(
            cell_masses(as_fitted(unturned, self._table.total), *edges), rotation // 90
        )
        # A smaller mass is lost in the rounding of the cdf, and its noise would mislead the search.
        return np.log((masses[self._at] + 1e-12 * np.sqrt(self._areas)) / self._areas)


class CoverCriterion:
    """Rectangles read from the masses of a grid's cells, so that few values of a cdf serve all."""

    def __init__(self, rows: Observations, cells: int) -> None:
        self._edges = crowded_edges(cells)
        self._cover, self.weights = Cover(self._edges, rows), rows.weights

    def logs(self, unturned: Copula, rotation: int = 0) -> Array:
        density = cell_density(as_fitted(unturned, self.weights.sum()), self._edges)
        return np.log(self._cover.mean(np.ascontiguousarray(np.rot90(density, rotation // 90))))


def is_quick(space: SearchSpace) -> bool:
    """A family that knows no start is one of the paper's or a user's, whose cdf may be slow."""
    return space.example.likelihood_is_regular and space.kind._near(0.5) is not None


def rough_criterion(sample: Sample, quick: bool = True) -> Criterion:
    return CoverCriterion(merged(sample.observations()), _COVER_CELLS // (1 if quick else 2))


def criterion_for(space: SearchSpace, sample: Sample) -> Criterion:
    if sample.has_own_rectangles and not is_quick(space):
        return rough_criterion(sample, False)
    if not space.example.likelihood_is_regular:
        return TableCriterion(tabulate(sample, EDGE_CELLS))
    if sample.is_subsample:
        return TableCriterion(tabulate(sample, _PARTITIONED_CELLS))
    return RowCriterion(sample.observations().distinct()[0], sample.total)


def logs_at(space: SearchSpace, criterion: Criterion) -> Callable[[Array], Array]:
    def logs(point: Array) -> Array:
        try:
            return criterion.logs(space.unturned(point), space.rotation)
        except ArgumentError:
            return np.full(len(criterion.weights), -_REFUSED)

    return logs


def maximise(space: SearchSpace, criterion: Criterion, starts: Array) -> Array:
    """From the best start; or for a quick family the best few, since it can have several peaks."""
    logs, weights = logs_at(space, criterion), criterion.weights
    ranked = sorted(starts, key=lambda point: -weights @ logs(point)) if len(starts) > 1 else starts
    peak = Maximum(ranked[0], -np.inf)
    for start in ranked[: 1 if space.near(0.5) is None else len(space.free)]:
        found = maximize(logs, weights, start, space.bounds, _TOLERANCE, hopeless=peak.loglik)
        peak = max(peak, found, key=lambda one: one.loglik)
    return peak.point


def match_theta(space: SearchSpace, target: Array, starts: Array) -> Array:
    """The point whose θ_nk are nearest to `target`, by Gauss-Newton steps."""

    target = target[:_DEGREE, :_DEGREE].ravel()

    def misses(point: Array) -> Array:
        try:
            return model_theta(space.copula(point)) - target
        except ArgumentError:
            return np.full(len(target), _REFUSED)

    start = min(starts, key=lambda at: np.sum(misses(at) ** 2)) if len(starts) > 1 else starts[0]
    return scipy.optimize.least_squares(
        misses, start, bounds=tuple(space.bounds.T), method="dogbox", ftol=1e-9, gtol=1e-10
    ).x
