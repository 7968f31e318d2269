"""Linear predictors for a mean and for a spread, with smooth terms penalised."""

from dataclasses import dataclass, replace

import numpy as np

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import warn
from lancopula.core.matrices import correlation_of
from lancopula.core.normal_equations import RANK_TOLERANCE, normal_root, scaled_svd
from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import (
    Derivatives,
    LinearPredictor,
    PenalisedLikelihood,
)
from lancopula.data.records import Records, Regressors
from lancopula.formats.nodes import Node

# A residual under this share of the usual size is rounding error.
_NO_RESIDUAL = 1e-8
# This share of rows with no residual moves a Kendall's τ by about as much.
_MANY_EXACT = 0.02


@dataclass(frozen=True, eq=False)
class LinearFit:
    """One linear predictor. `penalties` are by coefficient, in units of a row's weight."""

    coefficients: Array
    errors: Array
    edf: Array
    penalties: Array

    def at(self, matrix: Array) -> Array:
        # Summed row by row, so that equal rows stay exactly tied; a matrix product need not.
        return (matrix * self.coefficients).sum(axis=1)

    def refit(self, values: Array, matrix: Array, weights: Array) -> "LinearFit":
        """For a resample, which may lack a rare level. That level keeps its coefficient."""
        found = least_squares_from(self.coefficients, values, matrix, weights, self.penalties)
        return replace(self, coefficients=found)

    def correlation(self, matrix: Array, weights: Array) -> Array:
        """Of the coefficients."""
        root = normal_root(matrix, weights, self.penalties)
        # In these units no square overflows, whatever a covariate's own.
        root = root / np.maximum(np.abs(root).max(axis=1, keepdims=True), 1e-300)
        return correlation_of(root @ root.T)

    def write(self) -> dict[str, object]:
        return {
            "coefficients": self.coefficients,
            "errors": self.errors,
            "freedom": self.edf,
            "penalties": self.penalties,
        }

    @classmethod
    def read(cls, node: Node, count: int) -> "LinearFit":
        penalties = node["penalties"].array(count)
        node["penalties"].require((penalties >= 0).all(), "0 or more")
        errors = node["errors"].array(count, finite=False)
        return cls(
            node["coefficients"].array(count), errors, node["freedom"].array(count), penalties
        )


def least_squares_from(
    start: Array, values: Array, matrix: Array, weights: Array, penalties: Array
) -> Array:
    """The least-squares coefficients. One that no row bears on stays at `start`."""
    root = normal_root(matrix, weights, penalties)
    score = (weights * (values - matrix @ start)) @ (matrix @ root) - (penalties * start) @ root
    return start + root @ score


def fit_mean(values: Array, records: Records, groups: Indices, precisions: Array) -> LinearFit:
    """`precisions` are the rows' own, beside their weights. `groups` are the penalty groups."""
    matrix = records.matrix
    weights = records.weights * precisions
    zeros = np.zeros(len(groups))
    size = records.weights.sum()
    coefficients = least_squares_from(zeros, values, matrix, weights, np.where(groups < 0, 0, 1e-9))
    penalties = zeros
    if (groups >= 0).any():
        squares = weights @ (values - matrix @ coefficients) ** 2
        noise = np.sqrt(squares / max(size - len(groups), 1)) + 1e-300
        problem = PenalisedLikelihood(
            [LinearPredictor(matrix, groups)],
            weights,
            lambda at: -((values / noise - at[0]) ** 2) / 2,
            lambda at: Derivatives(values / noise - at, np.ones((1, *at.shape))),
        )
        penalties = np.r_[problem.solve(coefficients / noise, tolerance=1e-4).precisions, 0][groups]
        coefficients = least_squares_from(zeros, values, matrix, weights, penalties)
    root = normal_root(matrix, weights, penalties)
    residuals = values - matrix @ coefficients
    # In these units no square overflows, whatever a covariate's own.
    units = np.maximum(np.abs(root).max(axis=1, initial=0), 1e-300)
    scaled_root = root / units[:, None]
    variances = np.sum(scaled_root**2, axis=1)
    edf = 1 - penalties * units * units * variances
    used = root.shape[1] - np.sum(1 - edf)
    if records.has_sampling_weights:
        # The sandwich, since a weight then says nothing of a row's precision.
        effects = scaled_root @ (matrix @ root).T
        variances = effects**2 @ (weights * residuals) ** 2 / max(1 - used / len(values), 1e-9)
    else:
        variances = variances * (weights @ residuals**2) / max(size - used, 1)
    return LinearFit(coefficients, units * np.sqrt(variances), edf, penalties)


