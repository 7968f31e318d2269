"""A likelihood whose rows depend on a few linear predictors, with smooth terms penalised.

Each group of coefficients has a normal prior of its own precision. Newton's steps alternate with
the update of Wood and Fasiolo (2017), which moves those precisions toward the highest evidence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.core.matrices import with_eigenvalues
from lancopula.core.normal_equations import normal_root
from lancopula.core.numerics import Array, Indices
from lancopula.core.optimize import backtrack

# In whitening, a penalised column has this ridge, so that it keeps a coordinate of its own.
_WHITENING_RIDGE = 1e-6
# A prior with a standard deviation of about 30 on each predictor keeps a separated fit finite. It
# moves a regular estimate by a part in a million or less.
_RIDGE = 1e-3
# Where the likelihood has no peak, the prior still gives half of the precision or more after it
# has been moved so many times. At a peak it gives this share only if the error is about 15.
_RECENTRINGS = 3
_PRIOR_SHARE = 0.25
# A gain under this many times the tolerance may be no more than rounding in the curvature.
_NEARLY_CONVERGED = 1e4
# A smooth term's precision starts here, for columns of mean square 1 or less.
FIRST_PRECISION = 3.0
# It stays within this range, whose ends are as good as no penalty and as no term.
_PRECISION_RANGE = 1e-6, 1e8
# A guard against a search that never ends. The precisions are fixed after a quarter of these.
_MOST_STEPS = 80
# The precisions have settled when no term's effective degrees of freedom move by this much.
_SETTLED_EDF = 0.02
# No step moves a predictor further than this, in root mean square.
_LONGEST_STEP = 2.0


class LinearPredictor(NamedTuple):
    """A predictor's design, and each column's group: a number from 0, or -1 for no penalty."""

    matrix: Array
    groups: Indices


class Derivatives(NamedTuple):
    """Each row's score (predictors, rows) and information (predictors, predictors, rows)."""

    score: Array
    information: Array


@dataclass(frozen=True)
class PenalisedFit:
    """A maximum. `edf` is each coefficient's share of the effective degrees of freedom."""

    coefficients: Array
    covariance: Array
    edf: Array
    precisions: Array
    log_likelihood: float
    log_evidence: float
    converged: bool


def predictors(designs: Sequence[LinearPredictor], coefficients: Array) -> Array:
    """The linear predictors, with shape (predictors, rows)."""
    parts = np.split(coefficients, np.cumsum([len(one.groups) for one in designs])[:-1])
    return np.array([one.matrix @ part for one, part in zip(designs, parts, strict=True)])


def spread_over(designs: Sequence[LinearPredictor], scores: Array) -> Array:
    """From each row's score in the predictors to its score in the coefficients."""
    return np.vstack([one.matrix.T * row for one, row in zip(designs, scores, strict=True)])


def _whitener(design: LinearPredictor, weights: Array) -> Array:
    """Coordinates in which the columns are orthonormal, so that their units cannot matter."""
    if not len(design.groups):
        return np.zeros((0, 0))
    ridges = np.where(design.groups >= 0, _WHITENING_RIDGE, 0.0)
    return normal_root(design.matrix, weights / weights.sum(), ridges)


def _log_volume(whitener: Array) -> float:
    """log det(Wᵀ W). Each row is first scaled, since covariates' units may differ hugely."""
    sizes = np.abs(whitener).max(axis=1, initial=0)
    used = sizes > 0
    scaled = whitener[used] / sizes[used, None]
    return float(np.linalg.slogdet(scaled.T @ scaled)[1] + 2 * np.log(sizes[used]).sum())


