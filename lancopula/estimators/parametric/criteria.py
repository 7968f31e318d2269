"""What a family's fit optimises.

Pseudo-likelihood maximises Σ log c(u_i, v_i) over the ranks (Genest, Ghoudi and Rivest, 1995), with
tied rows as rectangles. Minimum distance minimises Σ (θ_nk - θ̂_nk)² up to order 4.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
import scipy

from lancopula.catalogue.lancaster.gaussian import Mehler
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.copulas.wrappers import Rotated, rotated_theta
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, gauss_rule
from lancopula.core.optimize import Maximum, maximize
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.mean_density import LEAST_LOG, finite_logs
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.products import legendre_products
from lancopula.estimators.rectangles.grid import RectangleGrid, crowded_edges, merged
from lancopula.estimators.table import ContingencyTable, cell_density, cell_masses, tabulate

_Axis = TypeVar("_Axis")
# Minimum distance matches θ_nk up to this order.
_DEGREE = 4
MATCHED = legendre_products(_DEGREE)
# The search for the nearest θ starts on a rule of so many nodes, which is several times quicker.
_ROUGH_NODES = 29
# The loss at a point that the family refuses: finite, so that the optimiser can step back.
_REFUSED = 1e6
# A search ends when this little log-likelihood is left: under a thousandth of a standard error.
_TOLERANCE = 1e-7
# Under heavy ties θ̂ is that of the rounded variables, so minimum distance would be biased. The
# likelihood of a table serves there. It is coarse if the support has an edge, which must cut across
# cells for the likelihood to be smooth.
EDGE_CELLS = 12
# For Dask it is fine, which loses little.
_PARTITIONED_CELLS = 96
# For rectangles. A slow family gets half as many, which also smooths the edge of a support.
_GRID_CELLS = 48
# With so many a side, the gamma family's log density is mostly within 1e-7.
_CHEBYSHEV_NODES = 32
_TIE_NODES = 3


def model_theta(copula: Copula) -> Array:
    """The copula's own values of the `MATCHED` coefficients, flattened."""
    return copula._theta(_DEGREE)[1:, 1:].ravel()


def with_outliers(copula: Copula, share: float) -> Copula:
    """The copula mixed with a share of independence, so that no row is impossible."""
    return Mixture([copula, Product()], np.array([1 - share, share]))


def as_fitted(copula: Copula, total: float) -> Copula:
    """The copula that is fitted, in which a cell outside the support costs as one outlier would."""
    has_edge = isinstance(copula, ParametricCopula) and not copula.likelihood_is_regular
    return with_outliers(copula, 1 / total) if has_edge else copula


class Criterion(Protocol):
    """The log-likelihood of each of some rows or cells, under a family rotated by `rotation`."""

    @property
    def weights(self) -> Array: ...

    def logs(self, unrotated: Copula, rotation: int = 0) -> Array: ...


