"""What the answers need to know of a copula, in any number of columns; and how a pair tells it."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Protocol

import numpy as np

from lancopula.answers.boxes import Boxes
from lancopula.copulas.copula import Copula
from lancopula.copulas.rectangles import given_first, log_mean_density, quantile_given_first
from lancopula.copulas.wrappers import Transposed
from lancopula.core.numerics import Array, Indices
from lancopula.marginals.column import MOST_ATOMS
from lancopula.marginals.columns import Population


class Dependence(Protocol):
    # A mean is summed over a discrete column's values if it has no more than this many.
    most_atoms: ClassVar[int]

    def reseeded(self, seed: int) -> "Dependence":
        """The same, with other random numbers wherever an answer is simulated."""

    def under(self, rows: Population) -> "Dependence":
        """For boxes that lie under these rows of covariates."""

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        """One under each of `rows`, with one array row for each column."""

    def mass(self, boxes: Boxes) -> Array:
        """Each box's probability, as a density along the sides that are points."""

    def log_mean_density(self, boxes: Boxes) -> Array: ...

    def quantiles(self, boxes: Boxes, order: Sequence[int], p: Array) -> Array:
        """The columns in `order`, each at its quantile `p` given the box and those before it.

        Both `p` and the result are measured from the end that the column's side is.
        """

    def tail_limit(self, corner: tuple[bool, ...]) -> float: ...


class PairDependence:
    most_atoms: ClassVar[int] = MOST_ATOMS

    def __init__(self, copula: Copula) -> None:
        self._copula, self._mirrors = copula, {(False, False): copula}

    def _corners(self, boxes: Boxes) -> Iterator[tuple[Copula, np.ndarray, Boxes]]:
        for (first, second), chosen in boxes.by_corner():
            if (first, second) not in self._mirrors:
                self._mirrors[first, second] = self._copula._mirrored((first, second))
            yield self._mirrors[first, second], chosen, boxes.take(chosen)

    def reseeded(self, seed: int) -> "PairDependence":
        return self

    def under(self, rows: Population) -> "PairDependence":
        return self

    def draws(self, rows: Indices, rng: np.random.Generator) -> Array:
        return self._copula.rvs(len(rows), rng).T

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        return self._copula._tail_limit((corner[0], corner[1]))

    def log_mean_density(self, boxes: Boxes) -> Array:
        result = np.empty(boxes.near.shape[1])
        for copula, chosen, part in self._corners(boxes):
            result[chosen] = log_mean_density(copula, part.near, part.far)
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
        logs = log_mean_density(copula, rest.near, rest.far)
        result[~cornered] = np.exp(logs) * np.where(rest.point, 1, rest.far - rest.near).prod(
            axis=0
        )
    return result


def _second_given_first(copula: Copula, first: Array, second: Array, p: Array) -> Array:
    """The quantile of V within its side, given that U lies within its own."""
    (low, high), (start, stop) = first, second
    if (np.ptp(second, axis=0) < 1).any():
        start, stop = (given_first(copula, low, high, end) for end in second)
    levels = np.clip(start + p * (stop - start), 0, 1)
    return np.clip(quantile_given_first(copula, low, high, levels), *second)
