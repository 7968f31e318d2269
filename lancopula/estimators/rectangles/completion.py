"""The table that the rows would make if each were spread over its rectangle as a fit has it.

That is the expectation step of EM (Dempster, Laird and Rubin, 1977). Whatever is defined on ranks,
such as θ̂ or Kendall's τ, is read from this table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.types import Names
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample, table_sample
from lancopula.estimators.rectangles.grid import RectangleGrid, crowded_edges, merged

# So many that no cell counts as a tie, and the low orders are nearly constant across each.
EDGES = crowded_edges(96)
AREAS = np.outer(np.diff(EDGES), np.diff(EDGES))


class Uncertainty(NamedTuple):
    """The score of a fit's parameters in each cell, and those parameters' covariance.

    `unseen` times its transpose is the part of that covariance which only a prior bounds.
    """

    scores: Array
    covariance: Array
    unseen: Array


@dataclass(frozen=True, eq=False)
class Completion:
    """Rectangles, with the fitted `density` by cell that spreads them.

    `size` is the number of exact rows that would tell as much as these do.
    """

    names: Names
    rows: Observations
    density: Array
    size: float
    uncertainty: Callable[[], Uncertainty]

    @cached_property
    def _shares(self) -> Array:
        counts = RectangleGrid(EDGES, merged(self.rows)).completed(self.density)
        # A trace in every cell keeps the table's rows in step with the grid's.
        return counts / counts.sum() + 1e-9 * AREAS

    @cached_property
    def sample(self) -> Sample:
        return table_sample(self.names, self._shares * self.size)

    def rectangle_influence(
        self, influence: Array, rows: Observations, direct: Array | None = None
    ) -> tuple[Callable[[Observations], Array], Array]:
        """From some statistics' influence at each cell to that of a rectangle, and what is unseen.

        A row counts by its mean over the rectangle, and also by moving the fit that spreads all the
        rows. `direct` is the statistics' own gradient in the fit's parameters.
        """
        scores, covariance, unseen = self.uncertainty()
        tables = influence.reshape(-1, *AREAS.shape)
        flat_scores = scores.reshape(len(scores), AREAS.size)
        grid = RectangleGrid(EDGES, rows)
        # The statistics' gradient is the covariance of influence and score within the rectangles.
        products = grid.completed(self.density).ravel() * influence
        row_means = grid.expected(self.density, tables)
        weights = row_means * rows.weights / grid.mean(self.density)
        of_means = np.array([grid.spread(self.density, row).ravel() for row in weights])
        gradient = (products - of_means) @ flat_scores.T / rows.weights.sum()
        if direct is not None:
            gradient = gradient + direct
        through_fit = self.rows.weights.sum() * gradient @ covariance @ flat_scores
        tables = tables + through_fit.reshape(tables.shape)
        return lambda at: RectangleGrid(EDGES, at).expected(self.density, tables), gradient @ unseen
