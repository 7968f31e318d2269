"""Quick measures of one pair's dependence, with no fit and no resampling."""

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.core.numerics import Array
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.products import THETA
from lancopula.estimators.screening import independence_pvalues
from lancopula.estimators.sparse_tables import ScoreMoments, testable
from lancopula.estimators.sums import Accumulator
from lancopula.inference.concordance import sample_measures

MEASURES = ("nobs", "rho_s", "tau", "strength", "pvalue", "nonmonotone")
# A pair is not monotone if its p-value is under this, and its strength passes a line in abs(ρ_S).
_CLEAR = 0.005
# The line's slope and intercept are conventions: a Gaussian copula has about 1.05 abs(ρ_S).
_SLOPE = 1.5
_INTERCEPT = 0.05
# Tied columns are scored on so many cells.
_CELLS = 200


def _scores(ranks: Ranks, factor: Array) -> ScoreMoments:
    """On cells of the ranks. `factor` makes the Legendre polynomials' means orthonormal."""
    cells = Cells.of(ranks, _CELLS)
    means = np.diff(LEGENDRE.integrals(cells.edges, len(factor))[1:], axis=1) / cells.widths
    return ScoreMoments(np.asarray(np.linalg.solve(factor, means), float), cells.widths)


def screen_pair(sample: Sample) -> dict[str, object]:
    accumulator = Accumulator(sample, [THETA])
    theta = sample.reduce(accumulator)[0].means
    # Ties shrink the scores and leave fewer of them, so they are made orthonormal again.
    factors = []
    for ranks, gram in zip(sample.ranks, accumulator.grams(THETA), strict=True):
        kept = min(len(ranks.levels) - 1, len(theta))
        spread = (gram - np.outer(gram[0], gram[0]))[1 : kept + 1, 1 : kept + 1]
        factor = np.linalg.cholesky(spread + 1e-9 * np.eye(kept))
        theta = np.asarray(np.linalg.solve(factor, theta[:kept]).T, float)
        factors.append(factor)
    tested = theta
    if any(ranks.heavily_tied for ranks in sample.ranks):
        left, right = map(_scores, sample.ranks, factors)
        tested = testable(theta, left, right, sample.total)
    pvalue = independence_pvalues(tested[None], sample.total).item()
    # Pearson's mean square contingency, less its noise. For a Gaussian copula it is r² / (1 - r²).
    contingency = 0.0
    for order in (1, 2, 4, 6):
        block = theta[:order, :order]
        noise = (block.size + (2 * block.size) ** 0.5) / sample.total
        contingency = max(contingency, np.sum(block**2) - noise)
    rho_s, tau = sample_measures(sample)
    strength = max((contingency / (1 + contingency)) ** 0.5, abs(rho_s))
    nonmonotone = bool(pvalue < _CLEAR and strength > _SLOPE * abs(rho_s) + _INTERCEPT)
    values = sample.nobs, rho_s, tau, strength, pvalue, nonmonotone
    return dict(zip(MEASURES, values, strict=True))
