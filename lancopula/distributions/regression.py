"""Least squares of a formula's two responses on its covariates."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.errors import DataError, LancopulaWarning, StorageError, warn
from lancopula.core.numerics import Array
from lancopula.data.design import COVARIATES
from lancopula.data.formula import Formula
from lancopula.data.ranks import rank

# With columns of length 1, rounding alone leaves singular values of about 1e-15.
_RANK_TOLERANCE = 1e-13
# Rows of a Poisson count tie this often at a mean of 8. Below about that mean, its spread and
# shape change so much with the covariates that residuals show a dependence that is not there.
_DISCRETE_TIE_CHANCE = 0.1


class TrainingArrays(NamedTuple):
    """The responses and the design, in the training rows that are `known` in every term."""

    responses: Array
    matrix: Array
    known: np.ndarray


def training_arrays(formula: Formula) -> TrainingArrays:
    design = formula.design
    with warnings.catch_warnings():
        # The residuals warn of the same rows.
        warnings.simplefilter("ignore", LancopulaWarning)
        responses = np.array([formula.values(design.training, at) for at in (0, 1)])
        matrix = design.matrix(COVARIATES, design.training)
    known = ~np.isnan(responses).any(axis=0) & ~np.isnan(matrix).any(axis=1)
    if not known.any():
        raise DataError(f"No row gives a number for every term of {design.text!r}.")
    return TrainingArrays(responses[:, known], matrix[known], known)


@dataclass(frozen=True)
class Regression:
    """The arrays have a column for each response."""

    labels: list[str]
    coefficients: Array
    errors: Array
    r_squared: Array

    @classmethod
    def of(cls, formula: Formula, sampling: bool) -> "Regression":
        responses, matrix, known = training_arrays(formula)
        weights, labels = formula.weights[known], formula.design.labels(COVARIATES)
        fitted = cls._solve(responses, matrix, labels, weights, sampling)
        for name, response in zip(formula.names, responses, strict=True):
            _warn_if_discrete(name, response, weights)
        return fitted

    def means(self, formula: Formula, covariates: pd.DataFrame) -> Array:
        """The fitted values, with a row for each response."""
        matrix = formula.design.matrix(COVARIATES, covariates)
        if matrix.shape[1] != len(self.coefficients):
            raise StorageError("The file is damaged: its regression does not match its formula.")
        return self.means_of(matrix)

    def means_of(self, matrix: Array) -> Array:
        # Summed row by row, so that equal rows stay exactly tied; a matrix product need not.
        return np.array([(matrix * b).sum(axis=1) for b in self.coefficients.T])

    def refit(self, responses: Array, matrix: Array, weights: Array) -> "Regression":
        """For a resample, which may lack a rare level. That level keeps its coefficient."""
        root, scales = np.sqrt(weights)[:, None], np.maximum(np.abs(matrix).max(axis=0), 1e-300)
        residuals = (responses - self.means_of(matrix)).T
        change = np.linalg.lstsq(matrix / scales * root, residuals * root, rcond=_RANK_TOLERANCE)[0]
        used = matrix.any(axis=0, keepdims=True).T
        return replace(
            self, coefficients=self.coefficients + np.where(used, change, 0) / scales[:, None]
        )

    @classmethod
    def _solve(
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


def _warn_if_discrete(name: Hashable, response: Array, weights: Array) -> None:
    ranks = rank(response, weights)[0]
    if min(ranks.tie_chance, rank(response)[0].tie_chance) > _DISCRETE_TIE_CHANCE:
        warn(
            f"{name!r} looks like a count or another discrete outcome: one value holds "
            f"{ranks.counts.max() / ranks.total:.0%} of the rows. Least squares does not remove "
            "the covariates' effect from such a response, so the residuals can show a dependence "
            "that is not there, and draws can be impossible values. Fit without covariates, "
            "within groups of similar rows."
        )
