"""From a matrix of sample moments to the maximum-entropy copula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import crowded_knots
from lancopula.estimation.maxent.axes import Axis
from lancopula.estimation.maxent.density import grid_copula
from lancopula.estimation.maxent.likelihood import Likelihood
from lancopula.estimation.maxent.solver import Solution, solve
from lancopula.numerics import Array

MAX_SIZE = 24


@dataclass(frozen=True)
class MaxentFit:
    """`smoother` is the derivative of the model's flattened moments in the sample's."""

    copula: GridCopula
    beta: Array
    degrees_of_freedom: float
    smoother: Array
    converged: bool


def first_size(total: float) -> int:
    """The size that the search starts from."""
    return int(np.clip(round(2.8 * np.log10(total)), 1, min(total // 3, 14)))


def largest_size(total: float) -> int:
    return int(min(first_size(total) + 3 * int(np.log10(total) - 1), 20, total // 3))


def fit_moments(
    moments: Array, total: float, size: int | None = None, axes: Sequence[Axis] = ()
) -> MaxentFit:
    """Fit at `size`; or, without one, grow the basis while the evidence favours its top orders.

    `axes` describe the two columns. By default each holds `total` untied ranks.
    """
    if size == 0:
        flat = GridCopula(crowded_knots(5), np.ones((5, 5)))
        return MaxentFit(flat, np.zeros((0, 0)), 0.0, np.zeros((0, 0)), True)
    first, second = axes or [Axis(len(moments), total)] * 2
    moments = moments - np.outer(first.centre, second.centre)
    moments = first.regression @ moments @ second.regression.T
    signs = np.where(moments[0, 0] < 0, -1.0, 1.0) ** np.arange(1, len(moments) + 1)
    # The width of the ridge in normal scores, from the largest canonical correlation.
    width = np.sqrt(max(1 - np.linalg.norm(moments[:3, :3], 2) ** 2, 0.002))
    reach = max(4.5, 0.8 - scipy.special.ndtri(max(0.5 / total, 1e-9)))

    def fit_at(size: int, start: Solution | None) -> Solution:
        spacing = max(min(1.7 / size, 0.4 * width, 0.2), 0.03)
        across = first.nodes(size, spacing, reach)
        up = across if second is first else second.nodes(size, spacing, reach)
        up = up.reflected() if signs[0] < 0 else up
        return solve(Likelihood((moments * signs)[:size, :size], across, up), total, start)

    wanted = size or min(first_size(total), len(moments))
    # Under strong dependence Newton's method needs a good start, which a smaller basis gives.
    reached = wanted if width > 0.35 else min(wanted, 4)
    solution = fit_at(reached, None)
    while not solution.converged and reached > 1:
        reached //= 2
        solution = fit_at(reached, None)
    converged = solution.converged
    while converged and reached < (size or len(moments)):
        if reached >= wanted and solution.edge_evidence < 1:
            break
        step = min(reached + 3, wanted if reached < wanted else len(moments))
        larger = fit_at(step, solution)
        if not larger.converged:
            converged = size is None and reached >= wanted
            break
        reached, solution = step, larger
    # Reflecting v changes the sign of its odd functions, and leaves a(u) as it is.
    flat_signs = np.tile(signs[:reached], reached)
    beta = (solution.average.beta * flat_signs).reshape(reached, reached)
    knot_count = 64 * int(np.clip(np.ceil(total**0.25 / width**0.75 / 4), 2, 8)) + 1
    across, up = solution.nodes
    nodes = across, up.reflected() if signs[0] < 0 else up
    return MaxentFit(
        grid_copula(beta, (first, second), nodes, solution.average_log_a, knot_count),
        beta,
        float(np.trace(solution.average.smoother)),
        solution.average.smoother * np.outer(flat_signs, flat_signs),
        converged,
    )
