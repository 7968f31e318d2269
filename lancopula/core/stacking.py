"""The mixture of some densities that has the highest likelihood."""

import numpy as np
import scipy

from lancopula.core.numerics import Array
from lancopula.core.optimize import Line, damped_newton
from lancopula.core.quiet import ignoring

# A guard: the search takes only a few steps.
_MOST_STEPS = 50
# A gain in log-likelihood under this is far below any sampling error.
_TOLERANCE = 1e-6


def stacking_shares(densities: Array, weights: Array, one_step: bool = False) -> Array:
    """Shares s, summing to 1, that maximise Σ_i w_i log Σ_k s_k densities[k, i].

    Each step is a nonnegative least-squares problem (Wang, 2007). Unlike EM it reaches a share of
    exactly 0, and in a few steps. The first density must be positive. `one_step` moves from
    that density once, which is enough to see whether the others can help.
    """
    count = len(densities)
    first = np.eye(count)[0]
    if (densities / densities[0] @ weights).max() <= weights.sum() * (1 + 1e-12):
        return first
    root_weights = np.sqrt(weights / weights.sum())

    def loglik(shares: Array) -> float:
        return float(weights @ np.log(np.maximum(shares @ densities, 1e-300)))

    def line_from(shares: Array) -> Line[Array]:
        ratios = (densities / (shares @ densities) - 2) * root_weights
        # With the 2 moved inside, a row of ones fixes the scale and any solution can be rescaled.
        square = np.linalg.qr(ratios.T, mode="r")
        goal = np.r_[np.zeros(len(square)), 1]
        best = _nonnegative_solution(np.vstack([square, np.ones(count)]), goal)

        def line(length: float) -> tuple[float, Array]:
            trial = shares + length * (best / best.sum() - shares)
            return loglik(trial), trial

        return line

    start = first if one_step else (first + 1 / count) / 2
    most_steps = 1 if one_step else _MOST_STEPS
    return damped_newton(
        line_from, start, loglik(start), most_steps=most_steps, tries=20, tolerance=_TOLERANCE
    )


def _nonnegative_solution(matrix: Array, goal: Array) -> Array:
    """In scipy 1.12, nnls can warn or fail if columns are nearly alike or far apart in size."""
    try:
        with ignoring(scipy.linalg.LinAlgWarning):
            return scipy.optimize.nnls(matrix, goal, maxiter=50 * matrix.shape[1])[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return scipy.optimize.lsq_linear(matrix, goal, (0, np.inf), "bvls").x
