"""A likelihood whose rows depend on a few linear predictors, with smooth terms penalised.

Each group of coefficients has a normal prior of its own precision. Newton's steps alternate with
the update of Wood and Fasiolo (2017), which moves those precisions toward the highest evidence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices

# With columns of length 1, rounding alone leaves singular values of about 1e-15.
RANK_TOLERANCE = 1e-13
# A prior with a standard deviation of about 30 on each predictor keeps a separated fit finite. It
# moves a regular estimate by a part in a million or less.
_RIDGE = 1e-3
# Where the likelihood has no peak, the prior still gives half of the precision or more after it
# has been moved so many times. At a peak it gives this share only if the error is about 15.
_RECENTRINGS = 3
_PRIOR_SHARE = 0.25
# A smooth term's precision starts at the first, for columns of mean square 1 or less, and stays
# within the other two.
FIRST_PRECISION, _PRECISIONS = 3.0, (1e-6, 1e8)
# The precisions have settled when no term's degrees of freedom move by this much.
_MOST_STEPS, _SETTLED_FREEDOM = 80, 0.02
# No step moves a predictor further than this, in root mean square.
_LONGEST_STEP = 2.0


class LinearPredictor(NamedTuple):
    """A predictor's design, and each column's group: a number from 0, or -1 for no penalty."""

    matrix: Array
    groups: Indices


class Derivatives(NamedTuple):
    """Each row's slopes (predictors, rows) and information (predictors, predictors, rows)."""

    slopes: Array
    information: Array


@dataclass(frozen=True)
class PenalisedFit:
    """`edf` is each coefficient's share of the effective number of parameters."""

    coefficients: Array
    covariance: Array
    edf: Array
    precisions: Array
    log_likelihood: float
    log_evidence: float
    converged: bool


def predictors(designs: Sequence[LinearPredictor], coefficients: Array) -> Array:
    parts = np.split(coefficients, np.cumsum([len(one.groups) for one in designs])[:-1])
    return np.array([one.matrix @ part for one, part in zip(designs, parts, strict=True)])


def spread_over(designs: Sequence[LinearPredictor], slopes: Array) -> Array:
    """From each row's slopes in the predictors to those in the coefficients."""
    return np.vstack([one.matrix.T * row for one, row in zip(designs, slopes, strict=True)])


def _whitener(design: LinearPredictor, weights: Array) -> Array:
    """Coordinates in which the columns are orthonormal, so that their units cannot matter."""
    rooted = design.matrix * np.sqrt(weights / weights.sum())[:, None]
    rooted = np.vstack([rooted, 1e-3 * np.eye(len(design.groups))[design.groups >= 0]])
    lengths = np.maximum(np.linalg.norm(rooted, axis=0), 1e-300)
    if not len(lengths):
        return np.zeros((0, 0))
    _, singular, right = np.linalg.svd(np.linalg.qr(rooted / lengths, mode="r"), False)
    kept = singular > RANK_TOLERANCE * singular[0]
    return right[kept].T / singular[kept] / lengths[:, None]


def _log_volume(back: Array) -> float:
    """log det(backᵀ back). Each row is first scaled, since covariates' units may differ hugely."""
    sizes = np.abs(back).max(axis=1, initial=0)
    scaled = back[sizes > 0] / sizes[sizes > 0, None]
    return float(np.linalg.slogdet(scaled.T @ scaled)[1] + 2 * np.log(sizes[sizes > 0]).sum())


