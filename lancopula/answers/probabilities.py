"""The probability of an event."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from lancopula.answers.boxes import boxes_of, tail_volume
from lancopula.answers.checks import Checks
from lancopula.answers.conditions import Condition, broadcast
from lancopula.answers.model import Conditional, JointModel
from lancopula.answers.parsing import exceeding, read_conditions
from lancopula.core.arguments import as_mapping
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, blocks

# So many boxes are measured at a time, which bounds the memory.
_BLOCK_POINTS = 2**15


def chance(
    conditional: Conditional, event: Sequence[Condition], checks: Checks | None = None
) -> Array:
    """Of the event together with what is known, averaged over the rows of covariates."""
    known = conditional.known
    n_rows = len(conditional.shares)
    shape = broadcast([one.high for one in (*event, *known)])[0].shape
    both = [
        (asked & given)._map(lambda part: np.broadcast_to(part, shape).reshape(-1, 1))
        for asked, given in zip(event, known, strict=True)
    ]
    is_fixed = [bool(one.exact.any()) for one in known]
    result = np.empty(int(np.prod(shape)))
    for part in blocks(len(result), _BLOCK_POINTS // n_rows):
        conditions = [one._map(itemgetter(part)) for one in both]
        boxes = boxes_of(conditional.marginals, conditions, is_fixed, n_rows)
        result[part] = conditional.dependence.mass(boxes).reshape(-1, n_rows) @ conditional.shares
        if checks:
            rarity = np.repeat(result[part], n_rows) * tail_volume(boxes)
            checks.warn_if_far(boxes, rarity, (~boxes.is_free).sum(axis=0) > 1)
    return result.reshape(shape)


def checked_chance(
    model: JointModel, conditional: Conditional, event: Sequence[Condition]
) -> Array:
    """The same, with a warning if the event lies beyond what the data support."""
    model.checks.warn_if_out_of_range(conditional.marginals, event, asked=True)
    return chance(conditional, event, model.checks)


def read_event(model: JointModel, event: object) -> list[Condition]:
    if not as_mapping("event", event):
        raise ArgumentError("event is empty. Give a condition, as in {'x': lancopula.above(200)}.")
    return read_conditions(model.variables, "event", as_mapping("event", event))


def probability(model: JointModel, event: object, given: object, at: object) -> float | Array:
    asked = read_event(model, event)
    return _conditional_chance(model, model.conditional(given, at), asked, given)


def exceedance(model: JointModel, limits: object, given: object, at: object) -> float | Array:
    event = exceeding("above", limits)
    known = exceeding("given", given)
    if not event:
        raise ArgumentError("above is empty. Give a threshold, as in {'drug': 200}.")
    conditional = model.conditional(known, at)
    asked = read_conditions(model.variables, "above", event)
    return _conditional_chance(model, conditional, asked, given)


def _conditional_chance(
    model: JointModel, conditional: Conditional, event: list[Condition], given: object
) -> float | Array:
    base = chance(conditional, conditional.known)
    require_possible(model, base, given)
    result = np.minimum(checked_chance(model, conditional, event) / base, 1)
    return result if result.ndim else float(result)


def require_possible(model: JointModel, chances: Array, given: object) -> None:
    if not (chances > 0).all():
        is_sample = model.marginals.all_empirical
        where = "No row of the sample meets" if is_sample else "The model rules out"
        raise DataError(f"{where} given={given!r:.200}. Choose a less extreme condition.")
