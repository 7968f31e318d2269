"""What the answers need to know of a copula, in any number of columns; and how a pair tells it."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from lancopula.answers.boxes import Boxes
from lancopula.copulas.copula import Copula
from lancopula.copulas.points import Kernel
from lancopula.copulas.wrappers import Transposed
from lancopula.core.numerics import Array, Indices, interior, invert_cdf
from lancopula.data.observations import Observations
from lancopula.estimators.mean_density import log_mean_density

# Across a side under this share of its distance from its end, the conditional at its middle is
# within rounding of the mean of them all.
_NARROW = 0.002


class Dependence(Protocol):
    def draws(self, size: int, rng: np.random.Generator) -> Array:
        """With one array row for each column."""

    def mass(self, boxes: Boxes) -> Array:
        """Each box's probability, as a density along the sides that are points."""

    def log_mean_density(self, boxes: Boxes) -> Array: ...

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        """The columns in `order`, each at its quantile `p` given the box and those before it.

        Both `p` and the result are measured from the end that the column's side is.
        """

    def tail_limit(self, corner: tuple[bool, ...]) -> float: ...


class PairDependence:
    def __init__(self, copula: Copula) -> None:
        self._copula, self._mirrors = copula, {(False, False): copula}

    def _corners(self, boxes: Boxes) -> Iterator[tuple[Copula, np.ndarray, Boxes]]:
        for (first, second), chosen in boxes.by_corner():
            if (first, second) not in self._mirrors:
                self._mirrors[first, second] = self._copula._mirrored((first, second))
            yield self._mirrors[first, second], chosen, boxes.take(chosen)

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return self._copula.rvs(size, rng).T

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return self._copula._tail_limit((corner[0], corner[1]))

    def log_mean_density(self, boxes: Boxes) -> Array:
        result = np.empty(boxes.near.shape[1])
        for copula, chosen, part in self._corners(boxes):
            result[chosen] = log_mean_density(
                copula, Observations(part.near, part.far, np.ones(chosen.sum()))
            )
        return result

    def mass(self, boxes: Boxes) -> Array:
        widths = np.where(boxes.point, 1, boxes.far - boxes.near)
        result = widths.prod(axis=0)
        joint = np.asarray(~boxes.free.any(axis=0) & widths.all(axis=0))
        found = np.empty(joint.sum())
        for copula, chosen, part in self._corners(boxes.take(joint)):
            found[chosen] = _mass(copula, part)
        result[joint] = found
        return result

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        result = np.empty(p.shape)
        for copula, chosen, part in self._corners(boxes):
            sides = np.stack([part.near, part.far], axis=1)
            for step, column in enumerate(order):
                oriented = copula if column else Transposed(copula)
                found = _second_given_first(
                    oriented, sides[1 - column], sides[column], p[step, chosen]
                )
                result[step, chosen] = sides[column] = found
        return result


def _mass(copula: Copula, boxes: Boxes) -> Array:
    """A box that starts in the corner needs no difference, and so keeps its relative accuracy."""
    (u, v), (first, second), result = boxes.far, boxes.point, np.empty(boxes.far.shape[1])
    cornered = ((boxes.near == 0) | boxes.point).all(axis=0) & ~(first & second)
    for kernel, kind in (
        (copula.cdf, ~first & ~second),
        (copula.hfunc1, first),
        (copula.hfunc2, second),
    ):
        if (at := cornered & kind).any():
            result[at] = kernel(u[at], v[at])
    if not cornered.all():
        rest = boxes.take(~cornered)
        logs = log_mean_density(
            copula, Observations(rest.near, rest.far, np.ones(len(rest.near.T)))
        )
        result[~cornered] = np.exp(logs) * np.where(rest.point, 1, rest.far - rest.near).prod(
            axis=0
        )
    return result


def _second_given_first(copula: Copula, first: Array, second: Array, p: Array) -> Array:
    """The quantile of V within its side, given that U lies within its own."""
    (low, high), result = first, second[0] + p * (second[1] - second[0])
    narrow = high - low <= _NARROW * high
    wide = np.flatnonzero(~narrow & ((low > 0) | (high < 1)))

    def across(method: Kernel, at: Indices, v: Array) -> Array:
        """The mean over U's side of the derivative of `method` in u."""
        return (method(high[at], v) - method(low[at], v)) / (high[at] - low[at])

    if narrow.any():
        u = (low + high)[narrow] / 2
        start, stop = (
            copula.hfunc1(u, second[:, narrow]) if (np.ptp(second, axis=0) < 1).any() else (0, 1)
        )
        result[narrow] = copula.hinv1(u, np.clip(start + p[narrow] * (stop - start), 0, 1))
    if (wide := wide[(p[wide] > 0) & (p[wide] < 1)]).size:
        start, stop = (across(copula.cdf, wide, end[wide]) for end in second)
        result[wide] = invert_cdf(
            lambda at, v: across(copula.cdf, wide[at], v),
            lambda at, v: across(copula.hfunc2, wide[at], v),
            interior(start + p[wide] * (stop - start)),
        )
    return np.clip(result, *second)
