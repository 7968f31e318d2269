"""How much each member of the ensemble counts.

    weight ∝ exp((log-likelihood - cost × parameters) / temperature)

That is an average by the evidence, as with Akaike weights (Buckland, Burnham and Augustin, 1997).
It suits data that one member has right. For data that none has, the best mixture of the members
competes as one more candidate.

Every constant was chosen on the development and standard copulas and on the listed real tables.
"""

import numpy as np
import scipy

from lancopula.core.numerics import Array
from lancopula.core.stacking import stacking_shares

# What a family's parameter costs, in log-likelihood; and one of maxent's, which are shrunk.
_FAMILY_COST, _MAXENT_COST = 1.5, 1.2
# maxent also tunes its penalty, and on a ridge it follows the noise of the ranks. That costs the
# first of these, plus the second for each unit of its log-likelihood a row, up to 1. Both are for
# this many rows and grow as √m, more slowly than any real gain does.
_TUNING_COST, _RIDGE_COST, _COST_ROWS = 1.5, 10, 1000
_TEMPERATURE = 1.5
# In the mixture a family's parameter costs less, and the mixture's own freedom costs this.
_STACKED_COST, _STACKING_COST = 1.0, 2.0
# The kernel takes this much of maxent's weight, up to this many rows, and less as 1 / √m after.
_KERNEL_SHARE, _KERNEL_ROWS = 0.15, 1000
# In small samples the evidence is often misled. So the kernel also gets (this / m)^1.5 of the
# whole, up to a cap.
_SMALL_SAMPLE, _MOST_INSURANCE = 100, 0.25
# A lighter member changes no answer, and would only slow every evaluation.
_LEAST_WEIGHT = 0.003


def maxent_cost(logs: Array, counts: Array, parameters: float) -> float:
    strength, growth = np.clip(np.average(logs, weights=counts), 0, 1), counts.sum() / _COST_ROWS
    return _MAXENT_COST * parameters + (_TUNING_COST + _RIDGE_COST * strength) * growth**0.5


def evidence_weights(logs: Array, counts: Array, parameters: Array) -> Array:
    """Each member's weight alone, and in a second row its weight within the mixture.

    `logs` has a row of log-likelihoods for each member, with maxent's first.
    """
    own = maxent_cost(logs[0], counts, parameters[0])
    scores = logs @ counts - np.r_[own, _FAMILY_COST * parameters[1:]]
    costs = np.r_[own, _STACKED_COST * parameters[1:]] / counts.sum()
    densities = np.exp(logs - costs[:, None]) + 1e-300
    shares = stacking_shares(densities, counts)
    stacked = counts @ np.log(shares @ densities) - _STACKING_COST
    *single, mixed = scipy.special.softmax(np.r_[scores, stacked] / _TEMPERATURE)
    weights = np.array([single, mixed * shares])
    weights[:, weights.sum(axis=0) < _LEAST_WEIGHT] = 0
    return weights / weights.sum()


def with_kernel(weights: Array, total: float, smooth_share: float) -> tuple[Array, float]:
    """The weights once the kernel has had its share, and that share.

    `smooth_share` is the part of maxent that is not already a kernel estimate.
    """
    taken = weights[0] * smooth_share * _KERNEL_SHARE * min(1, (_KERNEL_ROWS / total) ** 0.5)
    insurance = min((_SMALL_SAMPLE / total) ** 1.5, _MOST_INSURANCE)
    rest = np.r_[weights[0] - taken, weights[1:]] * (1 - insurance)
    return rest, float(1 - rest.sum())
