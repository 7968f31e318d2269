"""Masses and quantiles within boxes that leave one variable to draw, by quadrature.

A plan turns a uniform into a point and a weight. Against the uniform's normal score, the weight is
a smooth bump, for which the trapezoid rule converges geometrically. Between nodes its logarithm is
interpolated. A box gets twice the nodes until that no longer changes its distribution.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.copulas.samplers import Plan
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import (
    LOG_ROOT_2PI,
    Array,
    Indices,
    blocks,
    counted_blocks,
    interior,
    last_under,
)

# The normal score is this times sinh(t), for even steps of t, and reaches as far as a float can.
_SCALE = 2.2
_LAST_T = np.arcsinh(8 / _SCALE)
# At first the nodes are 0.14 apart in the middle. That shows a ridge with a correlation of 0.999.
_FIRST_STEPS = 64
_MOST_STEPS = 4096
# A box is settled once half of its nodes give every chance to within this.
_TOLERANCE = 0.003
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# These bound the memory.
_BOXES_AT_ONCE = 512
_POINTS_AT_ONCE = 2**15
# A weight of 0 counts as this many logs under the largest.
_DEEPEST = 700
# Beside a jump a cubic would rise far above its nodes. At a settled peak it rises less than this.
_OVERSHOOT = 0.2


class Profile(NamedTuple):
    """The log weights of the `chosen` boxes at even steps of t, with shape (boxes, nodes).

    They are less `log_scale`, which is the largest. `errors` bound those of the chances. The steps
    are centred on `shift`.
    """

    chosen: Indices
    logs: Array
    log_scale: Array
    errors: Array
    shift: float

    @property
    def masses(self) -> Array:
        step = 2 * _LAST_T / (self.logs.shape[1] - 1)
        return np.exp(self.logs).sum(axis=1) * step * np.exp(self.log_scale)

    def uniforms_at(self, rows: Indices, p: Array) -> Array:
        """The uniforms under which the boxes `rows` have the shares `p` of their masses."""
        highest = np.maximum(self.logs[:, 1:], self.logs[:, :-1])
        logs = _interleaved(self.logs, np.minimum(_halfway(self.logs), highest + _OVERSHOOT))
        logs = np.maximum(logs, -_DEEPEST)
        is_upper = p > 0.5
        t = np.empty(len(p))
        t[~is_upper] = _reached(logs, rows[~is_upper], p[~is_upper])
        # Summed from the top, an upper tail keeps its digits.
        t[is_upper] = -_reached(logs[:, ::-1], rows[is_upper], 1 - p[is_upper])
        return interior(scipy.special.ndtr(_SCALE * np.sinh(t + self.shift)))


def profiles(plan: Plan, boxes: Boxes, seed: int, budget: int = 0) -> Iterator[Profile]:
    """Some boxes at a time, until each has been given once.

    If a `budget` of nodes for each box allows it, they start finer than they need to. The `seed`
    moves the nodes, so that other seeds show the error.
    """
    steps = int(np.clip(2 ** budget.bit_length() // 2, _FIRST_STEPS, _MOST_STEPS))
    shift = (seed * _GOLDEN_RATIO) % 1 * 2 * _LAST_T / steps
    for part in counted_blocks(len(boxes), _BOXES_AT_ONCE, "rows"):
        yield from _refined(plan, boxes, np.arange(part.start, part.stop), steps, shift)


def _refined(
    plan: Plan, boxes: Boxes, chosen: Indices, steps: int, shift: float
) -> Iterator[Profile]:
    t = np.linspace(-_LAST_T, _LAST_T, steps + 1)
    logs = _log_weights(plan, boxes.take(chosen), t + shift)
    while True:
        log_scale = logs.max(axis=1)
        scaled = np.maximum(logs - np.nan_to_num(log_scale, neginf=0)[:, None], -_DEEPEST)
        errors = _errors(scaled)
        done = (errors < _TOLERANCE) | (len(t) > _MOST_STEPS)
        if done.any():
            yield Profile(chosen[done], scaled[done], log_scale[done], errors[done], shift)
        if done.all():
            return
        chosen = chosen[~done]
        t = np.linspace(-_LAST_T, _LAST_T, 2 * len(t) - 1)
        between = _log_weights(plan, boxes.take(chosen), t[1::2] + shift)
        logs = _interleaved(logs[~done], between)


def _log_weights(plan: Plan, boxes: Boxes, t: Array) -> Array:
    """As densities in t."""
    z = _SCALE * np.sinh(t)
    uniforms = interior(scipy.special.ndtr(z))
    logs = np.empty((len(boxes), len(t)))
    for part in blocks(len(boxes), _POINTS_AT_ONCE // len(t)):
        rows = np.repeat(np.arange(part.start, part.stop), len(t))
        _, found = plan.draw(boxes.take(rows), np.resize(uniforms, (1, len(rows))))
        logs[part] = found.reshape(-1, len(t))
    return logs + np.log(_SCALE * np.cosh(t)) - z * z / 2 - LOG_ROOT_2PI


def _errors(logs: Array) -> Array:
    """The share of the mass that moves if every other node is found from its neighbours."""
    weights = np.exp(logs)
    missed = np.abs(np.exp(np.minimum(_halfway(logs[:, ::2]), 1)) - weights[:, 1::2])
    return missed.sum(axis=1) / weights.sum(axis=1)


def _halfway(logs: Array) -> Array:
    """Between each two nodes, by the cubic through four."""
    padded = np.pad(logs, [(0, 0), (1, 1)], "reflect", reflect_type="odd")
    return (9 * (padded[:, 1:-2] + padded[:, 2:-1]) - padded[:, :-3] - padded[:, 3:]) / 16


def _interleaved(nodes: Array, between: Array) -> Array:
    result = np.empty((len(nodes), 2 * nodes.shape[1] - 1))
    result[:, ::2] = nodes
    result[:, 1::2] = between
    return result


def _reached(logs: Array, rows: Indices, p: Array) -> Array:
    """The t at which the integrals from the first node reach the shares `p` of their totals."""
    highest = np.maximum(logs[:, 1:], logs[:, :-1])
    integrals = np.exp(highest) * scipy.special.exprel(-np.abs(np.diff(logs)))
    sums = np.pad(np.cumsum(integrals, axis=1), [(0, 0), (1, 0)])
    n_steps = logs.shape[1] - 1
    wanted = p * sums[rows, -1]
    cells = last_under(lambda at: sums[rows, at], wanted, n_steps)
    start = logs[rows, cells]
    slopes = logs[rows, cells + 1] - start
    slopes = np.where(np.abs(slopes) < 1e-9, 1e-9, slopes)
    rest = (wanted - sums[rows, cells]) * np.exp(-start)
    across = np.clip(np.log1p(np.maximum(slopes * rest, -1 + 1e-15)) / slopes, 0, 1)
    return _LAST_T * (2 * (cells + across) / n_steps - 1)
