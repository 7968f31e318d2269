"""One exact pass over a Dask frame for a tree: a fine table of counts for each of its edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lancopula.copulas.vines.edges import Conditionals, Edge, Ends
from lancopula.copulas.vines.vine import Vine
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample, table_sample
from lancopula.estimators.vine.trees import renumbered

# Binning on this many cells a side weakens θ̂_11 by a few times the inverse of its square.
_CELLS = 256
# The conditionals of a block of rows hold about so many values, which bounds the memory.
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class _Tabulate:
    """From rows to a flattened table of counts for each edge."""

    vine: Vine
    ranks: Sequence[Ranks]
    edges: Sequence[Edge]

    def __call__(self, rows: Rows) -> Array:
        tables = np.zeros((len(self.edges), _CELLS**2))
        tree = len(self.edges[0].given) + 1
        for block in blocks(len(rows), _BLOCK_VALUES // self.vine.dim // tree):
            part = rows.take(block)
            middles = map(Ranks.middles, self.ranks, part.codes)
            origin = np.zeros(len(part), np.intp)
            sides = {at: self.vine.ends(at, u, origin) for at, u in enumerate(middles)}
            known = Conditionals(self.vine.by_variables, sides)
            for table, edge in zip(tables, self.edges, strict=True):
                across, up = (_cell(known.side(at, edge.given)) for at in (edge.first, edge.second))
                table += np.bincount(across * _CELLS + up, part.weights, len(table))
        return tables


def _cell(ends: Ends) -> Indices:
    angles = np.arcsin(np.sqrt((ends[0] + ends[1]) / 2))
    return np.minimum((angles * (2 * _CELLS / np.pi)).astype(np.intp), _CELLS - 1)


def exact_samples(
    sample: Sample, columns: Sequence[int], below: Vine, edges: Sequence[Edge]
) -> list[Sample]:
    """Each edge's table. The vine's variable i is the sample's column `columns[i]`."""
    if not edges:
        return []
    roundings = {columns[at]: rounding for at, rounding in below.roundings.items()}
    vine = Vine(below.dim, [renumbered(edge, columns) for edge in below.edges], roundings)
    tables = sample.reduce(
        _Tabulate(vine, sample.ranks, [renumbered(edge, columns) for edge in edges])
    )
    squares = (
        table[table.any(axis=1)][:, table.any(axis=0)]
        for table in tables.reshape(-1, _CELLS, _CELLS)
    )
    return [replace(table_sample((0, 1), counts), is_subsample=True) for counts in squares]
