"""The likelihood of rows: the log of the mean density over each one's rectangle."""

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.rectangles import log_mean_density
from lancopula.core.numerics import Array
from lancopula.data.observations import Observations

# About the log of the smallest float.
LEAST_LOG = -700


def finite_logs(copula: Copula, rows: Observations) -> Array:
    """Each row's log-likelihood, kept finite for an optimiser."""
    return np.maximum(log_mean_density(copula, rows.low, rows.high), LEAST_LOG)


def mean_loss(copula: Copula, rows: Observations) -> float:
    return -float(np.average(finite_logs(copula, rows), weights=rows.weights))
