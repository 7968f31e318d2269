"""The covariance of a varying copula's coefficients."""

import numpy as np

from lancopula.core import penalised
from lancopula.core.numerics import Array
from lancopula.core.penalised import LinearPredictor, spread_over
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.likelihood import RowLikelihood, is_binned
from lancopula.inference import influence
from lancopula.inference.varying.design import MOST_ROWS, design_of
from lancopula.inference.varying.rare_levels import rare_levels
from lancopula.marginals.collection import Marginals

# The observed information is noisy. So it is used only if it is this many standard errors from the
# model's own,
_CLEAR_EXCESS = 2.0
# and is held within these multiples of that.
_INFORMATION_RATIOS = (0.15, 4.0)


def coefficient_covariance(
    sample: Sample, estimate: VaryingEstimate, marginals: Marginals
) -> Array:
    """The sandwich covariance, with the distributions' errors and the penalty's bias.

    With the bias counted, a band covers at its level on average along a curve (Nychka, 1988).
    """
    part = sample.thinned(MOST_ROWS)
    matrix = design_of(part, marginals)
    designs = estimate.designs(matrix)
    predictors = estimate.linear_predictors(matrix)

    def scores_at(rows: Observations) -> Array:
        return spread_over(designs, RowLikelihood(estimate.lattice, rows).scores(predictors))

    moves = sample.total * estimate.posterior @ influence.through_sides(part, scores_at, marginals)
    factors = np.hstack([moves * influence.row_scales(part, sample.total), estimate.unseen])
    excess = _excess_information(part, sample, estimate, predictors)
    copies = 1 if part.has_sampling_weights else part.rows.counts
    if abs(excess[0, 0].sum()) >= _CLEAR_EXCESS * np.sqrt(np.sum(excess[0, 0] ** 2 / copies)):
        factors = _with_observed_information(factors, estimate.posterior, designs, excess)
    # The rows' own spread says nothing of a level that has only a few, so it is left open.
    rare = rare_levels(sample, estimate, marginals).directions * np.ptp(estimate.path.bounds[:, 0])
    covariance = factors @ factors.T
    covariance[: len(rare), : len(rare)] += rare @ rare.T
    return covariance


def _excess_information(
    part: Sample, sample: Sample, estimate: VaryingEstimate, predictors: Array
) -> Array:
    """Each row's observed less its expected information, times its weight in the whole sample.

    It has shape (n_directions, n_directions, n_rows), and a mean of 0 only if the model is right.
    """
    lattice = estimate.lattice
    rows = part.observations()
    _, expected = RowLikelihood(lattice, rows, is_binned(sample)).derivatives(predictors)
    # Beyond the path's ends the scores are 0, so a difference must stay inside them.
    inner = lattice.within(predictors, steps=1)
    observed = -lattice.gradient(RowLikelihood(lattice, rows).scores, inner)
    excess = (observed + observed.swapaxes(0, 1)) / 2 - expected
    return excess * (rows.weights * sample.total / part.total)


def _with_observed_information(
    factors: Array, posterior: Array, designs: list[LinearPredictor], excess: Array
) -> Array:
    """The factors with the observed information for the expected, as a sandwich needs."""
    # In these coordinates the fit's own information is the identity.
    errors = np.sqrt(posterior.diagonal()) + 1e-300
    variances, axes = np.linalg.eigh(posterior / errors / errors[:, None])
    kept = variances > 1e-12
    root = errors[:, None] * axes[:, kept] * np.sqrt(variances[kept])
    inverse_root = (axes[:, kept] / np.sqrt(variances[kept])).T / errors
    # The designs in those coordinates, of shape (n_directions, n_rows, n_coordinates).
    white = penalised.predictors(designs, root)
    change = sum(white[j].T * excess[j, k] @ white[k] for j, k in np.ndindex(excess.shape[:2]))
    ratios, rotation = np.linalg.eigh(np.eye(kept.sum()) + change)
    gains = 1 / np.clip(ratios, *_INFORMATION_RATIOS) - 1
    return factors + root @ rotation * gains @ (rotation.T @ inverse_root @ factors)
