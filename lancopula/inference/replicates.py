"""Simulated samples that have the data's size and ties, in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lancopula.arguments import Seed, generator, whole_number
from lancopula.data.sample import Sample
from lancopula.errors import DataError
from lancopula.estimation.scores import make_scorer
from lancopula.estimation.sums import Products
from lancopula.numerics import Array, Indices, blocks

MOST_ROWS = 5_000_000
_BATCH_POINTS = 2**16


class Sampler(Protocol):
    def rvs(self, size: int, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class Mixture:
    components: Sequence[Sampler]
    shares: Array

    def rvs(self, size: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(size, self.shares)
        parts = [one.rvs(count, rng) for one, count in zip(self.components, counts, strict=True)]
        return parts[0] if len(parts) == 1 else np.vstack(parts)[rng.permutation(size)]


@dataclass(frozen=True)
class Draws:
    """How many resamples to make, from which generator, and whether to show progress."""

    count: int
    rng: np.random.Generator
    progress: bool

    @classmethod
    def of(cls, n_boot: Any, rng: Seed, progress: bool) -> "Draws":
        return cls(whole_number("n_boot", n_boot, 19, 10**6), generator(rng), progress)

    def batches(self, points_each: int, what: str) -> Iterator[int]:
        """Batch sizes that add up to `count`, with a progress bar once the work proves slow."""
        from tqdm import tqdm

        hidden = not self.progress
        with tqdm(total=self.count, desc=what, delay=1.5, leave=False, disable=hidden) as bar:
            for part in blocks(self.count, _BATCH_POINTS // points_each):
                yield part.stop - part.start
                bar.update(part.stop - part.start)


class Replicator:
    """Sample moments under any pairing of the two columns' ranks.

    A simulated sample is ranked, and each rank is given the score that it has in the data. So a
    replicate has exactly the data's ties, and weights count as repeated rows.
    """

    def __init__(self, sample: Sample, requests: Sequence[Products], purpose: str) -> None:
        sample.require_all_rows(purpose)
        if sample.total > MOST_ROWS or (sample.rows.counts % 1).any():
            raise DataError(
                f"{purpose} simulates samples like this one, so it needs whole-number weights "
                f"and at most {MOST_ROWS:,} rows; here they total {sample.total:,.6g}. Round the "
                "weights, or take a random part of the rows."
            )
        self.size, self._requests = int(sample.total), list(requests)
        repeats = sample.rows.counts.astype(np.intp)
        first, second = (np.repeat(codes, repeats) for codes in sample.rows.codes)
        by_first = np.lexsort((second, first))
        self._observed = np.argsort(second[by_first], kind="stable")[None]
        self.tables = [
            [
                make_scorer(basis, order, ranks)(np.sort(codes))[1:]
                for basis, order, ranks, codes in zip(
                    request.bases, request.orders, sample.ranks, (first, second), strict=True
                )
            ]
            for request in requests
        ]

    def moments(self, pairings: Indices) -> list[Array]:
        """Flattened means for each request. `pairings[b, r]` is the x rank of y rank r."""
        result = []
        for request, (left, right) in zip(self._requests, self.tables, strict=True):
            paired = left.take(pairings, axis=1)
            if request.diagonal:
                means = np.einsum("nbr,nr->bn", paired, right)
            else:
                means = (paired @ right.T).transpose(1, 0, 2)
            result.append(means.reshape(len(pairings), means[0].size) / self.size)
        return result

    def with_replicates(self, copula: Sampler | None, draws: Draws) -> list[Array]:
        """The data's moments in row 0, then the replicates; permutations if no `copula`."""
        found, rng = [self.moments(self._observed)], draws.rng
        for size in draws.batches(self.size, "simulating"):
            if copula is None:
                pairings = rng.permuted(np.tile(np.arange(self.size), (size, 1)), axis=1)
            else:
                u, v = copula.rvs(size * self.size, rng).T.reshape(2, size, -1)
                pairings = np.take_along_axis(v, u.argsort(axis=1), axis=1).argsort(axis=1)
            found.append(self.moments(pairings))
        return [np.vstack(parts) for parts in zip(*found, strict=True)]

    def add_squares(self) -> None:
        """Also give the means of the squares of the last request's products."""
        self._requests.append(self._requests[-1])
        self.tables.append([table**2 for table in self.tables[-1]])

    def orthonormalize(self) -> list[int]:
        """Gram-Schmidt on the first request's scores, in the sample; gives the orders left.

        A column with L distinct values has only L - 1 independent scores.
        """
        for side, table in enumerate(self.tables[0]):
            basis, triangle = np.linalg.qr(np.vstack([np.ones(self.size), table]).T)
            pivots = triangle.diagonal()
            count = np.logical_and.accumulate(np.abs(pivots) > 1e-8 * np.abs(pivots[0])).sum()
            scaled = (basis * np.sign(pivots) * self.size**0.5).T
            self.tables[0][side] = np.ascontiguousarray(scaled[1:count])
        return [len(table) for table in self.tables[0]]
