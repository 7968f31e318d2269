"""What the answers need of a copula, in any number of columns. Each kind of copula provides it."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from lancopula.core.boxes import Boxes, WeightedPoints
from lancopula.core.numerics import Array, Indices
from lancopula.marginals.collection import Population


class Dependence(Protocol):
    # A mean is summed over a discrete column's values if it has no more than this many.
    most_atoms: ClassVar[float]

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

    def tail_limit(self, corner: tuple[bool, ...]) -> float:
        """The tail dependence in a corner, or a bound on it."""


@runtime_checkable
class SimulatedDependence(Protocol):
    """What a copula of many columns adds, since it has no exact quantiles."""

    def draws_within(
        self, boxes: Boxes, count: int, rng: np.random.Generator | None
    ) -> Iterator[WeightedPoints]:
        """About `count` for each box, measured from 0. Without `rng` they are quasi-random."""

    def weighted_points(
        self, boxes: Boxes, order: Sequence[int], uniforms: Array
    ) -> tuple[Array, Array]:
        """As `quantiles`, but with a weight for each point, whose mean is the mass of its box.

        `uniforms` has an array row for each side that is not a point.
        """


@runtime_checkable
class MixedDependence(Protocol):
    """What a copula adds that is a mixture in each row, whose quantiles need a search."""

    def components(self, boxes: Boxes) -> Iterator[tuple[Dependence, Indices, Array]]:
        """Each copula that some boxes are mixed from, with those boxes and its weight in them."""
