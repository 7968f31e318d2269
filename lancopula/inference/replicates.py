"""Simulated samples that have the data's size and ties, in batches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from lancopula.core.arguments import Seed, generator, whole_number
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, Deferred, Indices, blocks, interior
from lancopula.core.parallel import SERIAL, Workers
from lancopula.data.sample import Sample
from lancopula.estimators.scores import make_scorer
from lancopula.estimators.screening import orthonormal_scores
from lancopula.estimators.sums import Products

Drawn = TypeVar("Drawn")
Result = TypeVar("Result")
# A replicate is held in memory, as a few arrays of this length.
MOST_ROWS = 5_000_000
# A batch of about so many points stays in cache.
BATCH_POINTS = 2**16
# Under this variance, the residual of a score on the lower orders is only rounding error.
_ROUNDING_VARIANCE = 1e-16


class NullCopula(Protocol):
    """A copula that a test draws from. The draws have shape (size, 2)."""

    def _deferred_rvs(self, size: int, rng: np.random.Generator) -> Deferred: ...


@dataclass(frozen=True)
class Replication:
    """How many resamples to make, from which generator, and on which workers."""

    count: int
    rng: np.random.Generator
    workers: Workers = SERIAL

    @classmethod
    def of(cls, n_boot: int, rng: Seed, workers: Workers) -> "Replication":
        return cls(whole_number("n_boot", n_boot, 19, 10**6), generator(rng), workers)

    def batch_sizes(self, points_each: int) -> list[int]:
        """They add up to `count`."""
        return [part.stop - part.start for part in blocks(self.count, BATCH_POINTS // points_each)]

    def simulate(
        self,
        draw: Callable[[int, np.random.Generator], Drawn],
        finish: Callable[[Drawn], Result],
        points_each: int,
    ) -> list[Result]:
        """For each batch, `draw` takes its random numbers in turn, and any worker can `finish`."""
        sizes = self.batch_sizes(points_each)
        drawn = (draw(size, self.rng) for size in sizes)
        return self.workers.map(finish, drawn, "simulating", sizes)


def has_fractional_counts(sample: Sample) -> bool:
    """Whether the weights stand for repeated rows, and yet are not whole numbers."""
    return not sample.has_sampling_weights and bool((sample.rows.counts % 1).any())


class Replicator:
    """Sample moments under any pairing of the two columns' ranks.

    A simulated sample is ranked, and each rank is given the score that it has in the data. So a
    replicate has exactly the data's ties, and frequency weights count as repeated rows. Under
    sampling weights it has the effective number of rows.
    """

    def __init__(self, sample: Sample, requests: Sequence[Products], purpose: str) -> None:
        sample.require_all_rows(purpose)
        sample.require_ranks(purpose, "Use test_independence, or rank the models with compare.")
        if sample.total > MOST_ROWS or has_fractional_counts(sample):
            raise DataError(
                f"{purpose} simulates samples like this one, so it needs whole-number weights "
                f"and at most {MOST_ROWS:,} rows; here they total {sample.total:,.6g}. Give "
                "weight_kind='sampling' for weights that are not counts, or take a random part "
                "of the rows."
            )
        self.size = round(sample.total)
        self._requests = list(requests)
        self._sample = sample
        middles = (np.arange(self.size) + 0.5) / self.size
        self._levels = [ranks.level_at(middles) for ranks in sample.ranks]
        self._by_level = [
            [
                make_scorer(basis, order, ranks)(np.arange(len(ranks.levels)))[1:]
                for basis, order, ranks in zip(one.bases, one.orders, sample.ranks, strict=True)
            ]
            for one in requests
        ]

    def _tables(self, codes: Sequence[Indices]) -> list[list[Array]]:
        return [
            [table.take(at, axis=1) for table, at in zip(pair, codes, strict=True)]
            for pair in self._by_level
        ]

    def _observed(self) -> tuple[list[Array], float]:
        """The data's moments, and how much more they vary than a sample of `size` rows' would.

        That design effect (Rao and Scott, 1981) differs from 1 if weights depend on the columns.
        """
        moments: list[Array] = []
        effect = 1.0
        rows = self._sample.rows
        shares = rows.counts / self._sample.total
        for request, pair in zip(self._requests, self._tables(rows.codes), strict=True):
            from_order_0 = [np.pad(table, [(1, 0), (0, 0)]) for table in pair]
            mean, square = request.sum_block(from_order_0, shares)
            if self._sample.has_sampling_weights and not moments:
                once, twice = request.sum_block(from_order_0, shares**2 / (shares @ shares))
                effect = np.sum(twice - 2 * once * mean + mean**2) / np.sum(square - mean**2)
            moments.append(mean.reshape(1, -1))
        return moments, float(effect)

    def _moments(self, tables: list[list[Array]], pairings: Indices) -> list[Array]:
        """Flattened means for each request. `pairings[b, r]` is the x rank of y rank r."""
        result = []
        for request, (left, right) in zip(self._requests, tables, strict=True):
            paired = left.take(pairings, axis=1)
            if request.diagonal:
                means = np.einsum("nbr,nr->bn", paired, right)
            else:
                means = (paired @ right.T).transpose(1, 0, 2)
            result.append(means.reshape(len(pairings), means[0].size) / self.size)
        return result

    def with_replicates(
        self, copula: NullCopula | None, plan: Replication, block: int | None = None
    ) -> list[Array]:
        """The data's moments in row 0, then the replicates.

        With no `copula` those are permutations: of rows, or of runs of `block` rows.
        """
        # Runs are permuted in the order of the rows, and all else in the order of the ranks.
        tables = self._tables(self._levels if block is None else self._sample.rows.codes)

        def draw(size: int, rng: np.random.Generator) -> Deferred | Indices:
            if copula is not None:
                return copula._deferred_rvs(size * self.size, rng)
            if block is None:
                return rng.permuted(np.tile(np.arange(self.size), (size, 1)), axis=1)
            return _permuted_runs(self.size, block, size, rng)

        def moments(drawn: Deferred | Indices) -> list[Array]:
            if not callable(drawn):
                return self._moments(tables, drawn)
            u, v = interior(drawn()).T.reshape(2, -1, self.size)
            pairings = np.take_along_axis(v, u.argsort(axis=1), axis=1).argsort(axis=1)
            return self._moments(tables, pairings)

        found = plan.simulate(draw, moments, self.size)
        observed, effect = self._observed()
        stacked = map(np.vstack, zip(*found, strict=True))
        return [
            np.vstack([first, rest + (effect**0.5 - 1) * (rest - rest.mean(axis=0))])
            for first, rest in zip(observed, stacked, strict=True)
        ]

    def add_squares(self) -> None:
        """Also give the means of the squares of the last request's products."""
        self._requests.append(self._requests[-1])
        self._by_level.append([table**2 for table in self._by_level[-1]])

    def orthonormalize(self) -> list[int]:
        """Gram-Schmidt on the first request's scores, in the sample; gives the orders left.

        A column with L distinct values has only L - 1 independent scores.
        """
        tables = self._by_level[0]
        for side, ranks in enumerate(self._sample.ranks):
            count = len(ranks.levels)
            scores = np.vstack([np.ones(count), tables[side]])[:count]
            shares = ranks.counts / ranks.total
            tables[side] = orthonormal_scores(scores, shares, _ROUNDING_VARIANCE, consecutive=True)
        return [len(table) for table in tables]


def _permuted_runs(rows: int, block: int, count: int, rng: np.random.Generator) -> Indices:
    """Each row number once, in shuffled runs that start from a random point on the circle."""
    runs = np.arange(rows) // block
    shuffled = rng.random((count, runs[-1] + 1))[:, runs].argsort(axis=1, kind="stable")
    return (shuffled + rng.integers(rows, size=(count, 1))) % rows
