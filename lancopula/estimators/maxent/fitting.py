"""From a matrix of sample moments to the maximum-entropy copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.grid import GridCopula
from lancopula.copulas.knots import crowded_knots
from lancopula.core.numerics import Array
from lancopula.estimators.maxent.axes import Axis, orientation
from lancopula.estimators.maxent.density import grid_copula
from lancopula.estimators.maxent.likelihood import MomentLikelihood
from lancopula.estimators.maxent.solver import Solution, solve

MAX_SIZE = 24
# The constants below were chosen on the development copulas, as the cheapest that cost no accuracy.
# The basis starts at this many functions for each decade of rows,
_SIZE_A_DECADE = 2.8
# but no more than this.
_MOST_FIRST_SIZE = 14
# It grows by steps of this size, at most one for each decade,
_SIZE_STEP = 3
# up to this size,
_MOST_CHOSEN_SIZE = 20
# while its top orders add this much log evidence.
_LEAST_TOP_EVIDENCE = 1
# In normal scores, nodes are no further apart than this over the size of the basis,
_WIGGLE_SPACING = 1.7
# or than this share of the ridge's width,
_RIDGE_SPACING = 0.4
# but their spacing stays within this range.
_SPACING_RANGE = 0.03, 0.2
# They reach out to this normal score,
_LEAST_REACH = 4.5
# or this far past the most extreme rank.
_REACH_BEYOND = 0.8
# A ridge narrower than this is first fitted on a small basis, which gives Newton a good start.
_NARROW_RIDGE = 0.35
# The size of that basis.
_STARTING_SIZE = 4


@dataclass(frozen=True)
class MaxentFit:
    """A fitted maximum-entropy copula, with `beta` the matrix in its exponent.

    `smoother` is the derivative of the model's flattened moments in the sample's. `solution` is for
    positive dependence, and `signs` carry its flattened β to the data's own.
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
    size = round(_SIZE_A_DECADE * np.log10(total))
    return int(np.clip(size, 1, min(total // 3, _MOST_FIRST_SIZE)))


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
    if not axes:
        untied = Axis(len(moments), total)
        axes = untied, untied
    first, second = axes
    moments = moments - np.outer(first.centre, second.centre)
    moments = first.regression @ moments @ second.regression.T
    r = moments[0, 0]
    # The width of the ridge in normal scores, from the largest canonical correlation.
    width = np.sqrt(max(1 - np.linalg.norm(moments[:3, :3], 2) ** 2, 0.002))
    positive = moments * orientation(r, len(moments))
    reach = max(_LEAST_REACH, _REACH_BEYOND - scipy.special.ndtri(max(0.5 / total, 1e-9)))

    def fit_at(size: int, start: Solution | None) -> Solution:
        spacing = np.clip(min(_WIGGLE_SPACING / size, _RIDGE_SPACING * width), *_SPACING_RANGE)
        across = first.nodes(size, spacing, reach)
        up = across if second is first else second.nodes(size, spacing, reach)
        return solve(MomentLikelihood(positive[:size, :size], across, up.oriented(r)), total, start)

    return grown(fit_at, size, len(moments), axes, r, width, total)


def grown(
    fit_at: Callable[[int, Solution | None], Solution],
    size: int | None,
    highest: int,
    axes: Sequence[Axis],
    correlation: float,
    width: float,
    total: float,
) -> MaxentFit:
    """Fit at growing sizes, each from the last: up to `size`, or without one toward `highest`.

    `fit_at` reflects v if `correlation` is negative. `width` is the ridge's, in normal scores.
    """
    wanted = size or min(first_size(total), highest)
    highest = size or highest
    reached = wanted if width > _NARROW_RIDGE else min(wanted, _STARTING_SIZE)
    solution = fit_at(reached, None)
    while not solution.converged and reached > 1:
        reached //= 2
        solution = fit_at(reached, None)
    converged = solution.converged
    while converged and reached < highest:
        if reached >= wanted and solution.top_evidence < _LEAST_TOP_EVIDENCE:
            break
        step = min(reached + _SIZE_STEP, wanted if reached < wanted else highest)
        larger = fit_at(step, solution)
        if not larger.converged:
            converged = reached >= wanted
            break
        reached = step
        solution = larger
    # Reflecting v changes the sign of its odd functions, and leaves a(u) as it is.
    flat_signs = np.tile(orientation(correlation, reached), reached)
    beta = (solution.average.beta * flat_signs).reshape(reached, reached)
    across, up = solution.nodes
    nodes = across, up.oriented(correlation)
    return MaxentFit(
        grid_copula(beta, axes, nodes, solution.average_log_a, _knot_count(total, width)),
        beta,
        float(np.trace(solution.average.smoother)),
        solution.average.smoother * np.outer(flat_signs, flat_signs),
        converged,
        solution,
        flat_signs,
    )
