"""From positive values on knots to a copula that has given low-order Legendre coefficients.

Raising a series to a floor adds mass where there is none, and so weakens the dependence. A tilt
gives it back, and moves the density as little as any change that does so.
"""

from dataclasses import dataclass

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.copulas.grid import GridCopula, balance
from lancopula.copulas.knots import Knots
from lancopula.copulas.tilting import AxisRule, Point, Tilting
from lancopula.core.numerics import Array
from lancopula.core.optimize import Line, damped_newton

# A ridge on each β keeps the problem solvable when the target is out of reach. It gives θ_11 an
# error of its size times β, which is at most 0.002, for perfect dependence.
_RIDGE = 1e-5
# The other three β have a prior with this variance. It matters only in samples of a few dozen.
_PRIOR_VARIANCE = 9.0
# No fitted density is under this many rows' worth: a region with no row in it cannot be told from
# one that should have had a tenth of a row. It adds under 1% to the error on known copulas.
LEAST_ROWS = 0.1
# A guard against a search that never ends.
_MOST_STEPS = 60
# A gain in the mean log-likelihood under this is far below any sampling error.
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Target:
    """The θ_nk to keep from order 1, NaN where free, and the size of their sample.

    `ties` holds each column's wide ties, as rows (low, high). Across a tie the polynomials give way
    to their means, so that the model is rounded just as the data were.
    """

    theta: Array
    total: float = np.inf
    ties: tuple[Array, Array] = (np.zeros((0, 2)), np.zeros((0, 2)))

    def kept(self, size: int) -> np.ndarray:
        """Marks the coefficients to keep, among the θ_nk up to `size`."""
        return np.pad(~np.isnan(self.theta), [(0, size - length) for length in self.theta.shape])

    @property
    def steps(self) -> Array:
        """Where the tilt jumps."""
        return np.concatenate(self.ties).ravel()


def repaired(knots: Knots, values: Array, target: Target) -> GridCopula:
    """The copula nearest to `values` that meets the target. `knots` must have its `steps`."""
    size = max(target.theta.shape)
    kept = target.kept(size)
    moments = np.zeros((size, size))
    moments[kept] = target.theta[~np.isnan(target.theta)]
    ridge = np.where(kept, max(1 / (_PRIOR_VARIANCE * target.total), _RIDGE), 1e12).ravel()
    ridge[0] = _RIDGE
    across, up = (_axis_rule(knots, size, ties) for ties in target.ties)
    tilted = _solve(Tilting(moments, across, up, np.log(values)), ridge)
    return with_least_density(GridCopula(knots, balance(knots, tilted)), target.total)


def with_least_density(grid: GridCopula, total: float) -> GridCopula:
    """Mixed with just enough independence that a sample of this size justifies every value."""
    share = max(LEAST_ROWS / total, 1e-12)
    if grid.values.min() >= share:
        return grid
    return GridCopula(grid.knots, (1 - share) * grid.values + share)


def _axis_rule(knots: Knots, size: int, ties: Array) -> AxisRule:
    """The mean of each polynomial under each hat, so that the moments are exactly the grid's."""
    u, weights = knots.rule(2)
    scores = LEGENDRE.scores(u, size)[1:]
    for low, high in ties:
        scores[:, (low < u) & (u < high)] = LEGENDRE.cell_means(np.array([low, high]), size)
    return AxisRule(knots.masses, knots.under_hats(scores * weights, u) / knots.masses)


def _solve(tilting: Tilting, ridge: Array) -> Array:
    """The tilted density at the knots, for the β of highest penalised likelihood."""

    def line_from(state: tuple[Array, Point]) -> Line[tuple[Array, Point]]:
        beta, point = state
        local = tilting.expand(point)
        step = np.linalg.solve(local.hessian + np.diag(ridge), local.descent - ridge * beta)
        log_a_step = local.log_a_step + local.log_a_jacobian @ step

        def line(length: float) -> tuple[float, tuple[Array, Point]]:
            moved = beta + length * step
            trial = tilting.at(moved, point.log_a + length * log_a_step)
            return -trial.loss - float(ridge @ moved**2) / 2, (moved, trial)

        return line

    masses = tilting.across.weights
    beta = np.zeros(len(ridge))
    start = tilting.at(beta, np.log(masses))
    _, point = damped_newton(
        line_from,
        (beta, start),
        -start.loss,
        most_steps=_MOST_STEPS,
        tries=30,
        tolerance=_TOLERANCE,
        full_step_tolerance=100 * _TOLERANCE,
    )
    return point.conditional / masses[:, None]
