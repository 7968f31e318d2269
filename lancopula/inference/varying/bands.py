"""Pointwise bands for the rank correlations and the tails of a varying copula."""

from collections.abc import Callable

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.penalised import spread_over
from lancopula.core.wald import critical_value
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.inference.corners import model_concentrations


def bands(estimate: VaryingEstimate, covariance: Array, matrix: Array, alpha: float) -> Array:
    """For τ and then ρ_S: the value, and its lower and upper bounds. The shape is (6, n_rows)."""
    lattice = estimate.lattice
    values = lattice.measures(estimate.linear_predictors(matrix))
    found = _with_bounds(values, lattice.rough_measures, estimate, covariance, matrix, alpha)
    return np.clip(found, -1, 1)


def tail_bands(estimate: VaryingEstimate, covariance: Array, matrix: Array, alpha: float) -> Array:
    """The same for the concentration of the lower and upper tails, at a few rows."""
    lattice = estimate.lattice
    predictors = estimate.linear_predictors(matrix)
    taus = lattice.rough_measures(predictors)[0]

    def concentrations(points: Array) -> Array:
        copulas = map(lattice.copula, points.T)
        return np.transpose(list(map(model_concentrations, copulas, taus)))

    values = concentrations(predictors)
    return np.clip(_with_bounds(values, concentrations, estimate, covariance, matrix, alpha), 0, 1)


def _with_bounds(
    values: Array,
    measure: Callable[[Array], Array],
    estimate: VaryingEstimate,
    covariance: Array,
    matrix: Array,
    alpha: float,
) -> list[Array]:
    """`measure` takes the linear predictors to `values`, and may do so only roughly."""
    critical = critical_value(alpha)
    lattice = estimate.lattice
    predictors = estimate.linear_predictors(matrix)
    designs = estimate.designs(matrix)
    starts = np.cumsum([len(one.groups) for one in designs])[:-1]
    gradients = lattice.gradient(measure, lattice.within(predictors, steps=0.5))
    rough = measure(predictors)
    rows = []
    for at, value in enumerate(values):
        # The bounds are taken along the path, so that they bend with it and stay within range.
        gradient = spread_over(designs, gradients[:, at])
        step = covariance @ gradient
        step *= critical / np.sqrt(np.sum(gradient * step, axis=0) + 1e-300)
        parts = zip(designs, np.split(step, starts), strict=True)
        shift = np.array([np.sum(design.matrix.T * part, axis=0) for design, part in parts])
        down = measure(predictors - shift)[at] - rough[at]
        up = measure(predictors + shift)[at] - rough[at]
        rows += [value, value + np.minimum(down, 0), value + np.maximum(up, 0)]
    return rows
