"""Normal confidence intervals."""

import numpy as np
import scipy

from lancopula.core.arguments import fraction
from lancopula.core.numerics import Array
from lancopula.estimators.estimate import Parameters


def critical_value(alpha: float) -> float:
    return -scipy.special.ndtri(fraction("alpha", alpha) / 2)


def normal_interval(centre: Array, error: Array, alpha: float) -> Array:
    margin = critical_value(alpha) * error
    return np.column_stack([centre - margin, centre + margin])


def normal_bounds(parameters: Parameters, errors: Array, alpha: float) -> Array:
    """The same for each parameter, on the log scale for a shape."""
    values = parameters.values
    shapes = list(parameters.shapes)
    bounds = normal_interval(values, errors, alpha)
    logs = normal_interval(np.log(values[shapes]), errors[shapes] / values[shapes], alpha)
    with np.errstate(over="ignore"):
        bounds[shapes] = np.exp(logs)
    return bounds