class PenalisedLikelihood:
    """`logs` and `local` take the predictors, with one array row for each."""

    def __init__(
        self,
        designs: Sequence[LinearPredictor],
        weights: Array,
        logs: Callable[[Array], Array],
        local: Callable[[Array], Derivatives] | None = None,
    ) -> None:
        self._designs, self._weights, self._logs = designs, weights, logs
        self._local = local or (lambda at: by_differences(logs, at))
        whiteners = [_whitener(one, weights) for one in designs]
        self._back = scipy.linalg.block_diag(*whiteners)
        self._white = [one.matrix @ to for one, to in zip(designs, whiteners, strict=True)]
        self._log_volume = _log_volume(self._back)
        self._groups = np.concatenate([one.groups for one in designs])
        self._members = self._groups == np.arange(self._groups.max(initial=-1) + 1)[:, None]

    def _expand(self, coefficients: Array) -> tuple[Array, Array]:
        slopes, information = self._local(predictors(self._designs, coefficients))
        slope = [
            row @ white for row, white in zip(slopes * self._weights, self._white, strict=True)
        ]
        blocks = [
            [
                left.T * (self._weights * information[j, k]) @ right
                for k, right in enumerate(self._white)
            ]
            for j, left in enumerate(self._white)
        ]
        values, axes = np.linalg.eigh(np.block(blocks))
        return np.concatenate(slope), axes * np.abs(values) @ axes.T

    def _penalty(self, precisions: Array) -> Array:
        return self._back.T * (precisions @ self._members) @ self._back

    def _inverse(self, information: Array, precisions: Array) -> Array:
        ridge = _RIDGE * np.eye(len(information))
        return np.asarray(np.linalg.inv(information + self._penalty(precisions) + ridge), float)

    def undetermined(self, optimum: PenalisedFit) -> tuple[PenalisedFit, Array]:
        """A factor of the covariance along the directions that only the weak prior holds.

        A steep but finite effect can look like one. So the prior is first moved to the estimate,
        a few times over, which lets such an effect settle. The estimate from that comes first.
        """
        for _ in range(_RECENTRINGS):
            optimum = self.solve(optimum.coefficients, optimum.precisions, tune=False)
        information = self._expand(optimum.coefficients)[1]
        variances, axes = np.linalg.eigh(self._inverse(information, optimum.precisions))
        flat = _RIDGE * variances > _PRIOR_SHARE
        return optimum, self._back @ axes[:, flat] * np.sqrt(variances[flat])

    def covariance(self, coefficients: Array, precisions: Array) -> Array:
        return self._back @ self._inverse(self._expand(coefficients)[1], precisions) @ self._back.T

    def _tuned(
        self, precisions: Array, coefficients: Array, slope: Array, information: Array
    ) -> tuple[Array, float]:
        """The precisions that suit the quadratic model here, and how far that moved the fit."""
        freedoms = []
        for _ in range(12):
            inverse, each = self._inverse(information, precisions), precisions @ self._members
            best = coefficients + self._back @ inverse @ (
                slope - (each * coefficients) @ self._back
            )
            variances = np.sum(self._back @ inverse * self._back, axis=1)
            freedoms.append(np.maximum(self._members @ (1 - each * variances), 1e-9))
            precisions = np.clip(freedoms[-1] / (self._members @ best**2 + 1e-300), *_PRECISIONS)
        return precisions, float(np.abs(freedoms[-1] - freedoms[0]).max())

    def solve(
        self,
        start: Array,
        precisions: Array | None = None,
        tune: bool = True,
        tolerance: float = 1e-9,
    ) -> PenalisedFit:
        """It stops when a step would gain under `tolerance`."""
        precisions = (
            np.full(len(self._members), FIRST_PRECISION) if precisions is None else precisions
        )
        moved, coefficients = np.zeros(self._back.shape[1]), start
        tuning, converged, height = tune and bool(len(precisions)), False, self._height(start)
        for count in range(_MOST_STEPS):
            slope, information = self._expand(coefficients)
            slope -= _RIDGE * moved
            if tuning:
                precisions, change = self._tuned(precisions, coefficients, slope, information)
                tuning = change > _SETTLED_FREEDOM and count < _MOST_STEPS // 4
            each, inverse = precisions @ self._members, self._inverse(information, precisions)
            slope -= (each * coefficients) @ self._back
            step = inverse @ slope
            gain = float(step @ slope) / 2
            step /= max(1, np.linalg.norm(step) / _LONGEST_STEP)
            bar = height - (each @ coefficients**2 + _RIDGE * moved @ moved) / 2
            for length in 0.5 ** np.arange(25 if gain > 1e4 * tolerance else 3):
                trial = start + self._back @ (shift := moved + length * step)
                reached = self._height(trial)
                if reached - (each @ trial**2 + _RIDGE * shift @ shift) / 2 >= bar:
                    moved, coefficients, height = shift, trial, reached
                    break
            else:
                # Rounding in the likelihood hides any gain that is left.
                converged = gain < max(1e-3, 1e3 * tolerance)
                break
            if converged := gain < tolerance and not tuning:
                break
        covariance = self._back @ inverse @ self._back.T
        volume = np.log(each[each > 0]).sum() + np.linalg.slogdet(inverse)[1] + self._log_volume
        evidence = height + (volume - each @ coefficients**2) / 2
        edf = 1 - each * covariance.diagonal()
        return PenalisedFit(coefficients, covariance, edf, precisions, height, evidence, converged)

    def _height(self, coefficients: Array) -> float:
        with np.errstate(all="ignore"):
            height = float(self._weights @ self._logs(predictors(self._designs, coefficients)))
        return height if np.isfinite(height) else -np.inf


def by_differences(logs: Callable[[Array], Array], at: Array, step: float = 2e-4) -> Derivatives:
    moves = step * np.eye(len(at))[:, :, None]
    with np.errstate(all="ignore"):
        middle = logs(at)
        up, down = (np.array([logs(at + sign * move) for move in moves]) for sign in (1, -1))
        bends, information = up + down - 2 * middle, np.empty((len(at), *at.shape))
        for j, first in enumerate(moves):
            information[j, j] = -bends[j]
            for k, second in enumerate(moves[:j]):
                both = logs(at + first + second) + logs(at - first - second) - 2 * middle
                information[j, k] = information[k, j] = (bends[j] + bends[k] - both) / 2
        slopes = (up - down) / (2 * step)
    return Derivatives(
        *(np.nan_to_num(part, posinf=0, neginf=0) for part in (slopes, information / step**2))
    )
