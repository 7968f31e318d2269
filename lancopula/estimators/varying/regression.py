"""The penalised regression of a copula's strength and shapes on covariates."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import (
    Derivatives,
    LinearPredictor,
    PenalisedFit,
    PenalisedLikelihood,
    predictors,
)
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.varying.lattice import Lattice
from lancopula.estimators.varying.likelihood import RowLikelihood, is_binned
from lancopula.estimators.varying.paths import CopulaPath, Links, Tilts
from lancopula.marginals.linear import least_squares_from

# A shape varies if that raises the log evidence by this much. That is the usual bar for positive
# evidence, and a constant copula passed it in 1 sample of 60.
_LEAST_EVIDENCE = 2.0
# More shapes than this would make the lattice large.
_MOST_SHAPES = 2
# The regression stops when a step would gain less log-likelihood than this.
_TOLERANCE = 0.01
# Choosing a smooth's roughness costs about so many degrees of freedom. With none, bands about a
# constant τ covered 90% where they should cover 95%.
_CHOICE_COST = 0.5
# Choices are made on at most so many rows, and the last steps on all.
_CHOOSING_ROWS = 20_000


class RegressionFit(NamedTuple):
    """The fields of a `VaryingEstimate` that the regression finds."""

    coefficients: Array
    edf: Array
    posterior: Array
    unseen: Array
    converged: bool


class CopulaRegression:
    """`matrix` has shape (n_rows, n_terms), and `groups` gives each term's penalty, or -1."""

    def __init__(self, sample: Sample, matrix: Array, groups: Indices) -> None:
        self._strength = LinearPredictor(matrix, groups)
        self._rows = sample.observations()
        self._total = sample.total
        self._binned = is_binned(sample)
        self._choosing = sample.canonical_order[:: -(-len(matrix) // _CHOOSING_ROWS)]
        self._standardizer = _standardizer(matrix, groups, sample.rows.counts)

    def best_path(self, constant: PairEstimate) -> Tilts | Links:
        if isinstance(constant, FamilyEstimate):
            return Links(constant)
        return max(map(self._with_best_shapes, Tilts.candidates(constant)), key=itemgetter(0))[1]

    def _with_best_shapes(self, path: Tilts) -> tuple[float, Tilts]:
        """The log evidence, and the path with only the shapes that earn it.

        The path is fitted in strength alone. A shape is then judged from the rows' scores there.
        """
        rows = self._rows.take(self._choosing)
        design = LinearPredictor(self._strength.matrix[self._choosing], self._strength.groups)
        likelihood = RowLikelihood(Lattice(path), rows, self._binned)
        no_shapes = np.zeros((len(path.names) - 1, len(rows)))

        def logliks(strength: Array) -> Array:
            return likelihood.logliks(np.vstack([strength, no_shapes]))

        def derivatives(strength: Array) -> Derivatives:
            scores, information = likelihood.derivatives(np.vstack([strength, no_shapes]))
            return Derivatives(scores[:1], information[:1, :1])

        problem = PenalisedLikelihood([design], rows.weights, logliks, derivatives)
        start = _constant_coefficients(design, rows, path.centre)
        best = problem.solve(start, tolerance=_TOLERANCE)
        fitted = np.vstack([design.matrix @ best.coefficients, no_shapes])
        scores, information = likelihood.derivatives(fitted)
        shape_design = self._shape_design(design.matrix, 0)
        gains = {}
        for at in range(1, len(path.names)):
            # Less what the strength can already follow, at each row's own predictors.
            shared = information[0, at] / information[0, 0] if self._binned else 0
            own_score = scores[at] - shared * scores[0]
            own_information = information[at, at] - shared * information[0, at]
            evidence = _log_evidence(shape_design, rows.weights, own_score, own_information)
            gains[at] = evidence - _LEAST_EVIDENCE
        strongest = sorted(gains, key=gains.__getitem__)[-_MOST_SHAPES:]
        shapes = sorted(at for at in strongest if gains[at] > 0)
        return best.log_evidence + sum(gains[at] for at in shapes), path.only([0, *shapes])

    def _shape_design(self, matrix: Array, group: int) -> LinearPredictor:
        """A shape's standardized design. Its constant has one prior, and all else another."""
        columns = self._standardizer[0] + matrix @ self._standardizer[1:]
        return LinearPredictor(columns, np.r_[group, np.full(matrix.shape[1], group + 1)])

    def fit(self, path: CopulaPath, lattice: Lattice | None = None) -> RegressionFit:
        """`lattice` may be one of the same copulas that already has its nodes."""
        lattice = lattice or Lattice(path)
        rows = self._rows
        matrix, groups = self._strength
        n_smooths = int(groups.max()) + 1
        designs = [self._strength]
        unstandardize = [np.eye(len(groups))]
        starts = [_constant_coefficients(self._strength, rows, path.start[0])]
        for at, value in enumerate(path.start[1:]):
            if path.is_exact:
                designs.append(LinearPredictor(np.ones((len(rows), 1)), np.array([-1])))
                unstandardize.append(np.eye(1))
            else:
                designs.append(self._shape_design(matrix, n_smooths + 2 * at))
                unstandardize.append(self._standardizer)
            starts.append(np.full(len(designs[-1].groups), value))
        constant = np.concatenate(starts)
        best = self._solve(lattice, designs, constant)

        def loglik(coefficients: Array) -> float:
            logliks = lattice.logliks(predictors(designs, coefficients), rows, self._total)
            return float(rows.weights @ logliks)

        coefficients = best.coefficients
        if not best.converged:
            # On a ridge narrower than the cells, the search can stray far below where it began.
            coefficients = max(coefficients, constant, key=loglik)
        all_groups = np.concatenate([one.groups for one in designs])
        covariance, penalties = _loosened(best, all_groups, n_smooths)
        # Along a direction that no row bears on, such as a constant's twin, nothing is free.
        is_used = np.concatenate([one.matrix.any(axis=0) for one in designs])
        back = scipy.linalg.block_diag(*unstandardize)
        return RegressionFit(
            back @ coefficients,
            np.where(is_used, best.edf, 0),
            back @ covariance @ back.T,
            back @ covariance * np.sqrt(penalties),
            best.converged,
        )

    def _solve(
        self, lattice: Lattice, designs: Sequence[LinearPredictor], start: Array
    ) -> PenalisedFit:
        def problem(designs: Sequence[LinearPredictor], rows: Observations) -> PenalisedLikelihood:
            by_row = RowLikelihood(lattice, rows, self._binned)
            return PenalisedLikelihood(designs, rows.weights, by_row.logliks, by_row.derivatives)

        precisions = None
        if len(self._choosing) < len(self._rows):
            some = [LinearPredictor(one.matrix[self._choosing], one.groups) for one in designs]
            rough = problem(some, self._rows.take(self._choosing)).solve(
                start, tolerance=_TOLERANCE
            )
            start = rough.coefficients
            precisions = rough.precisions
        return problem(designs, self._rows).solve(start, precisions, tolerance=_TOLERANCE)


def _standardizer(matrix: Array, groups: Indices, weights: Array) -> Array:
    """From a constant and the design to columns on one scale, so that one prior suits them all."""
    means = np.average(matrix, axis=0, weights=weights)
    spreads = np.sqrt(np.average((matrix - means) ** 2, axis=0, weights=weights))
    varies = spreads > 1e-12 * np.abs(means)
    scales = np.where(groups < 0, 1 / np.where(varies, spreads, np.inf), 1)
    return np.block([[1, -means * scales], [np.zeros((len(means), 1)), np.diag(scales)]])


def _loosened(best: PenalisedFit, groups: Indices, smooths: int) -> tuple[Array, Array]:
    """The covariance and each coefficient's precision, with a higher edf in the first `smooths`.

    The data chose their roughness. Without this, a curve that was taken for a straight line would
    get a straight line's band.
    """
    covariance = best.covariance
    penalties = np.r_[best.precisions, 0][groups]
    for group, precision in enumerate(best.precisions[:smooths]):
        own = groups == group
        variances, axes = np.linalg.eigh(covariance[np.ix_(own, own)])
        information = np.maximum(1 / np.maximum(variances, 1e-300) - precision, 0)
        trials = precision * 0.8 ** np.arange(100)
        edfs = np.sum(information / (information + trials[:, None]), axis=1)
        gained = edfs - edfs[0]
        looser = trials[np.argmax(gained >= min(_CHOICE_COST, gained[-1] / 2))]
        penalties[own] = looser
        # Woodbury's identity gives the covariance under the lower precision.
        cross = covariance[:, own] @ axes
        gains = (precision - looser) * (information + precision) / (information + looser)
        covariance = covariance + cross * gains @ cross.T
    return covariance, penalties


def _constant_coefficients(design: LinearPredictor, rows: Observations, value: float) -> Array:
    """The coefficients that give every row the same linear predictor."""
    penalties = np.where(design.groups < 0, 0.0, 1)
    target = np.full(len(rows), value)
    return least_squares_from(0 * penalties, target, design.matrix, rows.weights, penalties)


def _log_evidence(
    design: LinearPredictor, weights: Array, scores: Array, information: Array
) -> float:
    """The log evidence of a regression, where each row's log-likelihood is a quadratic."""
    problem = PenalisedLikelihood(
        [design],
        weights,
        lambda at: at[0] * (scores - information * at[0] / 2),
        lambda at: Derivatives(scores - information * at, information[None, None]),
    )
    return problem.solve(np.zeros(len(design.groups)), tolerance=_TOLERANCE).log_evidence
