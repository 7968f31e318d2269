"""Pointwise bands for the rank correlations of a varying copula."""

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.penalised import spread_over
from lancopula.core.wald import critical_value
from lancopula.estimators.varying.estimate import VaryingEstimate


def bands(estimate: VaryingEstimate, covariance: Array, matrix: Array, alpha: float) -> Array:
    """For τ and then ρ_S: the value, and its lower and upper bounds. The shape is (6, n_rows)."""
    critical = critical_value(alpha)
    lattice = estimate.lattice
    predictors = estimate.linear_predictors(matrix)
    designs = estimate.designs(matrix)
    starts = np.cumsum([len(one.groups) for one in designs])[:-1]
    gradients = lattice.gradient(lattice.rough_measures, lattice.within(predictors, steps=0.5))
    rough = lattice.rough_measures(predictors)
    rows = []
    for at, values in enumerate(lattice.measures(predictors)):
        # The bounds are taken along the path, so that they bend with it and stay within range.
        gradient = spread_over(designs, gradients[:, at])
        step = covariance @ gradient
        step *= critical / np.sqrt(np.sum(gradient * step, axis=0) + 1e-300)
        parts = zip(designs, np.split(step, starts), strict=True)
        shift = np.array([np.sum(design.matrix.T * part, axis=0) for design, part in parts])
        down = lattice.rough_measures(predictors - shift)[at] - rough[at]
        up = lattice.rough_measures(predictors + shift)[at] - rough[at]
        rows += [values, values + np.minimum(down, 0), values + np.maximum(up, 0)]
    return np.clip(rows, -1, 1)