def _unrotated(
    first: _Axis, second: _Axis, rotation: int, flip: Callable[[_Axis], _Axis]
) -> tuple[_Axis, _Axis]:
    """Rotating the data back is cheaper and more precise than rotating the copula."""
    for _ in range(rotation // 90):
        first, second = second, flip(first)
    return first, second


class RowCriterion:
    """The likelihood of each row, as a point or as a rectangle."""

    def __init__(self, rows: Observations, total: float) -> None:
        self._rows = rows
        self._total = total
        self.weights = rows.weights
        self._exact = np.array_equal(rows.low, rows.high)
        # Each column from each end, so that logarithms and scores are found once for all trials.
        self._levels = {(at, up): Level(rows.low[at], up) for at in (0, 1) for up in (False, True)}

    def logs(self, unrotated: Copula, rotation: int = 0) -> Array:
        kernel = unrotated._inner if isinstance(unrotated, ParametricCopula) else unrotated
        if not (self._exact and isinstance(kernel, LevelCopula | Mehler)):
            copula = as_fitted(unrotated, self._total)
            if rotation:
                copula = Rotated(copula, rotation // 90)
            return finite_logs(copula, self._rows)
        first, second = _unrotated((0, False), (1, False), rotation, lambda at: (at[0], not at[1]))
        return np.maximum(kernel.log_density(self._levels[first], self._levels[second]), LEAST_LOG)


class TableCriterion:
    """The likelihood of each cell of a table, whose cost is free of the number of rows."""

    def __init__(self, table: ContingencyTable) -> None:
        self._table = table
        self._at = np.nonzero(table.counts)
        self.weights = table.counts[self._at]
        self._areas = table.areas[self._at]

    def logs(self, unrotated: Copula, rotation: int = 0) -> Array:
        first, second = (cells.edges for cells in self._table.cells)
        edges = _unrotated(first, second, rotation, lambda axis: 1 - axis[::-1])
        masses = cell_masses(as_fitted(unrotated, self._table.total), *edges)
        masses = np.rot90(masses, rotation // 90)
        # A smaller mass is lost in the rounding of the cdf, and its noise would mislead the search.
        return np.log((masses[self._at] + 1e-12 * np.sqrt(self._areas)) / self._areas)


class GridCriterion:
    """Rectangles read from the masses of a grid's cells, so that few values of a cdf serve all."""

    def __init__(self, rows: Observations, cells: int) -> None:
        self._edges = crowded_edges(cells)
        self._grid = RectangleGrid(self._edges, rows)
        self.weights = rows.weights

    def logs(self, unrotated: Copula, rotation: int = 0) -> Array:
        density = cell_density(as_fitted(unrotated, self.weights.sum()), self._edges)
        return np.log(self._grid.mean(np.ascontiguousarray(np.rot90(density, rotation // 90))))


class InterpolatedCriterion:
    """Each row's log density, from a Chebyshev series in the normal scores.

    The density is needed only on a small grid, however many rows there are. A tied row takes its
    mean over a few points of its rectangle.
    """

    def __init__(self, rows: Observations) -> None:
        across, weights = gauss_rule(_TIE_NODES if rows.widths.any() else 1)
        self._shares = np.outer(weights, weights).ravel()
        scores = scipy.special.ndtri(rows.low[..., None] + rows.widths[..., None] * across)
        reach = np.abs(scores).max()
        nodes = np.polynomial.chebyshev.chebpts1(_CHEBYSHEV_NODES)
        polynomials = partial(np.polynomial.chebyshev.chebvander, deg=_CHEBYSHEV_NODES - 1)
        self._from_nodes = polynomials(scores / reach) @ np.linalg.inv(polynomials(nodes))
        self._u = scipy.special.ndtr(reach * nodes)
        self.weights = rows.weights

    def logs(self, unrotated: Copula, rotation: int = 0) -> Array:
        density = np.rot90(unrotated._pdf_grid(self._u, self._u), rotation // 90)
        first, second = self._from_nodes
        along = first.reshape(-1, _CHEBYSHEV_NODES) @ np.log(np.maximum(density, 1e-300))
        logs = np.einsum("ran,rbn->rab", along.reshape(first.shape), second).reshape(len(first), -1)
        peaks = logs.max(axis=1)
        return peaks + np.log(np.exp(logs - peaks[:, None]) @ self._shares)


def is_quick(space: SearchSpace) -> bool:
    """Whether the family is regular, and knows where to start.

    One that knows no start is one of the paper's or a user's, whose cdf may be slow.
    """
    return space.example.likelihood_is_regular and space.kind._start_for_tau(0.5) is not None


def rough_criterion(sample: Sample, quick: bool = True) -> Criterion:
    cells = _GRID_CELLS if quick else _GRID_CELLS // 2
    return GridCriterion(merged(sample.observations()), cells)


def criterion_for(space: SearchSpace, sample: Sample) -> Criterion:
    if sample.has_own_rectangles and not is_quick(space):
        return rough_criterion(sample, False)
    if not space.example.likelihood_is_regular:
        return TableCriterion(tabulate(sample, EDGE_CELLS))
    if sample.is_subsample:
        return TableCriterion(tabulate(sample, _PARTITIONED_CELLS))
    return RowCriterion(sample.observations().distinct()[0], sample.total)


def logs_at(space: SearchSpace, criterion: Criterion) -> Callable[[Array], Array]:
    """The criterion's log-likelihoods, as a function of a point of the search."""

    def logs(point: Array) -> Array:
        try:
            return criterion.logs(space.unrotated(point), space.rotation)
        except ArgumentError:
            return np.full(len(criterion.weights), -_REFUSED)

    return logs


def maximize_from(space: SearchSpace, criterion: Criterion, starts: Array) -> Array:
    """From the best start; or for a quick family the best few, since it can have several peaks."""
    logs = logs_at(space, criterion)
    weights = criterion.weights
    ranked = sorted(starts, key=lambda point: -weights @ logs(point)) if len(starts) > 1 else starts
    best = Maximum(ranked[0], -np.inf)
    tries = 1 if space.near(0.5) is None else len(space.free)
    for start in ranked[:tries]:
        found = maximize(logs, weights, start, space.bounds, _TOLERANCE, hopeless=best.loglik)
        best = max(best, found, key=lambda one: one.loglik)
    return best.point


def match_theta(space: SearchSpace, target: Array, starts: Array) -> Array:
    """The point whose θ_nk are nearest to `target`, by Gauss-Newton steps."""
    target = target[:_DEGREE, :_DEGREE].ravel()

    def residuals(theta_of: Callable[[Array], Array], point: Array) -> Array:
        try:
            return theta_of(point) - target
        except ArgumentError:
            return np.full(len(target), _REFUSED)

    def nearest(theta_of: Callable[[Array], Array], starts: Array, tolerance: float) -> Array:
        gaps = partial(residuals, theta_of)
        start = min(starts, key=lambda at: np.sum(gaps(at) ** 2)) if len(starts) > 1 else starts[0]
        bounds = tuple(space.bounds.T)
        return scipy.optimize.least_squares(
            gaps, start, bounds=bounds, method="dogbox", ftol=tolerance, gtol=1e-10
        ).x

    if len(starts) > 1:
        starts = nearest(partial(_rough_theta, space), starts, 1e-7)[None]
    return nearest(lambda at: model_theta(space.copula(at)), starts, 1e-9)


def _rough_theta(space: SearchSpace, point: Array) -> Array:
    """`model_theta` to about 1e-3, by a coarse rule."""
    theta = space.unrotated(point)._inner._theta_by_quantiles(_DEGREE, _ROUGH_NODES)
    return rotated_theta(theta, space.rotation // 90)[1:, 1:].ravel()
