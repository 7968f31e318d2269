"""Maximising a sum of rows' log-likelihoods over a box, in few evaluations.

The rows' own scores give the first curvature (Berndt, Hall, Hall and Hausman, 1974), so the first
step is already about the right size. BFGS updates then correct it for a family that is wrong.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array

_MOST_STEPS = 200
# For forward differences, in coordinates in which parameters vary on a scale of 1.
_DIFFERENCE = 1e-6
# A search is given up only if even this many times its predicted gain would not be enough.
_OPTIMISM = 4


class Maximum(NamedTuple):
    point: Array
    loglik: float


def maximize(
    logs_at: Callable[[Array], Array],
    weights: Array,
    start: Array,
    bounds: Array,
    tolerance: float,
    hopeless: float = -np.inf,
) -> Maximum:
    """Stop when the next step would gain under `tolerance`, or cannot get past `hopeless`."""
    (low, high), point, logs = bounds.T, start, logs_at(start)
    height, last = float(weights @ logs), None
    for count in range(_MOST_STEPS if len(start) else 0):
        nudges = np.where(point + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)
        scores = np.array([logs_at(point + h) - logs for h in np.diag(nudges)]) / nudges[:, None]
        slope, curvature = scores @ weights, (scores * weights) @ scores.T
        if last is not None:
            curvature = _updated(last[2], point - last[0], last[1] - slope, curvature)
        step = _step(slope, curvature, point <= low, point >= high)
        gain = float(slope @ step) / 2
        step /= max(1, np.abs(step).max())
        if gain < tolerance and np.abs(step).max() < 0.3:
            return Maximum(np.clip(point + step, low, high), height + gain)
        if count and height + _OPTIMISM * gain < hopeless:
            break
        for length in 0.4 ** np.arange(14):
            trial = np.clip(point + length * step, low, high)
            if (reached := float(weights @ (logs := logs_at(trial)))) > height:
                break
        else:
            break
        last, point, gained, height = (point, slope, curvature), trial, reached - height, reached
        if max(gain, gained) < tolerance:
            break
    return Maximum(point, height)


def _updated(curvature: Array, moved: Array, fall: Array, otherwise: Array) -> Array:
    expected = curvature @ moved
    if fall @ moved <= 1e-3 * (expected @ moved):
        return otherwise
    removed = np.outer(expected, expected) / max(float(expected @ moved), 1e-300)
    return curvature - removed + np.outer(fall, fall) / (fall @ moved)


def _step(slope: Array, curvature: Array, at_low: np.ndarray, at_high: np.ndarray) -> Array:
    """Newton's, with each coordinate held that would leave the box."""
    held, step = (at_low & (slope < 0)) | (at_high & (slope > 0)), np.zeros(len(slope))
    while not held.all():
        block = curvature[~held][:, ~held]
        ridge = 1e-9 * (1 + block.trace()) * np.eye(len(block))
        step[~held] = np.linalg.solve(block + ridge, slope[~held])
        if not (leaving := (at_low & (step < 0)) | (at_high & (step > 0))).any():
            break
        held, step = held | leaving, np.zeros(len(slope))
    return step


def _information(log_likelihood: Callable[[Array], float], point: Array, steps: Array) -> Array:
    """The observed information, in units of `steps`; NaN if the peak is not a regular one."""
    moves = np.diag(steps)
    information = np.zeros(moves.shape)
    with np.errstate(all="ignore"):
        for j, k in combinations_with_replacement(range(len(point)), 2):
            corners = (
                log_likelihood(point + a * moves[j] + b * moves[k]) * a * b
                for a, b in product((1, -1), repeat=2)
            )
            information[j, k] = information[k, j] = -sum(corners) / 4
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() <= 0:
        return np.full(moves.shape, np.nan)
    return information


def curvature_errors(log_likelihood: Callable[[Array], float], point: Array, steps: Array) -> Array:
    """Standard errors from the observed information; NaN if the peak is not a regular one."""
    information = _information(log_likelihood, point, steps)
    if np.isnan(information).any():
        return np.full(len(point), np.nan)
    return steps * np.sqrt(np.linalg.inv(information).diagonal())


def gain_left(log_likelihood: Callable[[Array], float], point: Array, steps: Array) -> float:
    """What a Newton step from `point` would gain; infinite if there is no regular peak nearby."""
    information = _information(log_likelihood, point, steps)
    if np.isnan(information).any():
        return np.inf
    moves = np.diag(steps)
    score = np.array([log_likelihood(point + h) - log_likelihood(point - h) for h in moves]) / 2
    return float(score @ np.linalg.solve(information, score)) / 2
