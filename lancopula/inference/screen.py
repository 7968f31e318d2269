"""Quick measures of one pair's dependence, with no fit and no resampling."""

from typing import Any

import numpy as np

from lancopula.data.sample import Sample
from lancopula.estimation.base import THETA
from lancopula.estimation.sums import Accumulator
from lancopula.inference.concordance import sample_measures
from lancopula.inference.hypotheses import independence_statistic

MEASURES = ("nobs", "rho_s", "tau", "strength", "pvalue", "nonmonotone")


def screen_pair(sample: Sample) -> dict[str, Any]:
    accumulator = Accumulator(sample, [THETA])
    theta: Any = sample.reduce(accumulator)[0].means
    # Ties shrink the scores and leave fewer of them, so they are made orthonormal again.
    for ranks, gram in zip(sample.ranks, accumulator.grams(THETA), strict=True):
        kept = min(len(ranks.levels) - 1, len(theta))
        spread = (gram - np.outer(gram[0], gram[0]))[1 : kept + 1, 1 : kept + 1]
        factor = np.linalg.cholesky(spread + 1e-9 * np.eye(kept))
        theta = np.linalg.solve(factor, theta[:kept]).T
    pvalue = min(1.0, float(np.exp(-independence_statistic(theta[None], sample.total)[0])))
    # Pearson's mean square contingency, less its noise. For a Gaussian copula it is r² / (1 - r²).
    blocks = (theta[:order, :order] for order in (1, 2, 4, 6))
    contingency = max(
        0, *(np.sum(b**2) - (b.size + (2 * b.size) ** 0.5) / sample.total for b in blocks)
    )
    rho_s, tau = sample_measures(sample)
    strength = max((contingency / (1 + contingency)) ** 0.5, abs(rho_s))
    nonmonotone = bool(pvalue < 0.005 and strength > 1.5 * abs(rho_s) + 0.05)
    return dict(
        zip(MEASURES, (sample.nobs, rho_s, tau, strength, pvalue, nonmonotone), strict=True)
    )