def fit_spread(residuals: Array, records: Records, groups: Indices) -> LinearFit:
    """log E|residual|, by a gamma likelihood.

    Absolute values bear heavy tails better than squares.
    """
    sizes = np.abs(residuals)
    matrix = records.matrix
    typical = np.average(sizes, weights=records.weights)
    # A row that is fitted exactly, as the only one of its level is, says nothing of the spread.
    is_exact = sizes < _NO_RESIDUAL * typical
    sizes = np.where(is_exact, typical, sizes)
    weights = np.where(is_exact, 1e-3, 1) * records.weights
    level = np.full(len(sizes), np.log(typical))
    penalties = np.where(groups < 0, 0.0, 1)
    start = least_squares_from(np.zeros(len(groups)), level, matrix, weights, penalties)
    precisions = None
    shape = 1.0
    for _ in range(2):
        problem = PenalisedLikelihood(
            [LinearPredictor(matrix, groups)],
            shape * weights,
            lambda at: -at[0] - sizes * np.exp(-at[0]),
            lambda at: Derivatives(sizes * np.exp(-at) - 1, np.ones((1, *at.shape))),
        )
        peak = problem.solve(start, precisions, tolerance=1e-3)
        start = peak.coefficients
        precisions = peak.precisions
        used = shape
        shape = 1 / np.average((sizes * np.exp(-matrix @ start) - 1) ** 2, weights=weights)
    penalties = np.r_[precisions, 0][groups] / used
    return LinearFit(peak.coefficients, np.sqrt(peak.covariance.diagonal()), peak.edf, penalties)


def warn_if_collinear(matrix: Array, regressors: Regressors) -> None:
    """Smooth terms may overlap with others, since their penalty tells them apart."""
    plain = (regressors.groups < 0) & ~regressors.offsets
    if not plain.any():
        return
    _, singular, right = scaled_svd(matrix[:, plain])
    null_space = right[singular <= RANK_TOLERANCE * singular[0]]
    if len(null_space):
        labels = np.array(regressors.labels)[plain]
        involved = labels[np.abs(null_space).max(axis=0) > 1e-6].tolist()
        warn(
            "collinear",
            f"The covariates are collinear. Their {len(labels)} columns have rank "
            f"{len(labels) - len(null_space)}. The coefficients of {listing(involved)} cannot be "
            "told apart. Drop a redundant term; or, if none is, centre the covariate before "
            "taking its powers.",
        )


def warn_if_fitted_exactly(records: Records, regressors: Regressors) -> None:
    """Such rows have residuals of 0 in every column, which a copula takes for dependence."""
    matrix = records.matrix[:, regressors.groups < 0]
    weights = records.weights
    if matrix.shape[1] <= _MANY_EXACT * len(matrix):
        return
    white = matrix @ normal_root(matrix, weights, np.zeros(matrix.shape[1]))
    is_exact = weights * np.sum(white**2, axis=1) > 1 - 1e-6
    if is_exact.sum() > 1 and np.average(is_exact, weights=weights) > _MANY_EXACT:
        warn(
            "exact-rows",
            f"The covariates fit {is_exact.sum():,} rows exactly, which distorts the copula. Such "
            "a row, as the only one of its level is, has no residuals. Merge rare levels.",
        )
