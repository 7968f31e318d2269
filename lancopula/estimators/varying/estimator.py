"""Fitting a varying copula: the constant one first, and then a regression along paths from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import Derivatives, LinearPredictor, PenalisedFit, PenalisedLikelihood
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.marginals.least_squares import least_squares_from
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.lattice import Lattice
from lancopula.estimators.varying.likelihood import RowLikelihood, is_binned
from lancopula.estimators.varying.paths import Links, Tilts

# A shape varies if that raises the log evidence by this much. That is the usual bar for positive
# evidence, and a constant copula passed it in 1 sample of 60. More shapes than this would make the
# lattice large.
_LEAST_EVIDENCE, _MOST_SHAPES = 2.0, 2
# The regression stops when a step would gain less log-likelihood than this.
_TOLERANCE = 0.01
# Choosing a smooth's roughness costs about so many degrees of freedom. With none, bands about a
# constant τ covered 90% where they should cover 95%.
_CHOICE_COST = 0.5
# Choices are made on at most so many rows, and the last steps on all.
_CHOOSING_ROWS = 20_000


@dataclass(frozen=True)
class _Regression:
    matrix: Array
    groups: Indices
    rows: Observations
    binned: bool

    def take(self, chosen: Indices) -> "_Regression":
        return replace(self, matrix=self.matrix[chosen], rows=self.rows.take(chosen))

    def problem(
        self, lattice: Lattice, designs: Sequence[LinearPredictor]
    ) -> tuple[PenalisedLikelihood, RowLikelihood]:
        """Directions past the last design stay at the path's start."""
        likelihood, count = RowLikelihood(lattice, self.rows, self.binned), len(designs)
        rest = np.outer(lattice.path.start[count:], np.ones(len(self.rows)))

        def local(places: Array) -> Derivatives:
            slopes, information = likelihood.local(np.vstack([places, rest]))
            return Derivatives(slopes[:count], information[:count, :count])

        return PenalisedLikelihood(
            designs,
            self.rows.weights,
            lambda places: likelihood.logs(np.vstack([places, rest])),
            local,
        ), likelihood


def _standardizer(matrix: Array, groups: Indices, weights: Array) -> Array:
    """From a constant and the design to columns on one scale, so that one prior suits them all."""
    means = np.average(matrix, axis=0, weights=weights)
    spreads = np.sqrt(np.average((matrix - means) ** 2, axis=0, weights=weights))
    varies = spreads > 1e-12 * np.abs(means)
    scales = np.where(groups < 0, 1 / np.where(varies, spreads, np.inf), 1)
    return np.block([[1, -means * scales], [np.zeros((len(means), 1)), np.diag(scales)]])


