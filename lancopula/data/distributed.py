"""A Dask DataFrame as a sample.

One pass sketches each column to pick cut points, and a second counts exactly the rows at and
between them. The rows between two cuts are then treated as tied, so every later pass is the
in-memory one, mapped over partitions. Each task can be run again if its worker is lost.
"""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Generic, NamedTuple

import numpy as np
import pandas as pd
import scipy

from lancopula.core.categories import merged_order
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, Indices, arcsine_points, blocks
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.types import Dtype, Label, Names, index_of
from lancopula.data import frames
from lancopula.data.bins import SMALL_BLOCK, Bins
from lancopula.data.codings import Coding, LabelCoding, codings_in, encoded
from lancopula.data.profiles import Profile
from lancopula.data.ranks import Ranks
from lancopula.data.sample import (
    Result,
    Rows,
    Sample,
    complete_rows,
    require_enough,
)
from lancopula.data.weights import Weighting

# Enough cuts to keep a coefficient within 0.02 standard errors.
CUTS = 16_000
# Enough rows to settle a variance.
KEPT_ROWS = 200_000
# So many of a partition's distinct values show whether a column holds labels, and a date's step.
_PROFILED = 1000
# An odd number with well-spread bits: 2^64 over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class _Partition(NamedTuple):
    """A partition's complete rows, how many it dropped, and its position in the frame."""

    values: list[Array]
    weights: Array | None
    dropped: int
    position: int


@dataclass(frozen=True)
class _PartitionReader:
    """Reads a partition's columns as numbers."""

    names: Names
    weighting: Weighting
    missing: str
    codings: Mapping[Label, Coding]

    def __call__(self, frame: pd.DataFrame, position: int) -> _Partition:
        numeric = encoded(frame, self.codings)
        values, weights, _, dropped = complete_rows(
            numeric, self.names, self.weighting, self.missing
        )
        return _Partition(values, weights, dropped, position)


