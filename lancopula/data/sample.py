"""A sample: rows of ranked columns, with weights."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, Indices, frozen
from lancopula.core.threads import in_two_threads
from lancopula.core.types import ColumnNames, Names
from lancopula.data import frames
from lancopula.data.codings import codings_in, encoded
from lancopula.data.numbers import as_numbers
from lancopula.data.observations import Observations
from lancopula.data.ranks import Ranks, rank, rerank
from lancopula.data.weights import SAMPLING_ADVICE, Weighting, to_effective_size

MIN_ROWS = 5
KEEP_ADVICE = "Leave out the columns with many gaps, or fit a pair or a vine with missing='keep'."
# Rows are split into no more than about this many parts in all.
_MOST_PARTS = 20_000
UNWEIGHTED = Weighting()
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows as the level of each in every column. `weights` is None when all are 1.

    Where ranks cannot place the rows, as for censored values or counts under covariates, `sides`
    does: it has shape (2, columns, rows), for the low and the high ends. `censored` and `ends`
    are as `Censoring` reads them. `origins` numbers the rows of a formula's design. `missing`
    marks, by column, the cells that were not observed, and whose codes only stand in for them.
    """

    codes: tuple[Indices, ...]
    weights: Array | None = None
    sides: Array | None = None
    censored: Array | None = None
    origins: Indices | None = None
    missing: np.ndarray | None = None
    ends: Array | None = None

    def __len__(self) -> int:
        return len(self.codes[0])

    @property
    def counts(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    def take(self, chosen: slice | np.ndarray) -> "Rows":
        def part(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[..., chosen]

        extras = self.weights, self.sides, self.censored, self.origins, self.missing, self.ends
        return Rows(tuple(codes[chosen] for codes in self.codes), *map(part, extras))

    def observations(self, ranks: Sequence[Ranks]) -> Observations:
        if self.sides is None:
            return Observations.of_levels(ranks, self.codes, self.counts)
        return Observations(self.sides[0], self.sides[1], self.counts)

    def canonical_order(self) -> Indices:
        """An order that depends on the values alone, so that seeded choices ignore row order."""
        weights = () if self.weights is None else (self.weights,)
        sides = () if self.sides is None else np.concatenate(self.sides)
        missing = () if self.missing is None else self.missing
        return np.lexsort((*missing, *weights, *sides, *self.codes[::-1]))


@dataclass(frozen=True, eq=False)
class Sample:
    """Ranked data. The values themselves are `ranks[j].levels[rows.codes[j]]`.

    `kept` marks which of the user's rows these are, and is None if they all are. If `is_subsample`,
    the ranks describe a data set too large to hold, and `rows` is a random part of it.
    Sampling weights are scaled so that `total` is their effective size. `nominal` names the
    columns whose levels are labels with no order.
    """

    names: Names
    ranks: tuple[Ranks, ...]
    rows: Rows
    n_dropped: int = 0
    kept: np.ndarray | None = None
    is_subsample: bool = False
    weight_kind: str = "frequency"
    nominal: frozenset[Hashable] = frozenset()

    @property
    def has_sampling_weights(self) -> bool:
        """Whether rows have unequal sampling weights, and so do not stand for repeated rows."""
        return self.weight_kind == "sampling" and self.rows.weights is not None

    @property
    def are_nominal(self) -> list[bool]:
        return [name in self.nominal for name in self.names]

    @property
    def total(self) -> float:
        return self.ranks[0].total

    @property
    def nobs(self) -> float:
        return int(self.total) if self.total.is_integer() else self.total

    @property
    def level_counts(self) -> list[float]:
        """The number of values in each column of the table of ranks; infinite if there is none."""
        is_table = not (self.rows_omitted or self.has_own_rectangles)
        return [float(len(ranks.levels)) if is_table else np.inf for ranks in self.ranks]

    def values(self, column: int) -> Array:
        return self.ranks[column].levels[self.rows.codes[column]]

    def observed_values(self) -> Array:
        """All the values, with shape (columns, rows), and NaN in a cell that was missing."""
        values = np.array([self.values(at) for at in range(len(self.names))])
        return values if self.rows.missing is None else np.where(self.rows.missing, np.nan, values)

    def without_incomplete_rows(self) -> "Sample":
        """For plots of the data. The ranks are still those of all the rows."""
        if self.rows.missing is None:
            return self
        rows = self.rows.take(np.flatnonzero(~self.rows.missing.any(axis=0)))
        if len(rows) < 2:
            raise DataError("A plot of the data needs rows in which no value is missing.")
        return replace(self, rows=rows)

    def require_no_missing(self, purpose: str) -> None:
        if self.rows.missing is not None:
            raise DataError(
                f"{purpose} would take the cells that missing='keep' filled in for data, so it "
                "would not be valid here. Fit with missing='drop' for that."
            )

    def middles(self) -> tuple[Array, ...]:
        """The pseudo-observations, one array for each column."""
        return tuple(map(Ranks.middles, self.ranks, self.rows.codes))

    def observations(self) -> Observations:
        return self.rows.observations(self.ranks)

    @property
    def has_own_rectangles(self) -> bool:
        """Whether the rows are rectangles of their own, and not cells of one table of ranks."""
        return self.rows.sides is not None

    def require_ranks(self, purpose: str, instead: str = "") -> None:
        self.require_no_missing(purpose)
        if self.has_own_rectangles:
            raise DataError(
                f"{purpose} needs rows that can be ranked. Censored values, and counts or "
                f"categories under covariates, cannot be, so it would not be valid here. "
                f"{instead}".strip()
            )

    def with_rows(self, **changes: np.ndarray | None) -> "Sample":
        return replace(self, rows=replace(self.rows, **changes))  # type: ignore[arg-type]

    def reduce(self, function: Callable[[Rows], Result]) -> Result:
        """The sum of `function` over parts that together hold every row."""
        return function(self.rows)

    def settled(self) -> "Sample":
        """What a fit keeps of this sample."""
        return self

    @property
    def rows_omitted(self) -> bool:
        """Whether this stands for a sample that was left out of a saved file."""
        return not len(self.rows)

    def require_rows(self, purpose: str) -> None:
        if self.rows_omitted:
            raise DataError(
                f"{purpose} needs the training rows, and this fit was saved with data=False. Fit "
                "it again, or load a file that has them."
            )

    def require_all_rows(self, purpose: str) -> None:
        self.require_rows(purpose)
        if self.is_subsample:
            raise DataError(
                f"{purpose} needs every row in memory, and this fit was made from a Dask frame. "
                "Fit a part that fits in memory, such as df.sample(frac=0.01).compute()."
            )

    def subset(self, rows: Rows) -> "Sample":
        """Some of the rows, ranked afresh."""
        weights = _as_fitted(rows.weights, self.weight_kind)
        ranked = (rerank(*column, weights) for column in zip(self.ranks, rows.codes, strict=True))
        ranks, codes = zip(*ranked, strict=True)
        rows = replace(rows, codes=codes, weights=weights)
        return Sample(self.names, ranks, rows, weight_kind=self.weight_kind, nominal=self.nominal)

    def revalued(self, rows: Rows, values: Sequence[Array]) -> "Sample":
        """Those rows with other values, such as new residuals."""
        ranked = rank_columns(self.names, values, rows.weights, self.weight_kind)
        rows = replace(rows, codes=ranked.rows.codes, weights=ranked.rows.weights)
        return replace(ranked, rows=rows, nominal=self.nominal)

    def split(self, marked: np.ndarray | bool = True) -> "Sample":
        """With each marked row that stands for many in several parts, which can be drawn apart.

        One draw for a row of great weight would be as noisy as one row's.
        """
        weights = self.rows.weights
        if weights is None or self.has_sampling_weights:
            return self
        share = min(1, _MOST_PARTS / np.sum(weights * marked))
        parts = np.where(marked, np.maximum(np.floor(weights * share), 1), 1).astype(np.intp)
        rows = replace(self.rows, weights=weights / parts)
        return replace(self, rows=rows.take(np.repeat(np.arange(len(rows)), parts)), kept=None)

    def thinned(self, most: int) -> "Sample":
        """At most `most` rows, ranked among themselves. The choice is the same in every call."""
        if len(self.rows) <= most:
            return self.subset(self.rows) if self.is_subsample else self
        chosen = np.random.default_rng(0).choice(len(self.rows), most, replace=False)
        return self.subset(self.rows.take(self.canonical_order[chosen]))

    @cached_property
    def canonical_order(self) -> Indices:
        if self.ranks[0].edges is None and len(self.rows) == len(self.ranks[0].levels):
            order = np.empty(len(self.rows), self.rows.codes[0].dtype)
            order[self.rows.codes[0]] = np.arange(len(order))
            return order
        return self.rows.canonical_order()

    def holds_same_rows(self, other: "Sample") -> bool:
        """Whether the two hold the same values and weights, in any row order."""

        def contents(sample: Sample) -> list[Array]:
            columns = [*map(sample.values, range(len(sample.names))), sample.rows.counts]
            if sample.rows.sides is not None:
                columns.extend(np.concatenate(sample.rows.sides))
            return [column[sample.canonical_order] for column in columns]

        return self.has_own_rectangles == other.has_own_rectangles and all(
            map(np.array_equal, contents(self), contents(other))
        )

    def pair(self, first: int, second: int) -> "Sample":
        return self.selected([first, second])

    def selected(self, columns: list[int]) -> "Sample":
        if columns == list(range(len(self.names))):
            return self

        def some(items: Sequence[Result]) -> tuple[Result, ...]:
            return tuple(items[at] for at in columns)

        sides = None if self.rows.sides is None else self.rows.sides[:, columns]
        rows = Rows(some(self.rows.codes), self.rows.weights, sides, None, self.rows.origins)
        return replace(self, names=some(self.names), ranks=some(self.ranks), rows=rows)


def _as_fitted(weights: Array | None, weight_kind: str) -> Array | None:
    """Sampling weights are scaled to their effective size, and equal ones are none."""
    if weights is None or weight_kind != "sampling":
        return weights
    return None if (weights == weights[0]).all() else frozen(to_effective_size(weights))


def rank_columns(
    names: Sequence[Hashable],
    values: Sequence[Array],
    weights: Array | None,
    weight_kind: str = "frequency",
) -> Sample:
    weights = _as_fitted(weights, weight_kind)
    ranked = in_two_threads(partial(rank, weights=weights), values, len(values[0]))
    ranks, codes = zip(*ranked, strict=True)
    return Sample(tuple(names), ranks, Rows(codes, weights), weight_kind=weight_kind)


def table_sample(names: Names, counts: Array) -> Sample:
    """A table of weights, with no empty row or column, as one weighted row for each cell."""
    codes = np.nonzero(counts)
    margins = counts.sum(axis=1), counts.sum(axis=0)
    ranks = tuple(Ranks.of_counts(np.arange(len(sums), dtype=float), sums) for sums in margins)
    return Sample(names, ranks, Rows(codes, counts[codes]))


def read_sample(
    data: object,
    columns: ColumnNames = None,
    weighting: Weighting = UNWEIGHTED,
    missing: str = "drop",
) -> Sample:
    """Check the user's data, drop incomplete rows and rank the rest."""
    sample = ranked_rows(data, columns, weighting, missing)
    require_variation(sample)
    return sample


def ranked_rows(data: object, columns: ColumnNames, weighting: Weighting, missing: str) -> Sample:
    """The same, but a column may be constant. A missing cell that is kept holds the median."""
    frame = frames.as_frame(data, frames.used_columns(columns, weighting.columns))
    names = frames.choose_columns(frame, columns, pair=False, besides=weighting.columns)
    values, counts, kept, n_dropped = complete_rows(frame, names, weighting, missing)
    for name in names:
        if n_dropped == len(frame) > 0 and frames.column(frame, name).isna().all():
            raise DataError(f"Column {name!r} is empty: every value is missing. Choose another.")
    total = len(values[0]) if counts is None else weighting.scaled(counts).sum()
    require_enough(names, total, n_dropped, weighting, _worst_gaps(frame, names, total))
    absent = np.isnan(values) if missing == "keep" else np.zeros((), bool)
    if absent.any():
        values = [_with_medians(*column, counts) for column in zip(names, values, strict=True)]
    ranked = rank_columns(names, values, counts, weighting.kind)
    ranked = ranked.with_rows(missing=absent if absent.any() else None)
    return replace(ranked, n_dropped=n_dropped, kept=kept)


def _worst_gaps(frame: pd.DataFrame, names: Names, total: float) -> str:
    """If too few rows are left, a sentence on the column that lacks the most."""
    if total >= MIN_ROWS:
        return ""
    gaps = {name: frames.column(frame, name).isna().sum() for name in names}
    worst = max(gaps, key=gaps.__getitem__)
    return f" {worst!r} lacks {gaps[worst]:,}. {KEEP_ADVICE}" if gaps[worst] else ""


def _with_medians(name: Hashable, values: Array, counts: Array | None) -> Array:
    present = ~np.isnan(values)
    seen = np.sort(values[present])
    if len(seen) < MIN_ROWS and (counts is None or counts[present].sum() < MIN_ROWS):
        raise DataError(f"Column {name!r} has only {len(seen)} values, and a fit needs {MIN_ROWS}.")
    return np.where(np.isnan(values), seen[len(seen) // 2], values)


def complete_rows(
    frame: pd.DataFrame, names: Sequence[Hashable], weighting: Weighting, missing: str
) -> tuple[list[Array], Array | None, np.ndarray | None, int]:
    """The usable rows' values and weights, a mask of those rows, and the number dropped.

    With missing="keep", a row is usable if it has any value, and its weight.
    """
    try:
        numeric = encoded(frame, codings_in(frame, names))
        values = [as_numbers(frames.column(numeric, name), name) for name in names]
    except DataError:
        frames.check_reading(frame)
        raise
    counts = weighting.read(frame)
    checked = list(zip(names, values, strict=True))
    if counts is not None:
        checked.append(("weights", counts))
    kept = np.ones(len(frame), bool)
    if missing == "keep":
        kept &= ~np.isnan(values).all(axis=0)
        checked = checked[len(names) :]
    for name, part in checked:
        absent = np.isnan(part)
        if missing == "raise" and absent.any():
            raise DataError(
                f"Column {name!r} has {absent.sum():,} missing value(s), the first at row "
                f"{frame.index[absent].tolist()[0]!r}. Fill them in, or use missing='drop'."
            )
        kept &= ~absent
    n_dropped = int(len(kept) - kept.sum())
    if counts is not None:
        kept &= counts > 0
        counts = None if (counts[kept] == 1).all() else frozen(counts[kept])
    if kept.all():
        return values, counts, None, 0
    return [part[kept] for part in values], counts, kept, n_dropped


def require_enough(
    names: Sequence[Hashable], total: float, n_dropped: int, weighting: Weighting, advice: str = ""
) -> None:
    if total >= MIN_ROWS:
        return
    found = f"there are {total:g}"
    if weighting.sampling:
        found = f"the weights' effective size is {total:.3g}. A few rows hold nearly all the weight"
    elif weighting.weights is not None:
        found = f"the weights sum to {total:g}. {SAMPLING_ADVICE[:-1]}"
    dropped = f" {n_dropped:,} rows with missing values were dropped." if n_dropped else ""
    raise DataError(
        f"Too few rows: a fit to {' and '.join(map(repr, names))} needs at least {MIN_ROWS} "
        f"complete rows, and {found}.{dropped}{advice}"
    )


def require_variation(sample: Sample) -> None:
    for name, ranks in zip(sample.names, sample.ranks, strict=True):
        if len(ranks.levels) == 1:
            raise DataError(
                f"Column {name!r} is constant: every row used holds {ranks.levels[0]:g}. "
                "Choose a column that varies."
            )
