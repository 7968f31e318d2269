"""From a matrix of sample moments to the maximum-entropy copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import crowded_knots
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.axes import Axis
from lancopula.estimators.maxent.density import grid_copula
from lancopula.estimators.maxent.likelihood import Likelihood
from lancopula.estimators.maxent.solver import Solution, solve

MAX_SIZE = 24
# The constants below were chosen on the development copulas, as the cheapest that cost no accuracy.
# The basis starts at this many functions for each decade of rows, up to a cap. It grows by steps,
# one for each decade, while its top orders add this much log evidence.
_SIZE_A_DECADE, _MOST_FIRST_SIZE, _SIZE_STEP, _MOST_CHOSEN_SIZE = 2.8, 14, 3, 20
_LEAST_EDGE_EVIDENCE = 1
# Nodes, in normal scores: so many to a basis function's wiggle and to the ridge's width, within a
# range; and out to this, or this far past the most extreme rank.
_WIGGLE_SPACING, _RIDGE_SPACING, _FINEST, _COARSEST = 1.7, 0.4, 0.03, 0.2
_LEAST_REACH, _REACH_BEYOND = 4.5, 0.8
# A ridge narrower than this is first fitted on a basis this small, which gives Newton a good start.
_NARROW_RIDGE, _STARTING_SIZE = 0.35, 4


@dataclass(frozen=True)
class MaxentFit:
    """`smoother` is the derivative of the model's flattened moments in the sample's.

    `solution` is for positive dependence. `signs` carry its flattened β to the data's own.
    """

    copula: GridCopula
    beta: Array
    degrees_of_freedom: float
    smoother: Array
    converged: bool
    solution: Solution | None = None
    signs: Array | None = None


def first_size(total: float) -> int:
    """The size that the search starts from."""
    return int(
        np.clip(round(_SIZE_A_DECADE * np.log10(total)), 1, min(total // 3, _MOST_FIRST_SIZE))
    )


def largest_size(total: float) -> int:
    grown = first_size(total) + _SIZE_STEP * int(np.log10(total) - 1)
    return int(min(grown, _MOST_CHOSEN_SIZE, total // 3))


def _knot_count(total: float, width: float) -> int:
    """From 129 to 513, so that the grid's error stays under the sampling error on a ridge."""
    return 64 * int(np.clip(np.ceil(total**0.25 / width**0.75 / 4), 2, 8)) + 1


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
    signs = reflection(moments[0, 0], len(moments))
    # The width of the ridge in normal scores, from the largest canonical correlation.
    width = np.sqrt(max(1 - np.linalg.norm(moments[:3, :3], 2) ** 2, 0.002))
    reach = max(_LEAST_REACH, _REACH_BEYOND - scipy.special.ndtri(max(0.5 / total, 1e-9)))

    def fit_at(size: int, start: Solution | None) -> Solution:
        spacing = max(min(_WIGGLE_SPACING / size, _RIDGE_SPACING * width, _COARSEST), _FINEST)
        across = first.nodes(size, spacing, reach)
        up = across if second is first else second.nodes(size, spacing, reach)
        up = up.reflected() if signs[0] < 0 else up
        return solve(Likelihood((moments * signs)[:size, :size], across, up), total, start)

    wanted = size or min(first_size(total), len(moments))
    return grown(
        fit_at,
        Sizes(wanted, size or len(moments), size is None),
        (first, second),
        signs,
        width,
        total,
    )


def reflection(correlation: float, size: int) -> Array:
    """The sign of each of v's functions that makes the dependence positive."""
    return np.where(correlation < 0, -1.0, 1.0) ** np.arange(1, size + 1)


class Sizes(NamedTuple):
    """The basis reaches `wanted`, and goes on toward `highest` if it is `free` to."""

    wanted: int
    highest: int
    free: bool


def grown(
    fit_at: Callable[[int, Solution | None], Solution],
    sizes: Sizes,
    axes: Sequence[Axis],
    signs: Array,
    width: float,
    total: float,
) -> MaxentFit:
    wanted = sizes.wanted
    reached = wanted if width > _NARROW_RIDGE else min(wanted, _STARTING_SIZE)
    solution = fit_at(reached, None)
    while not solution.converged and reached > 1:
        reached //= 2
        solution = fit_at(reached, None)
    converged = solution.converged
    while converged and reached < sizes.highest:
        if reached >= wanted and solution.edge_evidence < _LEAST_EDGE_EVIDENCE:
            break
        step = min(reached + _SIZE_STEP, wanted if reached < wanted else sizes.highest)
        larger = fit_at(step, solution)
        if not larger.converged:
            converged = sizes.free and reached >= wanted
            break
        reached, solution = step, larger
    # Reflecting v changes the sign of its odd functions, and leaves a(u) as it is.
    flat_signs = np.tile(signs[:reached], reached)
    beta = (solution.average.beta * flat_signs).reshape(reached, reached)
    across, up = solution.nodes
    nodes = across, up.reflected() if signs[0] < 0 else up
    return MaxentFit(
        grid_copula(beta, axes, nodes, solution.average_log_a, _knot_count(total, width)),
        beta,
        float(np.trace(solution.average.smoother)),
        solution.average.smoother * np.outer(flat_signs, flat_signs),
        converged,
        solution,
        flat_signs,
    )