def _compress(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """At most CUTS values, crowded toward the ends, each with the weight it stands for."""
    shares = arcsine_points(CUTS)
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
class _Checked(Generic[Result]):
    """A pass's result, with a checksum of the rows that it saw, in whatever order."""

    result: Result
    checksum: int

    def __add__(self, other: "_Checked[Result]") -> "_Checked[Result]":
        return _Checked(operator.add(self.result, other.result), self.checksum + other.checksum)

    def matching(self, checksum: int) -> Result:
        """The result, if this pass saw the same rows as the one that gave `checksum`."""
        if (self.checksum - checksum) % 2**64:
            raise DataError(
                "The Dask frame gave different rows on two passes, as it can after an unseeded "
                "sample or shuffle, or if its files are being written. Fix its rows first with "
                "df = df.persist(), or write it to Parquet and read that."
            )
        return self.result


def _checksum(values: list[Array], weights: Array | None) -> int:
    """The number of rows, plus a hash of each."""
    columns = values if weights is None else [*values, weights]
    total = len(values[0])
    for part in blocks(total, SMALL_BLOCK):
        mixed = np.zeros(part.stop - part.start, np.uint64)
        for column in columns:
            mixed ^= np.ascontiguousarray(column[part]).view(np.uint64)
            mixed *= _MIXER
            mixed ^= mixed >> np.uint64(29)
        total += int(mixed.sum())
    return total


@dataclass(frozen=True)
class _Sketch:
    """The first pass: each column as `_compress` gives it, and the counts of the rows.

    `norm` is the root of the sum of the squared weights.
    """

    columns: list[tuple[Array, Array]]
    rows: int
    dropped: int
    norm: float

    @classmethod
    def of(cls, part: _Partition) -> "_Sketch":
        columns = [_compress(column, part.weights) for column in part.values]
        rows = len(part.values[0])
        norm = rows**0.5 if part.weights is None else scipy.linalg.norm(part.weights)
        return cls(columns, rows, part.dropped, norm)

    def __add__(self, other: "_Sketch") -> "_Sketch":
        merged = [
            _compress(*np.hstack(pair)) for pair in zip(self.columns, other.columns, strict=True)
        ]
        norm = math.hypot(self.norm, other.norm)
        return _Sketch(merged, self.rows + other.rows, self.dropped + other.dropped, norm)


@dataclass(frozen=True)
class _Census:
    """The second pass: the exact weight in each bin, and a random part of the rows."""

    counts: list[Array]
    kept: list[Rows]

    @classmethod
    def of(cls, binnings: list[Bins], share: float, part: _Partition) -> "_Census":
        rows = Rows(tuple(map(operator.call, binnings, part.values)), part.weights)
        pairs = zip(rows.codes, binnings, strict=True)
        counts = [
            np.bincount(codes, part.weights, bins.count).astype(float) for codes, bins in pairs
        ]
        kept = rows.take(np.random.default_rng(part.position).random(len(rows)) < share)
        return cls(counts, [kept])

    def __add__(self, other: "_Census") -> "_Census":
        return _Census(list(map(np.add, self.counts, other.counts)), self.kept + other.kept)


def _on_rows(
    function: Callable[[Rows], Result],
    coding: list[tuple[Bins, Indices]],
    scale: float,
    part: _Partition,
) -> Result:
    """Any later pass. `coding` has each column's bins, and the level that each bin is."""
    columns = zip(part.values, coding, strict=True)
    codes = tuple(levels.take(bins(column)) for column, (bins, levels) in columns)
    return function(Rows(codes, None if part.weights is None else part.weights * scale))


@dataclass(eq=False)
class _Pass(Generic[Result]):
    """What one pass does to each partition. It is opaque to Dask, which takes containers apart."""

    read: _PartitionReader
    function: Callable[[_Partition], Result]

    def __call__(self, frame: pd.DataFrame, position: int) -> _Checked[Result]:
        part = self.read(frame, position)
        return _Checked(self.function(part), _checksum(part.values, part.weights))

    def over(self, partitions: list[object]) -> _Checked[Result]:
        """The sum over the partitions. The graph holds one copy of this pass, for all its tasks."""
        from dask import delayed

        shared = delayed(self, traverse=False)
        call = delayed(operator.call)
        return _total([call(shared, part, position) for position, part in enumerate(partitions)])


def _total(parts: list[Any]) -> Any:
    """The sum of Dask's delayed results, added pairwise so that few are held."""
    while len(parts) > 1:
        sums = list(map(operator.add, parts[::2], parts[1::2]))
        parts = sums + parts[2 * len(sums) :]
    return parts[0].compute()


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributedSample(Sample):
    """A sample whose `rows` are a random part of a Dask frame, and which sums over all of it."""

    partitions: list[object]
    read: _PartitionReader
    coding: list[tuple[Bins, Indices]]
    scale: float
    checksum: int

    def reduce(self, function: Callable[[Rows], Result]) -> Result:
        on_rows = partial(_on_rows, function, self.coding, self.scale)
        return _Pass(self.read, on_rows).over(self.partitions).matching(self.checksum)

    def settled(self) -> Sample:
        return Sample(
            self.names,
            self.ranks,
            self.rows,
            self.n_dropped,
            None,
            True,
            self.weight_kind,
            self.nominal,
        )


def _profiles_of(partition: pd.DataFrame) -> list[dict[Label, Profile]]:
    frame = to_pandas(partition)
    return [{name: Profile.of(values, name, _PROFILED) for name, values in frame.items()}]


def empty_like(data: Any) -> pd.DataFrame:
    """A frame with a Dask frame's columns and types, and no rows."""
    return pd.DataFrame(columns=data.columns).astype(dict(data.dtypes))


def distributed_profiles(data: Any, names: Names) -> dict[Label, Profile]:
    """In one pass. Each partition may have its own categories, which the frame does not know."""
    from dask import delayed

    if not names:
        return {}
    parts = _total(list(map(delayed(_profiles_of), data[list(names)].to_delayed())))
    declared = codings_in(empty_like(data), names)
    profiles = {}
    for name in names:
        own = [part[name] for part in parts]
        profiles[name] = reduce(operator.add, own)
        if isinstance(data[name].dtype, pd.CategoricalDtype):
            # Parts with different categories are joined as objects, which could pass for numbers.
            profiles[name] = replace(
                profiles[name], values=profiles[name].values.astype("category")
            )
        orders = [one.coding.labels for one in own if isinstance(one.coding, LabelCoding)]
        if orders:
            known = getattr(declared.get(name), "labels", ())
            is_whole = all(set(order) <= set(known) for order in orders)
            labels = merged_order(name, [known, *orders] if is_whole else orders)
            profiles[name] = replace(profiles[name], coding=LabelCoding(tuple(labels)))
    return profiles


def with_every_category(dtype: Dtype, profile: Profile) -> Dtype:
    """A column's type, with the categories that only its partitions knew."""
    if isinstance(profile.coding, LabelCoding) and not profile.coding.is_boolean:
        return pd.CategoricalDtype(index_of(profile.coding.labels), ordered=True)
    if isinstance(dtype, pd.CategoricalDtype) and not profile.values.isin(dtype.categories).all():
        return pd.CategoricalDtype(index_of(profile.values.tolist()))
    return dtype


def _ranks(cuts: Array, counts: Array, scale: float) -> Ranks:
    """A column's ranks, from the weight at each cut and between each two."""
    centres = np.repeat(cuts, 2)[:-1]
    centres[1::2] = cuts[:-1] / 2 + cuts[1:] / 2
    occupied = counts > 0
    return Ranks.of_counts(centres[occupied], counts[occupied] * scale)


def read_distributed(
    data: Any, names: Names, codings: Mapping[Label, Coding], weighting: Weighting, missing: str
) -> Sample:
    """A Dask frame's sample, in which a column may be constant."""
    if weighting.weights is not None and not weighting.columns:
        raise ArgumentError("With a Dask DataFrame, weights must be the name of a column.")
    used = list(dict.fromkeys([*names, *weighting.columns]))
    frames.require_column(empty_like(data), used[-1])
    partitions = data[used].to_delayed()
    read = _PartitionReader(names, weighting, missing, codings)

    first = _Pass(read, _Sketch.of).over(partitions)
    sketch = first.result
    total = float(sketch.columns[0][1].sum())
    scale = total / sketch.norm / sketch.norm if weighting.sampling and total else 1.0
    require_enough(names, total * scale, sketch.dropped, weighting)

    cuts = [values for values, _ in sketch.columns]
    binnings = list(map(Bins, cuts))
    second = _Pass(read, partial(_Census.of, binnings, KEPT_ROWS / sketch.rows))
    census = second.over(partitions).matching(first.checksum)

    ranks = tuple(map(partial(_ranks, scale=scale), cuts, census.counts))
    levels = [np.maximum(np.cumsum(counts > 0, dtype=np.int32) - 1, 0) for counts in census.counts]
    kept_bins = np.hstack([np.array(rows.codes) for rows in census.kept])
    kept_codes = tuple(map(operator.getitem, levels, kept_bins))
    kept_weights = scale * np.hstack([rows.counts for rows in census.kept])
    return DistributedSample(
        names,
        ranks,
        Rows(kept_codes, kept_weights if weighting.columns else None),
        sketch.dropped,
        is_subsample=True,
        weight_kind=weighting.kind,
        scale=scale,
        checksum=first.checksum,
        partitions=partitions,
        read=read,
        coding=list(zip(binnings, levels, strict=True)),
    )
