"""From positive values on knots to a copula that has given low-order Legendre coefficients.

Raising a series to a floor adds mass where there is none, and so weakens the dependence. A tilt
gives it back, and moves the density as little as any change that does so.
"""

from dataclasses import dataclass, field

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.copulas.grid import GridCopula, balance
from lancopula.copulas.knots import Knots
from lancopula.copulas.tilting import Side, Tilting
from lancopula.core.numerics import Array

# A ridge on each β keeps the problem solvable when the target is out of reach. It costs θ_11 a
# miss of its size times β, which is at most 0.002, for perfect dependence.
_RIDGE = 1e-5
# The other three β have a prior with this variance. It matters only in samples of a few dozen.
_PRIOR_VARIANCE = 9.0
# No fitted density is under this many rows' worth: a region with no row in it cannot be told from
# one that should have had a tenth of a row. It adds under 1% to the error on known copulas.
LEAST_ROWS = 0.1
_MOST_STEPS, _CLOSE_ENOUGH = 60, 1e-7


def _no_ties() -> tuple[Array, Array]:
    return np.zeros((0, 2)), np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Target:
    """The θ_nk to keep from order 1, NaN where free, and the size of their sample.

    `ties` holds each column's wide ties, as rows (low, high). Across a tie the polynomials give way
    to their means, so that the model is rounded just as the data were.
    """

    theta: Array
    total: float = np.inf
    ties: tuple[Array, Array] = field(default_factory=_no_ties)

    def kept(self, size: int) -> np.ndarray:
        """Marks them among the θ_nk up to `size`."""
        return np.pad(~np.isnan(self.theta), [(0, size - length) for length in self.theta.shape])

    @property
    def steps(self) -> Array:
        """Where the tilt jumps."""
        return np.concatenate(self.ties).ravel()


def repaired(knots: Knots, values: Array, target: Target) -> GridCopula:
    """`knots` must have a step at each of the target's `steps`."""
    size = max(target.theta.shape)
    kept, moments = target.kept(size), np.zeros((size, size))
    moments[kept] = target.theta[~np.isnan(target.theta)]
    ridge = np.where(kept, max(1 / (_PRIOR_VARIANCE * target.total), _RIDGE), 1e12).ravel()
    ridge[0] = _RIDGE
    across, up = (_side(knots, size, ties) for ties in target.ties)
    tilted = _solve(Tilting(moments, across, up, np.log(values)), ridge)
    return with_least_density(GridCopula(knots, balance(knots, tilted)), target.total)


def with_least_density(grid: GridCopula, total: float) -> GridCopula:
    """Mixed with just enough independence that a sample of this size justifies every value."""
    share = max(LEAST_ROWS / total, 1e-12)
    if grid.values.min() >= share:
        return grid
    return GridCopula(grid.knots, (1 - share) * grid.values + share)


def _side(knots: Knots, size: int, ties: Array) -> Side:
    """The mean of each polynomial under each hat, so that the moments are exactly the grid's."""
    u, weights = knots.rule(2)
    scores = LEGENDRE.scores(u, size)[1:]
    for low, high in ties:
        means = np.diff(LEGENDRE.integrals(np.array([low, high]), size)[1:]) / (high - low)
        scores[:, (low < u) & (u < high)] = means
    return Side(knots.masses, knots.under_hats(scores * weights, u) / knots.masses)


def _solve(tilting: Tilting, ridge: Array) -> Array:
    """Newton's method, with its steps halved until they lower the loss."""
    masses, beta = tilting.across.weights, np.zeros(len(ridge))
    point = tilting.at(beta, np.log(masses))
    for _ in range(_MOST_STEPS):
        local = tilting.expand(point)
        descent = local.descent - ridge * beta
        step = np.linalg.solve(local.hessian + np.diag(ridge), descent)
        log_a_step = local.log_a_step + local.log_a_slope @ step
        loss = point.loss + ridge @ beta**2 / 2
        for length in 0.5 ** np.arange(30):
            moved = beta + length * step
            trial = tilting.at(moved, point.log_a + length * log_a_step)
            if trial.loss + ridge @ moved**2 / 2 <= loss:
                beta, point = moved, trial
                break
        # Newton's next gain would be about the square of this one.
        gain = loss - point.loss - ridge @ beta**2 / 2
        if gain < _CLOSE_ENOUGH or (length == 1 and gain < 100 * _CLOSE_ENOUGH):
            break
    return point.conditional / masses[:, None]
