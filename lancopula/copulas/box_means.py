"""The mean of a density over boxes, in any number of columns."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from lancopula.copulas.rectangles import relative_widths
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, blocks, interior
from lancopula.core.types import Values

# In many columns no mass has a closed form. Boxes up to each relative width get this many points.
_BOX_POINTS = {0.05: 1, 0.3: 16, np.inf: 512}


def log_mean_over_boxes(logpdf: Callable[[Array], Values], rows: Boxes) -> Array:
    """The log of the mean density over each box, from quasi-random points in it."""
    result = np.empty(len(rows))
    widths = relative_widths(rows.low, rows.high).max(axis=0)
    width_classes = np.searchsorted(list(_BOX_POINTS), widths)
    for width_class, count in enumerate(_BOX_POINTS.values()):
        members = np.flatnonzero(width_classes == width_class)
        for part in blocks(len(members), 2**17 // count):
            boxes = rows.take(members[part])
            spans = boxes.widths.T[:, None]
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
