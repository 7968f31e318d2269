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

# What a family's parameter costs, in log-likelihood.
_FAMILY_COST = 1.5
# What one of maxent's costs. They are shrunk.
_MAXENT_COST = 1.2
# maxent also pays this for tuning its penalty.
_TUNING_COST = 1.5
# On a ridge it follows the noise of the ranks, and pays this for each unit of its log-likelihood a
# row, up to 1.
_RIDGE_COST = 10
# Those two costs are for this many rows. They grow as √m, more slowly than any real gain does.
_COST_ROWS = 1000
_TEMPERATURE = 1.5
# In the mixture a family's parameter costs less.
_STACKED_COST = 1.0
# What the mixture's own weights cost.
_STACKING_COST = 2.0
# The kernel takes this much of maxent's weight.
_KERNEL_SHARE = 0.15
# Past this many rows it takes less, as 1 / √m.
_KERNEL_ROWS = 1000
# In small samples the evidence is often misled, so the kernel also gets a share of (this / m)^1.5.
_SMALL_SAMPLE = 100
# The cap on that further share.
_MOST_INSURANCE = 0.25
# A lighter member changes no answer, and would only slow every evaluation.
_LEAST_WEIGHT = 0.003


def maxent_cost(logs: Array, counts: Array, edf: float) -> float:
    """The penalty on maxent's log-likelihood, from that of each row and from its edf."""
    strength = np.clip(np.average(logs, weights=counts), 0, 1)
    growth = counts.sum() / _COST_ROWS
    return _MAXENT_COST * edf + (_TUNING_COST + _RIDGE_COST * strength) * growth**0.5


def evidence_weights(logs: Array, counts: Array, edf: Array) -> Array:
    """Each member's weight alone, and in a second row its weight within the mixture.

    `logs` has a row of log-likelihoods for each member, with maxent's first.
    """
    cost_of_maxent = maxent_cost(logs[0], counts, edf[0])
    penalized = logs @ counts - np.r_[cost_of_maxent, _FAMILY_COST * edf[1:]]
    costs = np.r_[cost_of_maxent, _STACKED_COST * edf[1:]] / counts.sum()
    densities = np.exp(logs - costs[:, None]) + 1e-300
    shares = stacking_shares(densities, counts)
    stacked = counts @ np.log(shares @ densities) - _STACKING_COST
    *single, mixed = scipy.special.softmax(np.r_[penalized, stacked] / _TEMPERATURE)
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
