"""The tails in the summary of a pair."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lancopula.data.sample import Sample
from lancopula.estimators.ensemble.estimator import EnsembleEstimate
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.inference import corners, tails
from lancopula.report.records import PairTails


def pair_tails(
    sample: Sample, estimate: PairEstimate, covariance: Callable[[], ArrayLike], alpha: float
) -> PairTails:
    """`covariance` gives that of the parameters, which only a family needs."""
    copula = estimate.copula
    tau = copula.tau
    seen = [corners.sample_concentration(sample, one, alpha) for one in corners.corners_along(tau)]
    bounds = np.full((2, 2), np.nan)
    if not sample.rows_omitted:
        if isinstance(estimate, EnsembleEstimate):
            bounds = tails.tail_intervals(sample, estimate, alpha)[:, :2]
        elif isinstance(estimate, FamilyEstimate):
            bounds = tails.family_intervals(estimate, covariance, alpha)
    return PairTails(
        corners.TAIL_LEVEL,
        tau >= 0,
        np.column_stack([corners.model_concentrations(copula, tau), seen]),
        np.column_stack([np.array(copula.tail_dependence), bounds]),
    )
