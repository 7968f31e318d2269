"""A Dask DataFrame as a sample.

One pass sketches each column to pick cut points, and a second counts exactly the rows at and
between them. The rows between two cuts are then treated as tied, so every later pass is the
in-memory one, mapped over partitions. Each task can be run again if its worker is lost.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lancopula.data import frames
from lancopula.data.ranks import Ranks
from lancopula.data.sample import (
    Result,
    Rows,
    Sample,
    complete_rows,
    require_enough,
    require_variation,
    weight_columns,
)
from lancopula.errors import ArgumentError
from lancopula.numerics import Array, Indices, blocks

CUTS = 16_000
KEPT_ROWS = 200_000


@dataclass(frozen=True)
class _Reader:
    names: tuple[Any, ...]
    weights: Any
    missing: str

    def __call__(self, partition: Any) -> tuple[list[Array], Array | None, int]:
        values, counts, _, dropped = complete_rows(
            partition, self.names, self.weights, self.missing
        )
        return values, counts, dropped


def _compress(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """At most CUTS values, crowded toward the ends, each with the weight it stands for."""
    if weights is None:
        values, mass = np.unique(values, return_counts=True)
    else:
        values, inverse = np.unique(values, return_inverse=True)
        mass = np.bincount(inverse, weights, len(values))
    if len(values) <= CUTS:
        return values, mass.astype(float)
    running = np.cumsum(mass, dtype=float)
    marks = running[-1] * np.sin(np.linspace(0, np.pi / 2, CUTS)) ** 2
    chosen = np.unique(np.searchsorted(running, marks))
    return values[chosen], np.diff(running[chosen], prepend=0)


@dataclass(frozen=True)
class _Sketch:
    columns: list[tuple[Array, Array]]
    rows: int
    dropped: int

    @classmethod
    def of(cls, partition: Any, read: _Reader) -> "_Sketch":
        values, weights, dropped = read(partition)
        return cls([_compress(column, weights) for column in values], len(values[0]), dropped)

    def __add__(self, other: "_Sketch") -> "_Sketch":
        pairs = zip(self.columns, other.columns, strict=True)
        merged = [_compress(np.r_[a[0], b[0]], np.r_[a[1], b[1]]) for a, b in pairs]
        return _Sketch(merged, self.rows + other.rows, self.dropped + other.dropped)


def _bins(values: Array, cuts: Array) -> Indices:
    """2i for a value equal to cut i, and 2i - 1 for one between cuts i - 1 and i."""
    # Bisecting a whole block in step is several times faster than searchsorted on unsorted values.
    halves = 2 ** np.arange(len(cuts).bit_length())[::-1]
    padded = np.r_[cuts, np.full(2 * halves[0] - len(cuts), np.inf)]
    bins = np.zeros(len(values), np.intp)
    for part in blocks(len(values), 2**14):
        above, block = bins[part], np.ascontiguousarray(values[part])
        for half in halves:
            above += half * (padded[half - 1 :].take(above) < block)
        above += above - (padded.take(above) != block)
    return bins


@dataclass(frozen=True)
class _Census:
    """The exact weight in each bin, and a random part of the rows."""

    counts: list[Array]
    kept: list[Rows]

    @classmethod
    def of(cls, partition: Any, read: _Reader, cuts: Any, share: float, seed: int) -> "_Census":
        values, weights, _ = read(partition)
        rows = Rows(tuple(map(_bins, values, cuts)), weights)
        pairs = zip(rows.codes, cuts, strict=True)
        counts = [np.bincount(bins, weights, 2 * len(cut) - 1).astype(float) for bins, cut in pairs]
        return cls(counts, [rows.take(np.random.default_rng(seed).random(len(rows)) < share)])

    def __add__(self, other: "_Census") -> "_Census":
        return _Census(list(map(np.add, self.counts, other.counts)), self.kept + other.kept)


def _apply(
    partition: Any, read: _Reader, coding: Any, function: Callable[[Rows], Result]
) -> Result:
    values, weights, _ = read(partition)
    codes = (
        levels[_bins(column, cuts)] for column, (cuts, levels) in zip(values, coding, strict=True)
    )
    return function(Rows(tuple(codes), weights))


def _shared(value: Any) -> Any:
    """One copy of `value` in the graph, for all tasks. Dask is kept from taking it apart."""
    from dask import delayed

    return delayed(operator.call)(delayed(_Box(value), traverse=False))


class _Box:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


def _total(function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Result:
    """The sum of `function` over the tasks' arguments, added pairwise so that few are held."""
    from dask import delayed

    parts = [delayed(function)(*arguments) for arguments in tasks]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [delayed(operator.add)(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
    return parts[0].compute()


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributedSample(Sample):
    partitions: list[Any]
    read: Any
    coding: Any

    def reduce(self, function: Callable[[Rows], Result]) -> Result:
        shared = _shared(function)
        return _total(_apply, [(part, self.read, self.coding, shared) for part in self.partitions])

    def settled(self) -> Sample:
        return Sample(self.names, self.ranks, self.rows, self.n_dropped, partial=True)


def read_distributed(data: Any, columns: Any, weights: Any, missing: str) -> Sample:
    if weights is not None and not weight_columns(weights):
        raise ArgumentError("With a Dask DataFrame, weights must be the name of a column.")
    names = frames.choose_columns(data._meta, columns, besides=weight_columns(weights))
    used = list(dict.fromkeys([*names, *weight_columns(weights)]))
    frames.require_column(data._meta, used[-1])
    partitions, read = data[used].to_delayed(), _shared(_Reader(names, weights, missing))

    sketch = _total(_Sketch.of, [(part, read) for part in partitions])
    require_enough(names, sketch.columns[0][1].sum(), sketch.dropped, weights)
    cuts = [values for values, _ in sketch.columns]
    shared, share = _shared(cuts), KEPT_ROWS / sketch.rows
    census = _total(_Census.of, [(p, read, shared, share, at) for at, p in enumerate(partitions)])

    ranks, levels = [], []
    for cut, counts in zip(cuts, census.counts, strict=True):
        centres = np.repeat(cut, 2)[:-1]
        centres[1::2] = cut[:-1] / 2 + cut[1:] / 2
        ranks.append(Ranks(centres[counts > 0], np.r_[0, np.cumsum(counts[counts > 0])]))
        levels.append(np.cumsum(counts > 0, dtype=np.int32) - 1)
    bins = np.hstack([np.array(rows.codes) for rows in census.kept])
    kept_weights = None if weights is None else np.hstack([rows.counts for rows in census.kept])
    sample = DistributedSample(
        names,
        tuple(ranks),
        Rows(tuple(map(operator.getitem, levels, bins)), kept_weights),
        sketch.dropped,
        partial=True,
        partitions=partitions,
        read=read,
        coding=_shared(list(zip(cuts, levels, strict=True))),
    )
    require_variation(sample)
    return sample
