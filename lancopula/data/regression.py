"""Least squares of a formula's two responses on its covariates."""

from dataclasses import dataclass

import numpy as np

from lancopula.arguments import listing
from lancopula.errors import DataError, warn
from lancopula.numerics import Array

# With columns of length 1, rounding alone leaves singular values of about 1e-15.
_RANK_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Regression:
    """The arrays have a column for each response."""

    labels: list[str]
    coefficients: Array
    errors: Array
    r_squared: Array

    @classmethod
    def fit(
        cls, responses: Array, design: Array, labels: list[str], weights: Array, sampling: bool
    ) -> "Regression":
        """Each column is scaled to length 1 first, so that its units cannot decide the rank.

        statsmodels would drop a column of dates in milliseconds, and say nothing.
        """
        root, shares = np.sqrt(weights)[:, None], weights / weights.sum()
        scales = np.abs(design).max(axis=0)
        scales[scales == 0] = 1
        scaled = design / scales * root
        lengths = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
        left, singular, right = np.linalg.svd(scaled / lengths, full_matrices=False)
        kept = singular > _RANK_TOLERANCE * singular[0]
        left, unscale = left[:, kept], right[kept].T / singular[kept] / lengths[:, None]
        observed = responses.T * root
        explained = left.T @ observed
        residuals = observed - left @ explained
        # As in statsmodels, R² is about the mean if the design can make a constant.
        constant = np.allclose(left @ (left.T @ root), root)
        spread = (responses.T - constant * (responses @ shares)) * root
        squares, totals = (np.sum(part**2, axis=0) for part in (residuals, spread))
        if (squares <= 1e-14 * totals).any() or len(design) - kept.sum() < 3:
            raise DataError(
                f"The {len(labels)} terms on the right of the formula explain a response "
                "exactly, or leave too few rows. Use fewer covariates."
            )
        if not kept.all():
            _warn_of_lost_rank(labels, right[~kept])
        if sampling:
            # The sandwich, since a weight then says nothing of a row's precision.
            variances = (unscale @ left.T) ** 2 @ residuals**2 / (1 - kept.sum() / len(design))
        else:
            spare = max(weights.sum() - kept.sum(), 1)
            variances = np.outer(np.sum(unscale**2, axis=1), squares / spare)
        coefficients, errors = np.array([unscale @ explained, np.sqrt(variances)]) / scales[:, None]
        return cls(labels, coefficients, errors, 1 - squares / totals)


def _warn_of_lost_rank(labels: list[str], null_space: Array) -> None:
    involved = np.abs(null_space).max(axis=0) > 1e-6
    warn(
        f"The covariates are collinear: their {len(labels)} columns have rank "
        f"{len(labels) - len(null_space)}. The coefficients of "
        f"{listing(np.array(labels)[involved].tolist())} cannot be told apart. Drop a redundant "
        "term; or, if none is, centre the covariate before taking its powers."
    )
