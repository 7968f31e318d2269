"""Boxes in groups that one plan of importance sampling can serve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lancopula.copulas.samplers import ImportanceSampler, Plan, PoolingSampler, Role
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Indices, equal_columns

# A table with missing cells has many patterns of roles, and a plan for each would cost more than
# its draws. Past this many patterns, those with fewer than so many boxes are pooled.
_MOST_PATTERNS = 8
_COMMON_PATTERN = 100


class Group(NamedTuple):
    """The `chosen` boxes, with their fixed sides marked as known.

    `roles` is None if they differ by box. `n_sharing` boxes share the call's budget of draws.
    """

    chosen: Indices
    boxes: Boxes
    roles: list[Role] | None
    n_sharing: int

    def plan(self, sampler: ImportanceSampler, wanted: Sequence[int]) -> Plan:
        if self.roles is not None:
            return sampler.plan(self.roles, wanted)
        assert isinstance(sampler, PoolingSampler)
        return sampler.pooled_plan(self.boxes.known)


def grouped(
    sampler: ImportanceSampler, boxes: Boxes, known: np.ndarray | bool, wanted: Sequence[int] = ()
) -> Iterator[Group]:
    """A `known` side counts as one value, unless its variable is `wanted`."""
    roles = np.where(boxes.is_free, Role.FREE, Role.RANGE).astype(np.uint8)
    roles[known | sampler.is_one_value(boxes)] = Role.FIXED
    roles[list(wanted)] = np.minimum(roles[list(wanted)], Role.RANGE)
    marked = replace(boxes, known=roles == Role.FIXED)
    n_drawn = np.sum(~marked.known, axis=0)
    patterns = equal_columns(roles)
    has_many = len(patterns) > _MOST_PATTERNS and isinstance(sampler, PoolingSampler)
    is_pooled = np.zeros(len(boxes), bool)
    for chosen in patterns:
        own = roles[:, chosen[0]]
        is_simple = np.count_nonzero(own) < 2 or not n_drawn[chosen[0]]
        if has_many and len(chosen) < _COMMON_PATTERN and not is_simple:
            is_pooled[chosen] = True
            continue
        n_sharing = len(boxes) if has_many else len(chosen)
        yield Group(chosen, marked.take(chosen), list(map(Role, own)), n_sharing)
    if is_pooled.any():
        chosen = np.flatnonzero(is_pooled)
        yield Group(chosen, marked.take(chosen), None, len(boxes))
