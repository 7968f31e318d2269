"""Points as users give them, and their evaluation in blocks."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.core.arguments import floats
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import SMALLEST, Array, blocks
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.types import Names, Values

Kernel: TypeAlias = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Points:
    """Two coordinates that broadcast, and the pandas index to give back with the result."""

    u: Array
    v: Array
    pandas_index: pd.Index | None = None

    @classmethod
    def parse(cls, u: ArrayLike, v: ArrayLike | None, names: Names | None = None) -> "Points":
        if v is None:
            problem = "are not pairs. Pass (u, v), or one array of shape (k, 2)"
            table, index = table_of_points(u, names, 2, problem)
            return cls(table[..., 0], table[..., 1], index)
        indexes = [part.index for part in (u, v) if isinstance(part, pd.Series)]
        if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
            raise ArgumentError(
                "The two Series have different indexes. Align them, or pass their .to_numpy()."
            )
        first = floats("The first coordinate", u)
        second = floats("The second coordinate", v)
        try:
            shape = np.broadcast(first, second).shape
        except ValueError:
            raise ArgumentError(
                f"Coordinates of shapes {first.shape} and {second.shape} do not broadcast. "
                "For a grid, pass u[:, None] and v."
            ) from None
        if indexes and shape == indexes[0].shape:
            return cls(first, second, indexes[0])
        return cls(first, second)

    def label(self, values: Array) -> Values:
        return labelled(values, self.pandas_index)

    def on_axes(self, grid_kernel: Kernel) -> Array | None:
        """The result by one call on two axes, if the points are a grid inside the square."""
        u, v = np.atleast_2d(self.u, self.v)
        if u.ndim > 2 or v.ndim > 2 or min(u.size, v.size) < 2:
            return None
        across = u.shape[1] == v.shape[0] == 1
        if not (across or u.shape[0] == v.shape[1] == 1) or not is_interior(u, v):
            return None
        values = grid_kernel(u.ravel(), v.ravel())
        return values if across else values.T

    def in_blocks(self, kernel: Kernel, size: int) -> Array:
        """Apply `kernel` to 1-D blocks, so that its temporaries do not grow with the input."""
        u, v = np.broadcast_arrays(self.u, self.v)
        result = np.empty(u.shape)
        flat = result.reshape(-1)
        u = u.reshape(-1)
        v = v.reshape(-1)
        for part in blocks(flat.size, size):
            flat[part] = kernel(np.ascontiguousarray(u[part]), np.ascontiguousarray(v[part]))
        return result


def table_of_points(
    points: object, names: Sequence[Hashable] | None, dim: int, problem: str = ""
) -> tuple[Array, pd.Index | None]:
    """The points as an array, and their pandas index. A table with these names is read by name.

    `problem` is what to say of points that do not have `dim` coordinates.
    """
    table = to_pandas(points)
    same_width = isinstance(table, pd.DataFrame) and len(names or ()) == table.shape[1]
    if names and same_width and set(table.columns) == set(names):
        table = table[list(names)]
    array = floats("The points", table)
    if array.shape[-1:] != (dim,):
        problem = problem or f"must have shape (k, {dim})"
        raise ArgumentError(f"Points of shape {array.shape} {problem}.")
    return array, points.index if isinstance(points, pd.DataFrame) else None


def labelled(values: Array, index: pd.Index | None) -> Values:
    """A float for one point, a Series for pandas input, and otherwise the array."""
    if values.ndim == 0:
        return float(values)
    return values if index is None else pd.Series(values, index)


def is_interior(u: Array, v: Array) -> bool:
    """Whether every point is safely inside the square; NaN is not."""
    return bool(u.min() > SMALLEST and v.min() > SMALLEST and u.max() < 1 and v.max() < 1)
