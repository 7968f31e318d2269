"""A Dask DataFrame as a sample.

One pass sketches each column to pick cut points, and a second counts exactly the rows at and
between them. The rows between two cuts are then treated as tied, so every later pass is the
in-memory one, mapped over partitions. Each task can be run again if its worker is lost.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd
import scipy

from lancopula.core.categories import merged_order
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.types import ColumnNames, Label, Names
from lancopula.data import frames
from lancopula.data.bins import SMALL_BLOCK, Bins
from lancopula.data.codings import Coding, codings_in, encoded
from lancopula.data.ranks import Ranks
from lancopula.data.sample import (
    Result,
    Rows,
    Sample,
    complete_rows,
    require_enough,
    require_variation,
)
from lancopula.data.weights import Weighting

# Enough cuts to keep a coefficient within 0.02 standard errors, and rows to settle a variance.
CUTS = 16_000
KEPT_ROWS = 200_000
# An odd number with well-spread bits: 2^64 over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class _Reader:
    names: Names
    weighting: Weighting
    missing: str
    codings: Mapping[Label, Coding]

    def __call__(self, partition: pd.DataFrame) -> tuple[list[Array], Array | None, int]:
        values, counts, _, dropped = complete_rows(
            encoded(partition, self.codings), self.names, self.weighting, self.missing
        )
        return values, counts, dropped


def _compress(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """At most CUTS values, crowded toward the ends, each with the weight it stands for."""
    shares = np.sin(np.linspace(0, np.pi / 2, CUTS)) ** 2
    if weights is None:
        values = np.sort(values)
        few = np.count_nonzero(values[1:] != values[:-1]) < CUTS
        cuts = np.unique(values if few else values[((len(values) - 1) * shares).astype(np.intp)])
        return cuts, np.diff(values.searchsorted(cuts, "right"), prepend=0).astype(float)
    values, inverse = np.unique(values, return_inverse=True)
    mass = np.bincount(inverse, weights, len(values))
    if len(values) <= CUTS:
        return values, mass.astype(float)
    running = np.cumsum(mass, dtype=float)
    chosen = np.unique(np.searchsorted(running, running[-1] * shares))
    return values[chosen], np.diff(running[chosen], prepend=0)


@dataclass(frozen=True)
class _Stamped(Generic[Result]):
    """A pass's result, with a checksum of the rows that it saw, in whatever order."""

    result: Result
    stamp: int

    def __add__(self, other: "_Stamped[Result]") -> "_Stamped[Result]":
        return _Stamped(operator.add(self.result, other.result), self.stamp + other.stamp)

    def matching(self, stamp: int) -> Result:
        if (self.stamp - stamp) % 2**64:
            raise DataError(
                "The Dask frame gave different rows on two passes, as it can after an unseeded "
                "sample or shuffle, or if its files are being written. Fix its rows first with "
                "df = df.persist(), or write it to Parquet and read that."
            )
        return self.result


def _stamp(values: list[Array], weights: Array | None) -> int:
    stamp = len(values[0])
    for part in blocks(stamp, SMALL_BLOCK):
        mixed = np.zeros(part.stop - part.start, np.uint64)
        for column in (*values, *([] if weights is None else [weights])):
            mixed ^= np.ascontiguousarray(column[part]).view(np.uint64)
            mixed *= _MIXER
            mixed ^= mixed >> np.uint64(29)
        stamp += int(mixed.sum())
    return stamp


@dataclass(frozen=True)
class _Sketch:
    """`norm` is the root of the sum of the squared weights."""

    columns: list[tuple[Array, Array]]
    rows: int
    dropped: int
    norm: float

    @classmethod
    def of(cls, partition: pd.DataFrame, read: _Reader) -> _Stamped["_Sketch"]:
        values, weights, dropped = read(partition)
        columns, rows = [_compress(column, weights) for column in values], len(values[0])
        norm = rows**0.5 if weights is None else float(scipy.linalg.norm(weights))
        return _Stamped(cls(columns, rows, dropped, norm), _stamp(values, weights))

    def __add__(self, other: "_Sketch") -> "_Sketch":
        pairs = zip(self.columns, other.columns, strict=True)
        merged = [_compress(np.r_[a[0], b[0]], np.r_[a[1], b[1]]) for a, b in pairs]
        norm = float(np.hypot(self.norm, other.norm))
        return _Sketch(merged, self.rows + other.rows, self.dropped + other.dropped, norm)


@dataclass(frozen=True)
class _Census:
    """The exact weight in each bin, and a random part of the rows."""

    counts: list[Array]
    kept: list[Rows]

    @classmethod
    def of(
        cls, partition: pd.DataFrame, read: _Reader, cuts: list[Bins], share: float, seed: int
    ) -> _Stamped["_Census"]:
        values, weights, _ = read(partition)
        rows = Rows(tuple(map(operator.call, cuts, values)), weights)
        pairs = zip(rows.codes, cuts, strict=True)
        counts = [np.bincount(bins, weights, cut.count).astype(float) for bins, cut in pairs]
        kept = rows.take(np.random.default_rng(seed).random(len(rows)) < share)
        return _Stamped(cls(counts, [kept]), _stamp(values, weights))

    def __add__(self, other: "_Census") -> "_Census":
        return _Census(list(map(np.add, self.counts, other.counts)), self.kept + other.kept)


