"""Quick measures of one pair's dependence, with no fit and no resampling."""

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.core.numerics import Array
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.products import THETA
from lancopula.estimators.screening import independence_statistic
from lancopula.estimators.sparse_tables import Scores, testable
from lancopula.estimators.sums import Accumulator
from lancopula.inference.concordance import sample_measures

MEASURES = ("nobs", "rho_s", "tau", "strength", "pvalue", "nonmonotone")
# A pair is not monotone if it is this clearly dependent and its strength passes a line in abs(ρ_S).
# These are conventions: a Gaussian copula has a strength of about 1.05 abs(ρ_S).
_CLEAR, _TIMES_RHO, _PLUS = 0.005, 1.5, 0.05
_CELLS = 200


def _scores(ranks: Ranks, factor: Array) -> Scores:
    """On cells of the ranks. `factor` makes the Legendre polynomials' means orthonormal."""
    cells = Cells.of(ranks, _CELLS)
    means = np.diff(LEGENDRE.integrals(cells.edges, len(factor))[1:], axis=1) / cells.widths
    return Scores(np.asarray(np.linalg.solve(factor, means), float), cells.widths)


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
    pvalue = min(1.0, float(np.exp(-independence_statistic(tested[None], sample.total)[0])))
    # Pearson's mean square contingency, less its noise. For a Gaussian copula it is r² / (1 - r²).
    blocks = (theta[:order, :order] for order in (1, 2, 4, 6))
    contingency = max(
        0, *(np.sum(b**2) - (b.size + (2 * b.size) ** 0.5) / sample.total for b in blocks)
    )
    rho_s, tau = sample_measures(sample)
    strength = max((contingency / (1 + contingency)) ** 0.5, abs(rho_s))
    nonmonotone = bool(pvalue < _CLEAR and strength > _TIMES_RHO * abs(rho_s) + _PLUS)
    return dict(
        zip(MEASURES, (sample.nobs, rho_s, tau, strength, pvalue, nonmonotone), strict=True)
    )