class PenalisedLikelihood:
    """A weighted log-likelihood in the coefficients of some linear predictors, less a penalty.

    `logs` gives each row's log-likelihood and `local` its derivatives, from predictors of shape
    (predictors, rows). Gradients, information and steps are in whitened coordinates, which
    `_whitener` carries to the coefficients.
    """

    def __init__(
        self,
        designs: Sequence[LinearPredictor],
        weights: Array,
        logs: Callable[[Array], Array],
        local: Callable[[Array], Derivatives] | None = None,
    ) -> None:
        self._designs = designs
        self._weights = weights
        self._logs = logs
        self._derivatives = local or partial(by_differences, logs)
        whiteners = [_whitener(one, weights) for one in designs]
        self._whitener = scipy.linalg.block_diag(*whiteners)
        self._whitened = [one.matrix @ to for one, to in zip(designs, whiteners, strict=True)]
        self._log_volume = _log_volume(self._whitener)
        groups = np.concatenate([one.groups for one in designs])
        self._members = groups == np.arange(groups.max(initial=-1) + 1)[:, None]

    def _loglik(self, coefficients: Array) -> float:
        with np.errstate(all="ignore"):
            loglik = float(self._weights @ self._logs(predictors(self._designs, coefficients)))
        return loglik if np.isfinite(loglik) else -np.inf

    def _gradient_and_information(self, coefficients: Array) -> tuple[Array, Array]:
        """The information has any negative eigenvalue made positive."""
        scores, information = self._derivatives(predictors(self._designs, coefficients))
        gradient = []
        blocks = []
        for left, score, row in zip(self._whitened, scores, information, strict=True):
            gradient.append(score * self._weights @ left)
            pairs = zip(row * self._weights, self._whitened, strict=True)
            blocks.append([left.T * weighted @ right for weighted, right in pairs])
        return np.concatenate(gradient), with_eigenvalues(np.block(blocks), np.abs)

    def _inverse(self, information: Array, precisions: Array) -> Array:
        """The inverse of the penalised information."""
        penalty = self._whitener.T * (precisions @ self._members) @ self._whitener
        return np.linalg.inv(information + penalty + _RIDGE * np.eye(len(information)))

    def undetermined(self, optimum: PenalisedFit) -> tuple[PenalisedFit, Array]:
        """A factor of the covariance along the directions that only the weak prior holds.

        A steep but finite effect can look like one. So the prior is first moved to the estimate,
        a few times over, which lets such an effect settle. The estimate from that comes first.
        """
        for _ in range(_RECENTRINGS):
            optimum = self.solve(optimum.coefficients, optimum.precisions, tune=False)
        _, information = self._gradient_and_information(optimum.coefficients)
        variances, axes = np.linalg.eigh(self._inverse(information, optimum.precisions))
        flat = _RIDGE * variances > _PRIOR_SHARE
        return optimum, self._whitener @ axes[:, flat] * np.sqrt(variances[flat])

    def covariance(self, coefficients: Array, precisions: Array) -> Array:
        _, information = self._gradient_and_information(coefficients)
        return self._whitener @ self._inverse(information, precisions) @ self._whitener.T

    def _tuned(
        self, precisions: Array, coefficients: Array, gradient: Array, information: Array
    ) -> tuple[Array, float]:
        """The precisions that suit the quadratic model here, and how far that moved any edf."""
        edfs = []
        for _ in range(12):
            gain = self._whitener @ self._inverse(information, precisions)
            penalties = precisions @ self._members
            best = coefficients + gain @ (gradient - (penalties * coefficients) @ self._whitener)
            variances = np.sum(gain * self._whitener, axis=1)
            edf = np.maximum(self._members @ (1 - penalties * variances), 1e-9)
            precisions = np.clip(edf / (self._members @ best**2 + 1e-300), *_PRECISION_RANGE)
            edfs.append(edf)
        return precisions, np.abs(edfs[-1] - edfs[0]).max()

    def solve(
        self,
        start: Array,
        precisions: Array | None = None,
        tune: bool = True,
        tolerance: float = 1e-9,
    ) -> PenalisedFit:
        """The maximum, from `start`. It stops when a step would gain under `tolerance`."""
        if precisions is None:
            precisions = np.full(len(self._members), FIRST_PRECISION)
        tuning = tune and len(precisions) > 0
        coefficients = start
        loglik = self._loglik(start)
        # The whitened distance from the start, where the weak prior is centred.
        shift = np.zeros(self._whitener.shape[1])

        def penalty(coefficients: Array, shift: Array) -> float:
            return (penalties @ coefficients**2 + _RIDGE * shift @ shift) / 2

        def line(length: float) -> tuple[float, tuple[Array, Array, float]]:
            trial_shift = shift + length * step
            trial = start + self._whitener @ trial_shift
            reached = self._loglik(trial)
            return reached - penalty(trial, trial_shift), (trial, trial_shift, reached)

        for count in range(_MOST_STEPS):
            gradient, information = self._gradient_and_information(coefficients)
            gradient -= _RIDGE * shift
            if tuning:
                precisions, change = self._tuned(precisions, coefficients, gradient, information)
                tuning = change > _SETTLED_EDF and count < _MOST_STEPS // 4
            penalties = precisions @ self._members
            inverse = self._inverse(information, precisions)
            gradient -= (penalties * coefficients) @ self._whitener
            step = inverse @ gradient
            gain = float(step @ gradient) / 2
            step /= max(1, np.linalg.norm(step) / _LONGEST_STEP)
            tries = 25 if gain > _NEARLY_CONVERGED * tolerance else 3
            accepted = backtrack(line, loglik - penalty(coefficients, shift), tries)
            if accepted is None:
                # Rounding in the likelihood hides any gain that is left.
                converged = gain < max(1e-3, 1e3 * tolerance)
                break
            coefficients, shift, loglik = accepted.state
            converged = gain < tolerance and not tuning
            if converged:
                break
        else:
            # Along a flat direction, rounding in the curvature can keep every step tiny.
            converged = gain < _NEARLY_CONVERGED * tolerance
        covariance = self._whitener @ inverse @ self._whitener.T
        log_prior = np.log(penalties[penalties > 0]).sum()
        volume = log_prior + np.linalg.slogdet(inverse)[1] + self._log_volume
        evidence = loglik + (volume - penalties @ coefficients**2) / 2
        edf = 1 - penalties * covariance.diagonal()
        return PenalisedFit(coefficients, covariance, edf, precisions, loglik, evidence, converged)


def by_differences(logs: Callable[[Array], Array], at: Array, step: float = 2e-4) -> Derivatives:
    """Each row's score and information at the predictors `at`, by central differences."""
    moves = step * np.eye(len(at))[:, :, None]
    information = np.empty((len(at), *at.shape))
    with np.errstate(all="ignore"):
        middle = logs(at)
        up = np.array([logs(at + move) for move in moves])
        down = np.array([logs(at - move) for move in moves])
        curvatures = up + down - 2 * middle
        for j, first in enumerate(moves):
            information[j, j] = -curvatures[j]
            for k, second in enumerate(moves[:j]):
                both = logs(at + first + second) + logs(at - first - second) - 2 * middle
                information[j, k] = information[k, j] = (curvatures[j] + curvatures[k] - both) / 2
        scores = np.nan_to_num((up - down) / (2 * step), posinf=0, neginf=0)
    return Derivatives(scores, np.nan_to_num(information / step**2, posinf=0, neginf=0))
