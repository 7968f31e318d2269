"""One pass over the rows, in blocks, to coefficient sums that merge by addition."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np
import scipy

from lancopula.bases.functions import Basis
from lancopula.core import threads
from lancopula.core.numerics import Array, block_rows, blocks, inner_products
from lancopula.data.sample import Rows, Sample
from lancopula.estimators.scores import Scorer, gram, make_scorer

First = TypeVar("First")
Second = TypeVar("Second")
# With this many rows to each distinct value, it is quicker to score the values than the rows.
_ROWS_A_LEVEL = 4
# A column, its basis, and whether the basis is applied to its values and not its ranks.
_Key: TypeAlias = tuple[int, Basis, bool]
_Scorers: TypeAlias = dict[_Key, Scorer]


@dataclass(frozen=True)
class Sums:
    """Weighted sums of products of scores, z, and of their squares. `total` is that of 1."""

    total: float
    first: Array
    second: Array

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.total + other.total, self.first + other.first, self.second + other.second)

    @property
    def means(self) -> Array:
        return self.first / self.total


class Request(Protocol):
    """Which products to sum: a basis and a highest order for each column."""

    @property
    def bases(self) -> tuple[Basis, ...]: ...

    @property
    def orders(self) -> tuple[int, ...]: ...

    @property
    def on_values(self) -> bool: ...

    def sum_block(self, tables: Sequence[Array], weights: Array | None) -> tuple[Array, Array]:
        """The sums of z and z² over one block, from each column's table of scores."""


@dataclass(frozen=True)
class Products:
    """φ_n ψ_k from order 1: for all n and k, or on the diagonal alone.

    Only cross-validation needs the sums of their `squares`.
    """

    bases: tuple[Basis, Basis]
    orders: tuple[int, int]
    diagonal: bool = False
    on_values: bool = False
    squares: bool = True

    def sum_block(self, tables: Sequence[Array], weights: Array | None) -> tuple[Array, Array]:
        left, right = (table[1:] for table in tables)
        if self.diagonal:
            z = left * right
            weighted = z if weights is None else z * weights
            return weighted.sum(axis=1), np.einsum("nk,nk->n", weighted, z)
        weighted = left if weights is None else left * weights
        second = inner_products(weighted * left, right * right) if self.squares else np.zeros(0)
        return inner_products(weighted, right), second


class SumsList(list[Sums]):
    """The sums for several requests; adding two merges them request by request."""

    def __add__(self, other: "SumsList") -> "SumsList":  # type: ignore[override]
        return SumsList(mine + theirs for mine, theirs in zip(self, other, strict=True))


def _needs(request: Request) -> list[tuple[_Key, int]]:
    """The table of scores that a request needs from each column, and its highest order."""
    columns = enumerate(zip(request.bases, request.orders, strict=True))
    return [((column, basis, request.on_values), order) for column, (basis, order) in columns]


class Accumulator:
    """Sums for several requests at once. Each table of scores is made once and shared."""

    def __init__(self, sample: Sample, requests: Sequence[Request]) -> None:
        self._requests = requests
        self._ranks = sample.ranks
        self._orders: dict[_Key, int] = {}
        for request in requests:
            for key, order in _needs(request):
                self._orders[key] = max(order, self._orders.get(key, 0))

    def __getstate__(self) -> dict[str, object]:
        # A worker rebuilds the tables faster than it could receive them.
        return {key: value for key, value in self.__dict__.items() if key != "_scorers"}

    @cached_property
    def _scorers(self) -> _Scorers:
        made: dict[tuple[int | None, Basis, bool, int], Scorer] = {}
        scorers = {}
        for (column, basis, on_values), order in self._orders.items():
            ranks = self._ranks[column]
            # Untied columns have the same ranks, and so share one table of scores.
            owner = column if on_values or ranks.edges is not None else None
            key = owner, basis, on_values, order
            if key not in made:
                made[key] = make_scorer(basis, order, ranks, on_values)
            scorers[column, basis, on_values] = made[key]
        return scorers

    def __call__(self, rows: Rows) -> SumsList:
        if len(rows) < threads.LEAST_ROWS:
            return self._in_blocks(self._scorers, rows)
        few_levels = max(len(one.levels) for one in self._ranks) * _ROWS_A_LEVEL < len(rows)
        if few_levels and all(isinstance(one, Products) for one in self._requests):
            return self._by_levels(rows)
        # The halves are the same with one thread or two, and so is the rounding.
        halves = [rows.take(part) for part in blocks(len(rows), (len(rows) + 1) // 2)]
        in_blocks = partial(self._in_blocks, self._scorers)
        first, second = threads.in_two_threads(in_blocks, halves, len(rows))
        return first + second

    def _by_levels(self, rows: Rows) -> SumsList:
        """Through the sparse table of counts, so that no row needs scores of its own."""
        sizes = [len(one.levels) for one in self._ranks]
        counts = scipy.sparse.coo_array((rows.counts, rows.codes), sizes)
        sums = SumsList()
        for request in cast(Sequence[Products], self._requests):
            left, right = (
                self._scorers[key](np.arange(size))[1 : order + 1]
                for (key, order), size in zip(_needs(request), sizes, strict=True)
            )
            found = [np.zeros(0), np.zeros(0)]
            for power in (1, 2) if request.squares else (1,):
                full = left**power @ (counts @ np.ascontiguousarray(right.T**power))
                found[power - 1] = full.diagonal() if request.diagonal else full
            sums.append(Sums(float(counts.data.sum()), *found))
        return sums

    def _in_blocks(self, scorers: _Scorers, rows: Rows) -> SumsList:
        size = block_rows(max(self._orders.values()))
        # No rows still make one block, whose sums are 0.
        parts = map(rows.take, blocks(max(len(rows), 1), size))
        return reduce(operator.add, (self._block(scorers, part) for part in parts))

    def _block(self, scorers: _Scorers, rows: Rows) -> SumsList:
        tables = {key: scorer(rows.codes[key[0]]) for key, scorer in scorers.items()}
        total = float(len(rows) if rows.weights is None else rows.weights.sum())
        sums = SumsList()
        for request in self._requests:
            own = [tables[key][: order + 1] for key, order in _needs(request)]
            sums.append(Sums(total, *request.sum_block(own, rows.weights)))
        return sums

    def grams(self, request: Request) -> list[Array]:
        """Each column's Gram matrix of scores, from order 0."""
        return [
            gram(self._scorers[key], ranks)[: order + 1, : order + 1]
            for (key, order), ranks in zip(_needs(request), self._ranks, strict=True)
        ]


class Both(NamedTuple, Generic[First, Second]):
    """Two results that merge by addition, each by itself."""

    first: First
    second: Second

    def __add__(self, other: "Both[First, Second]") -> "Both[First, Second]":  # type: ignore[override]
        return Both(*map(operator.add, self, other))


@dataclass(frozen=True)
class Together(Generic[First, Second]):
    """Two functions of the rows, in one pass."""

    first: Callable[[Rows], First]
    second: Callable[[Rows], Second]

    def __call__(self, rows: Rows) -> Both[First, Second]:
        return Both(self.first(rows), self.second(rows))


def accumulate(sample: Sample, requests: Sequence[Request]) -> SumsList:
    return sample.reduce(Accumulator(sample, requests))