def fit_varying(
    sample: Sample, constant: PairEstimate, matrix: Array, labels: list[str], groups: Indices
) -> VaryingEstimate:
    whole = _Regression(matrix, groups, sample.observations(), is_binned(sample))
    chosen = sample.canonical_order[:: -(-len(matrix) // _CHOOSING_ROWS)]
    standardizer, first = _standardizer(matrix, groups, sample.rows.counts), int(groups.max()) + 1
    path: Tilts | Links = (
        Links(constant)
        if isinstance(constant, FamilyEstimate)
        else _best_tilts(whole.take(chosen), constant, standardizer)
    )
    designs, backs = [LinearPredictor(matrix, groups)], [np.eye(len(groups))]
    for at in range(len(path.names) - 1):
        designs.append(
            LinearPredictor(np.ones((len(matrix), 1)), np.array([-1]))
            if path.is_exact
            else _shape_design(matrix, standardizer, first + 2 * at)
        )
        backs.append(np.eye(1) if path.is_exact else standardizer)
    others = (
        path.start[1:] if path.is_exact else np.zeros(sum(len(one.groups) for one in designs[1:]))
    )
    start, lattice, precisions = np.r_[_level(whole, path.start[0]), others], Lattice(path), None
    level = start
    if len(chosen) < len(matrix):
        some = [LinearPredictor(one.matrix[chosen], one.groups) for one in designs]
        rough = whole.take(chosen).problem(lattice, some)[0].solve(start, tolerance=_TOLERANCE)
        start, precisions = rough.coefficients, rough.precisions
    best = whole.problem(lattice, designs)[0].solve(start, precisions, tolerance=_TOLERANCE)
    back = scipy.linalg.block_diag(*backs)
    covariance, penalties = _loosened(best, np.concatenate([one.groups for one in designs]), first)
    # Along a direction that no row bears on, such as a constant's twin, nothing is free.
    edf = np.where(np.concatenate([one.matrix.any(axis=0) for one in designs]), best.edf, 0)
    estimate = VaryingEstimate(
        path,
        labels,
        groups,
        back @ best.coefficients,
        edf,
        back @ covariance @ back.T,
        back @ covariance * np.sqrt(penalties),
        best.converged,
    )
    if best.converged:
        return estimate

    def log_likelihood(one: VaryingEstimate) -> float:
        return float(whole.rows.weights @ one.row_logs(matrix, whole.rows, sample.total))

    # On a ridge narrower than the cells, the search can stray far below where it began.
    return max(estimate, replace(estimate, coefficients=back @ level), key=log_likelihood)


def _loosened(best: PenalisedFit, groups: Indices, smooths: int) -> tuple[Array, Array]:
    """The covariance and each coefficient's precision, with more freedom in the first `smooths`.

    The data chose their roughness. Without this, a curve that was taken for a straight line would
    get a straight line's band.
    """
    covariance, penalties = best.covariance, np.r_[best.precisions, 0][groups]
    for group, precision in enumerate(best.precisions[:smooths]):
        own = groups == group
        variances, axes = np.linalg.eigh(covariance[np.ix_(own, own)])
        told = np.maximum(1 / np.maximum(variances, 1e-300) - precision, 0)
        trials = precision * 0.8 ** np.arange(100)
        freedoms = np.sum(told / (told + trials[:, None]), axis=1)
        gained = freedoms - freedoms[0]
        penalties[own] = looser = trials[np.argmax(gained >= min(_CHOICE_COST, gained[-1] / 2))]
        reach = covariance[:, own] @ axes
        gains = (precision - looser) * (told + precision) / (told + looser)
        covariance = covariance + reach * gains @ reach.T
    return covariance, penalties


def _level(regression: _Regression, value: float) -> Array:
    """The coefficients that give every row the same place."""
    zeros, penalties = np.zeros(len(regression.groups)), np.where(regression.groups < 0, 0.0, 1)
    return least_squares_from(
        zeros,
        np.full(len(regression.rows), value),
        regression.matrix,
        regression.rows.weights,
        penalties,
    )


def _shape_design(matrix: Array, standardizer: Array, group: int) -> LinearPredictor:
    """Its constant has one prior, and all else another."""
    columns = standardizer[0] + matrix @ standardizer[1:]
    return LinearPredictor(columns, np.r_[group, np.full(matrix.shape[1], group + 1)])


def _best_tilts(regression: _Regression, constant: PairEstimate, standardizer: Array) -> Tilts:
    """Each path is fitted in strength alone. A shape is then judged from the rows' scores there."""
    design, found = LinearPredictor(regression.matrix, regression.groups), []
    for path in Tilts.candidates(constant):
        problem, likelihood = regression.problem(Lattice(path), [design])
        best = problem.solve(_level(regression, path.start[0]), tolerance=_TOLERANCE)
        places = np.outer(path.start, np.ones(len(design.matrix)))
        places[0] = design.matrix @ best.coefficients
        (slopes, information), gains = likelihood.local(places), {}
        for at in range(1, len(path.names)):
            # Less what the strength can already follow, at each row's own place.
            shared = information[0, at] / information[0, 0] if regression.binned else 0
            own, weight = (
                slopes[at] - shared * slopes[0],
                information[at, at] - shared * information[0, at],
            )
            gains[at] = _evidence(
                _shape_design(regression.matrix, standardizer, 0),
                regression.rows.weights,
                own,
                weight,
            )
        shapes = [
            at
            for at in sorted(gains, key=gains.__getitem__)[-_MOST_SHAPES:]
            if gains[at] > _LEAST_EVIDENCE
        ]
        found.append(
            (
                best.log_evidence + sum(gains[at] - _LEAST_EVIDENCE for at in shapes),
                path.only([0, *sorted(shapes)]),
            )
        )
    return max(found, key=itemgetter(0))[1]


def _evidence(design: LinearPredictor, weights: Array, slopes: Array, information: Array) -> float:
    problem = PenalisedLikelihood(
        [design],
        weights,
        lambda at: at[0] * (slopes - information * at[0] / 2),
        lambda at: Derivatives(slopes - information * at, information[None, None]),
    )
    return problem.solve(np.zeros(len(design.groups)), tolerance=_TOLERANCE).log_evidence
