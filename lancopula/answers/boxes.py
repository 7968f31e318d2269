"""Conditions as boxes in the unit cube, each side measured from the end that keeps its digits."""

from collections.abc import Sequence

import numpy as np

from lancopula.answers.conditions import Condition
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import SMALLEST, Array, Indices
from lancopula.marginals.marginal import Bounds, Marginal


def boxes_of(
    marginals: Sequence[Marginal],
    conditions: Sequence[Condition],
    known: Sequence[bool],
    n_rows: int,
) -> Boxes:
    """Flattened from the shape that the conditions and the rows of covariates broadcast to."""
    shape = np.broadcast_shapes((n_rows,), *(one.high.shape for one in conditions))
    low, high = np.empty((2, len(marginals), *shape))
    upper, is_value = np.empty((2, len(marginals), *shape), bool)
    for at, condition in enumerate(conditions):
        bounds = _bounds(marginals[at], condition, known[at])
        upper[at] = bounds.above_low < bounds.high
        low[at] = np.where(upper[at], bounds.above_high, bounds.low)
        high[at] = np.where(upper[at], bounds.above_low, bounds.high)
        is_value[at] = condition.exact & known[at]
    flat = len(marginals), -1
    return Boxes(
        low.reshape(flat).clip(0, 1),
        high.reshape(flat).clip(0, 1),
        rows=np.full(shape, np.arange(n_rows)).ravel(),
        upper=upper.reshape(flat),
        known=is_value.reshape(flat),
    )


def _bounds(marginal: Marginal, condition: Condition, is_known: bool) -> Bounds:
    """An exact value that is known is a point or a tie. One that is asked about has its mass."""
    low = condition.low
    high = condition.high
    if is_known and condition.exact.all():
        return marginal.bounds(high)
    ranged = Bounds(marginal.cdf(low), marginal.cdf(high), marginal.sf(low), marginal.sf(high))
    if not condition.exact.any():
        return ranged
    if is_known:
        exact = marginal.bounds(high)
    else:
        mass = marginal.mass(high)
        exact = ranged._replace(low=ranged.high - mass, above_low=ranged.above_high + mass)
    return Bounds(*(np.where(condition.exact, *ends) for ends in zip(exact, ranged, strict=True)))


def orthants(chances: Array, upper: Sequence[bool], rows: Indices | None = None) -> Boxes:
    """The boxes in which every column passes the level that it passes with these chances.

    A column that is not `upper` passes downward. By default all lie under the first of the `rows`.
    """
    return Boxes(
        np.zeros(chances.shape),
        chances,
        rows=np.zeros(chances.shape[1], np.intp) if rows is None else rows,
        upper=np.repeat(np.array(upper)[:, None], chances.shape[1], axis=1),
        known=np.zeros(chances.shape, bool),
    )


def tail_volume(boxes: Boxes) -> Array:
    """The factor that turns the mass of the boxes' known values into a chance of lying as far out.

    Only the two furthest count, or any row of many columns would look rare.
    """
    furthest = np.sort(np.where(boxes.known, boxes.high, 1), axis=0)[:2].prod(axis=0)
    return furthest / np.maximum(np.where(boxes.known, boxes.extents, 1).prod(axis=0), SMALLEST)


def values_at(marginal: Marginal, upper: np.ndarray, distance: Array) -> Array:
    """The quantiles at these distances from 0, or where `upper`, from 1."""
    if not upper.any():
        return marginal.ppf(distance)
    return np.where(upper, marginal.isf(distance), marginal.ppf(distance))
