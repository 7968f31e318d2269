"""The likelihood of rows: the log of the mean density over each one's rectangle."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from lancopula.copulas.copula import Copula
from lancopula.copulas.rectangles import log_mean_density, relative_widths
from lancopula.core.numerics import Array, blocks, interior
from lancopula.core.types import Values
from lancopula.data.observations import Observations

# About the log of the smallest float.
LEAST_LOG = -700
# In many columns no mass has a closed form. Boxes up to each relative width get this many points.
_BOX_POINTS = {0.05: 1, 0.3: 16, np.inf: 512}


def finite_logs(copula: Copula, rows: Observations) -> Array:
    """Each row's log-likelihood, kept finite for an optimiser."""
    return np.maximum(log_mean_density(copula, rows.low, rows.high), LEAST_LOG)


def mean_loss(copula: Copula, rows: Observations) -> float:
    return -float(np.average(finite_logs(copula, rows), weights=rows.weights))


def log_mean_over_boxes(logpdf: Callable[[Array], Values], rows: Observations) -> Array:
    """The same in any number of columns, by a quasi-random mean over each box."""
    result = np.empty(len(rows))
    widths = relative_widths(rows.low, rows.high).max(axis=0)
    width_classes = np.searchsorted(list(_BOX_POINTS), widths)
    for width_class, count in enumerate(_BOX_POINTS.values()):
        members = np.flatnonzero(width_classes == width_class)
        for part in blocks(len(members), 2**17 // count):
            boxes = rows.take(members[part])
            spans = (boxes.high - boxes.low).T[:, None]
            points = boxes.low.T[:, None] + spans * _even_points(len(rows.low), count)
            logs = np.logaddexp.reduce(logpdf(interior(points)), axis=1)
            result[members[part]] = logs - np.log(count)
    return result


@cache
def _even_points(dim: int, count: int) -> Array:
    """Sobol points, each coordinate of which is the midpoint rule."""
    if count == 1:
        return np.full((1, dim), 0.5)
    return (np.floor(scipy.stats.qmc.Sobol(dim, seed=0).random(count) * count) + 0.5) / count
