"""The mixture of some densities that has the highest likelihood."""

import numpy as np
import scipy

from lancopula.core.numerics import Array

_MOST_STEPS, _CLOSE_ENOUGH = 50, 1e-6


def stacking_shares(densities: Array, weights: Array, one_step: bool = False) -> Array:
    """Shares s, summing to 1, that maximise Σ_i w_i log Σ_k s_k densities[k, i].

    Each step is a nonnegative least-squares problem (Wang, 2007). Unlike EM it reaches a share of
    exactly 0, and in a few steps. The first density must be positive. `one_step` moves from
    that density once, which is enough to see whether the others can help.
    """
    count, root = len(densities), np.sqrt(weights / weights.sum())
    first = np.eye(count)[0]
    if (densities / densities[0] @ weights).max() <= weights.sum() * (1 + 1e-12):
        return first
    shares = first if one_step else (first + 1 / count) / 2
    height = weights @ np.log(shares @ densities)
    for _ in range(1 if one_step else _MOST_STEPS):
        ratios = (densities / (shares @ densities) - 2) * root
        # With the 2 moved inside, a row of ones fixes the scale and any solution can be rescaled.
        square = np.linalg.qr(ratios.T, mode="r")
        goal = np.r_[np.zeros(len(square)), 1]
        best = scipy.optimize.nnls(np.vstack([square, np.ones(count)]), goal, maxiter=50 * count)[0]
        for length in 0.5 ** np.arange(20):
            trial = shares + length * (best / best.sum() - shares)
            reached = weights @ np.log(np.maximum(trial @ densities, 1e-300))
            if reached > height:
                break
        if reached <= height:
            break
        shares, gain, height = trial, reached - height, reached
        if gain < _CLOSE_ENOUGH:
            break
    return shares
