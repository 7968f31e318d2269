"""The sample as a table of counts, over cells of ranks that never split a tie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.core.numerics import Array, blocks
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample

# A value that fewer rows share may be one row repeated, as in a resample. More make a real tie.
LEAST_TIE = 12


@dataclass(frozen=True, eq=False)
class ContingencyTable:
    """The rows' weight in each cell, as `counts`.

    `left_out` is the weight that leaving one row out of each cell removes, summed over the cell.
    `are_nominal` marks a side whose cells are labels with no order.
    """

    cells: tuple[Cells, Cells]
    counts: Array
    left_out: Array
    are_nominal: Sequence[bool] = (False, False)

    @property
    def total(self) -> float:
        return self.cells[0].ranks.total

    @property
    def areas(self) -> Array:
        return np.outer(self.cells[0].widths, self.cells[1].widths)

    def merged(self, count: int) -> "ContingencyTable":
        """With each `count` cells along both sides made one."""
        first, second = (
            Cells(one.ranks, np.r_[one.starts[:-1:count], one.starts[-1]]) for one in self.cells
        )

        def merged_rows(table: Array) -> Array:
            sums = table[::count].copy()
            for start in range(1, count):
                rows = table[start::count]
                sums[: len(rows)] += rows
            return sums

        counts, left_out = (
            merged_rows(merged_rows(one).T).T for one in (self.counts, self.left_out)
        )
        return ContingencyTable((first, second), counts, left_out)

    def masses(self, copula: Copula) -> Array:
        return cell_masses(copula, self.cells[0].edges, self.cells[1].edges)


@dataclass(frozen=True, eq=False)
class CellCounter:
    """Counts some of a sample's rows. The results merge by addition, and `table` reads the sum."""

    cells: tuple[Cells, Cells]
    has_sampling_weights: bool
    are_nominal: Sequence[bool]

    @classmethod
    def of(cls, sample: Sample, most: int) -> "CellCounter":
        first, second = (Cells.of(ranks, most) for ranks in sample.ranks)
        return cls((first, second), sample.has_sampling_weights, sample.are_nominal)

    def __call__(self, rows: Rows) -> Array:
        first, second = (cells.of_levels() for cells in self.cells)
        n_first, n_second = map(len, self.cells)
        sums = np.zeros((2, n_first * n_second))
        for part in map(rows.take, blocks(len(rows), 2**20)):
            at = first[part.codes[0]].astype(np.intp) * n_second + second[part.codes[1]]
            counts = np.bincount(at, part.weights, n_first * n_second)
            sums[0] += counts
            left_out = self._left_out(part)
            if left_out is None:
                sums[1] += counts
            else:
                sums[1] += np.bincount(at, left_out * part.counts, len(counts))
        return sums

    def _left_out(self, rows: Rows) -> Array | None:
        """The weight that goes when each row is left out, with any copies of it; None for 1."""
        if self.has_sampling_weights:
            return rows.counts
        for cells in self.cells:
            if cells.ranks.edges is None or cells.ranks.counts.min() >= LEAST_TIE:
                return None
        first, second = (c.ranks.counts[at] for c, at in zip(self.cells, rows.codes, strict=True))
        return np.where(np.maximum(first, second) < LEAST_TIE, np.minimum(first, second), 1.0)

    def table(self, sums: Array) -> ContingencyTable:
        counts, left_out = sums.reshape(2, len(self.cells[0]), -1)
        return ContingencyTable(self.cells, counts, left_out, self.are_nominal)


def cell_masses(copula: Copula, across: Array, up: Array) -> Array:
    """The copula's probability of each cell. Both sets of edges run from 0 to 1."""
    corners = np.block([[copula.cdf(across[1:-1, None], up[1:-1]), across[1:-1, None]], [up[1:]]])
    return np.maximum(np.diff(np.diff(corners, axis=0, prepend=0), axis=1, prepend=0), 0)


def cell_density(copula: Copula, edges: Array) -> Array:
    """The mean density in each cell, kept above the rounding of the cdf."""
    areas = np.outer(np.diff(edges), np.diff(edges))
    return cell_masses(copula, edges, edges) / areas + 1e-12 / np.sqrt(areas)


def tabulate(sample: Sample, most: int) -> ContingencyTable:
    """The table of a pair, with at most about `most` cells a side."""
    counter = CellCounter.of(sample, most)
    return counter.table(sample.reduce(counter))


def coarsened(sample: Sample, most: int) -> Sample:
    """The same rows, with the levels of each cell merged into one tie."""
    cells = [Cells.of(ranks, most) for ranks in sample.ranks]
    ranks = tuple(Ranks(c.ranks.levels[c.starts[:-1]], c.ranks.below(c.starts)) for c in cells)
    codes = tuple(c.of_levels()[at] for c, at in zip(cells, sample.rows.codes, strict=True))
    return replace(sample, ranks=ranks, rows=Rows(codes, sample.rows.weights))


def kendall_of(masses: Array) -> float:
    """Kendall's τ-b of a table."""
    shares = masses / masses.sum()
    earlier = shares.cumsum(axis=0) - shares
    running = earlier.cumsum(axis=1)
    surplus = 2 * np.sum(shares * (2 * running - earlier - running[:, -1:]))
    untied = (1 - np.sum(shares.sum(axis=0) ** 2)) * (1 - np.sum(shares.sum(axis=1) ** 2))
    return float(surplus / np.sqrt(max(untied, 1e-300)))


def spearman_of(masses: Array) -> float:
    """Spearman's ρ of a table, on mean ranks."""
    shares = masses / masses.sum()
    rows = shares.sum(axis=1)
    columns = shares.sum(axis=0)
    first, second = (margin.cumsum() - margin / 2 - 0.5 for margin in (rows, columns))
    return float(first @ shares @ second / np.sqrt((rows @ first**2) * (columns @ second**2)))
