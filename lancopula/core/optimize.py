"""The one line search, the Newton-type methods built on it, and numerical derivatives."""

from collections.abc import Callable
from itertools import combinations_with_replacement, product
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.progress import pulse

State = TypeVar("State")
# A search direction: from a step's length, to the objective there and the state that goes with it.
Line: TypeAlias = Callable[[float], tuple[float, State]]

# A guard against a search that never ends.
_MOST_STEPS = 200
# For forward differences, in coordinates in which parameters vary on a scale of 1.
_DIFFERENCE = 1e-6
# A search is given up only if even this many times its predicted gain would not be enough.
_OPTIMISM = 4


class AcceptedStep(NamedTuple, Generic[State]):
    length: float
    value: float
    state: State


def backtrack(
    line: Line[State], required: float, tries: int, shrink: float = 0.5
) -> AcceptedStep[State] | None:
    """The first step of length 1, shrink, shrink², ... whose objective is at least `required`.

    None if `tries` of them fail. An objective of NaN fails.
    """
    for length in shrink ** np.arange(tries):
        pulse()
        value, state = line(length)
        if value >= required:
            return AcceptedStep(length, value, state)
    return None


def damped_newton(
    line_from: Callable[[State], Line[State]],
    state: State,
    value: float,
    *,
    most_steps: int,
    tries: int,
    tolerance: float,
    full_step_tolerance: float = 0.0,
) -> State:
    """Maximise an objective, which is `value` at `state`, by backtracking along Newton's lines.

    It stops when a step gains under `tolerance`. After a full step the next gain would be about the
    square of this one, so a larger `full_step_tolerance` can save the last step.
    """
    for _ in range(most_steps):
        step = backtrack(line_from(state), value, tries)
        if step is None:
            break
        gain = step.value - value
        length, value, state = step
        if gain < tolerance or (length == 1 and gain < full_step_tolerance):
            break
    return state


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
    """Maximise a weighted sum of rows' log-likelihoods, within `bounds` of shape (parameters, 2).

    The rows' own scores give the first information matrix (Berndt, Hall, Hall and Hausman, 1974),
    so the first step is already about the right size. BFGS updates then correct it for a family
    that is wrong. It stops when the next step would gain under `tolerance`, or cannot get past
    `hopeless`.
    """
    low, high = bounds.T
    point = start
    logs = logs_at(start)
    loglik = float(weights @ logs)
    previous = None

    def line(length: float) -> tuple[float, tuple[Array, Array]]:
        trial = np.clip(point + length * step, low, high)
        trial_logs = logs_at(trial)
        return float(weights @ trial_logs), (trial, trial_logs)

    for count in range(_MOST_STEPS if len(start) else 0):
        nudges = np.where(point + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)
        scores = np.array([logs_at(point + h) - logs for h in np.diag(nudges)]) / nudges[:, None]
        gradient = scores @ weights
        information = (scores * weights) @ scores.T
        if previous is not None:
            old_point, old_gradient, old_information = previous
            information = _bfgs_update(
                old_information, point - old_point, old_gradient - gradient, information
            )
        step = _bounded_step(gradient, information, point <= low, point >= high)
        expected_gain = float(gradient @ step) / 2
        step /= max(1, np.abs(step).max())
        if expected_gain < tolerance and np.abs(step).max() < 0.3:
            return Maximum(np.clip(point + step, low, high), loglik + expected_gain)
        if count and loglik + _OPTIMISM * expected_gain < hopeless:
            break
        accepted = backtrack(line, np.nextafter(loglik, np.inf), tries=14, shrink=0.4)
        if accepted is None:
            break
        previous = point, gradient, information
        gain = accepted.value - loglik
        loglik = accepted.value
        point, logs = accepted.state
        if max(expected_gain, gain) < tolerance:
            break
    return Maximum(point, loglik)


def _bfgs_update(information: Array, step: Array, decrease: Array, fallback: Array) -> Array:
    """`decrease` is the gradient's over `step`. If it shows no concavity, `fallback` is used."""
    expected = information @ step
    if decrease @ step <= 1e-3 * (expected @ step):
        return fallback
    removed = np.outer(expected, expected) / max(float(expected @ step), 1e-300)
    return information - removed + np.outer(decrease, decrease) / (decrease @ step)


def _bounded_step(
    gradient: Array, information: Array, at_low: np.ndarray, at_high: np.ndarray
) -> Array:
    """Newton's step, with each coordinate held that would leave its bounds."""

    def leaves(direction: Array) -> np.ndarray:
        return (at_low & (direction < 0)) | (at_high & (direction > 0))

    free = ~leaves(gradient)
    while free.any():
        block = information[free][:, free]
        ridge = 1e-9 * (1 + block.trace()) * np.eye(len(block))
        step = np.zeros(len(gradient))
        step[free] = np.linalg.solve(block + ridge, gradient[free])
        leaving = leaves(step)
        if not leaving.any():
            return step
        free &= ~leaving
    return np.zeros(len(gradient))


def central_differences(
    function: Callable[[Array], Array | float], point: Array, steps: Array
) -> Array:
    """The derivatives of `function` at `point`, with one row for each coordinate."""
    pairs = zip(np.diag(steps), steps, strict=True)
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h, step in pairs])


def _information(
    log_likelihood: Callable[[Array], float], point: Array, steps: Array
) -> Array | None:
    """The observed information, in units of `steps`; None if the peak is not a regular one."""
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
        return None
    return information


def curvature_errors(log_likelihood: Callable[[Array], float], point: Array, steps: Array) -> Array:
    """Standard errors from the observed information; NaN if the peak is not a regular one."""
    information = _information(log_likelihood, point, steps)
    if information is None:
        return np.full(len(point), np.nan)
    return steps * np.sqrt(np.linalg.inv(information).diagonal())


def gain_left(log_likelihood: Callable[[Array], float], point: Array, steps: Array) -> float:
    """What a Newton step from `point` would gain; infinite if there is no regular peak nearby."""
    information = _information(log_likelihood, point, steps)
    if information is None:
        return np.inf
    score = steps * central_differences(log_likelihood, point, steps)
    return float(score @ np.linalg.solve(information, score)) / 2