def _apply(
    partition: pd.DataFrame,
    read: _Reader,
    coding: list[tuple[Bins, Indices]],
    scale: float,
    function: Callable[[Rows], Result],
) -> _Stamped[Result]:
    values, weights, _ = read(partition)
    codes = (
        levels.take(bins(column)) for column, (bins, levels) in zip(values, coding, strict=True)
    )
    rows = Rows(tuple(codes), None if weights is None else weights * scale)
    return _Stamped(function(rows), _stamp(values, weights))


def _shared(value: object) -> object:
    """One copy of `value` in the graph, for all tasks. Dask is kept from taking it apart."""
    from dask import delayed

    return delayed(operator.call)(delayed(_Box(value), traverse=False))


class _Box:
    def __init__(self, value: object) -> None:
        self.value = value

    def __call__(self) -> object:
        return self.value


def _total(function: Callable[..., Result], tasks: Sequence[tuple[object, ...]]) -> Result:
    """The sum of `function` over the tasks' arguments, added pairwise so that few are held."""
    from dask import delayed

    parts = [delayed(function)(*arguments) for arguments in tasks]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [delayed(operator.add)(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
    return parts[0].compute()


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributedSample(Sample):
    partitions: list[object]
    read: object
    coding: object
    scale: float
    stamp: int

    def reduce(self, function: Callable[[Rows], Result]) -> Result:
        shared = _shared(function)
        tasks = [(part, self.read, self.coding, self.scale, shared) for part in self.partitions]
        return _total(_apply, tasks).matching(self.stamp)

    def settled(self) -> Sample:
        return Sample(
            self.names, self.ranks, self.rows, self.n_dropped, None, True, self.weight_kind
        )


def _own_labels(partition: pd.DataFrame) -> list[dict[Label, Coding]]:
    return [codings_in(to_pandas(partition), partition.columns)]


def _codings(data: Any, empty: pd.DataFrame, names: Names) -> dict[Label, Coding]:
    """Each partition may have its own categories, which the frame itself does not know."""
    codings = codings_in(empty, names)
    ordered = [
        name
        for name in names
        if isinstance(empty[name].dtype, pd.CategoricalDtype)
        or hasattr(getattr(empty[name].dtype, "pyarrow_dtype", None), "ordered")
    ]
    parts = _total(_own_labels, [(part,) for part in data[ordered].to_delayed()]) if ordered else []
    for name in ordered:
        orders = [part[name].labels for part in parts if name in part]
        if orders:
            declared = codings[name].labels if name in codings else ()
            is_whole = all(set(order) <= set(declared) for order in orders)
            labels = merged_order(name, [declared, *orders] if is_whole else orders)
            codings[name] = Coding(tuple(labels))
    return codings


def read_distributed(
    data: Any, columns: ColumnNames, weighting: Weighting, missing: str, pair: bool = True
) -> tuple[Sample, dict[Label, Coding]]:
    if weighting.weights is not None and not weighting.columns:
        raise ArgumentError("With a Dask DataFrame, weights must be the name of a column.")
    empty = pd.DataFrame(columns=data.columns).astype(dict(data.dtypes))
    names = frames.choose_columns(empty, columns, pair=pair, besides=weighting.columns)
    used = list(dict.fromkeys([*names, *weighting.columns]))
    frames.require_column(empty, used[-1])
    codings = _codings(data, empty, names)
    partitions = data[used].to_delayed()
    read = _shared(_Reader(names, weighting, missing, codings))

    first = _total(_Sketch.of, [(part, read) for part in partitions])
    sketch, total = first.result, float(first.result.columns[0][1].sum())
    scale = total / sketch.norm / sketch.norm if weighting.sampling and total else 1.0
    require_enough(names, total * scale, sketch.dropped, weighting)
    cuts = [values for values, _ in sketch.columns]
    finders = list(map(Bins, cuts))
    shared, share = _shared(finders), KEPT_ROWS / sketch.rows
    tasks = [(part, read, shared, share, seed) for seed, part in enumerate(partitions)]
    census = _total(_Census.of, tasks).matching(first.stamp)

    ranks, levels = [], []
    for cut, counts in zip(cuts, census.counts, strict=True):
        centres = np.repeat(cut, 2)[:-1]
        centres[1::2] = cut[:-1] / 2 + cut[1:] / 2
        ranks.append(Ranks(centres[counts > 0], np.r_[0, np.cumsum(counts[counts > 0] * scale)]))
        levels.append(np.maximum(np.cumsum(counts > 0, dtype=np.int32) - 1, 0))
    bins = np.hstack([np.array(rows.codes) for rows in census.kept])
    kept_weights = scale * np.hstack([rows.counts for rows in census.kept])
    sample = DistributedSample(
        names,
        tuple(ranks),
        Rows(
            tuple(map(operator.getitem, levels, bins)), kept_weights if weighting.columns else None
        ),
        sketch.dropped,
        is_subsample=True,
        weight_kind=weighting.kind,
        scale=scale,
        stamp=first.stamp,
        partitions=partitions,
        read=read,
        coding=_shared(list(zip(finders, levels, strict=True))),
    )
    require_variation(sample)
    return sample, codings
