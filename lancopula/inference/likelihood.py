"""Log-likelihoods: of the rows that were fitted, and of rows held out."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lancopula.copulas.box_means import log_mean_over_boxes
from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import MultivariateCopula
from lancopula.copulas.rectangles import log_mean_density
from lancopula.core.arguments import is_whole
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.core.parallel import SERIAL, Workers
from lancopula.core.types import Splits
from lancopula.data.bins import SMALL_BLOCK
from lancopula.data.distributed import CUTS
from lancopula.data.observations import Observations
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample
from lancopula.estimators.folds import make_folds
from lancopula.estimators.vine.copula import VineCopula

# From test rows, as rectangles and as rows of the sample, to their log-likelihoods.
Scorer: TypeAlias = Callable[[Observations, Rows], Array]
# From a column's codes to the low and the high ends of their sides.
_Sides: TypeAlias = Callable[[Indices], ArrayLike]
# Several times the widest gap between two cuts.
_WIDEST_BIN = 8 / CUTS


def of_rows(copula: Copula | MultivariateCopula, rows: Observations) -> Array:
    """Each row's log-likelihood."""
    if isinstance(copula, VineCopula):
        return copula.log_likelihoods(rows)
    distinct, inverse = rows.distinct()
    if isinstance(copula, Copula):
        return log_mean_density(copula, distinct.low, distinct.high)[inverse]
    return log_mean_over_boxes(copula.logpdf, distinct)[inverse]


def scorer(copula: Copula | MultivariateCopula) -> Scorer:
    """For a copula that is the same in every row."""
    return lambda rows, _: of_rows(copula, rows)


def log_likelihood(copula: Copula | MultivariateCopula, sample: Sample) -> float:
    sides = [
        _bin_sides(ranks) if sample.is_subsample and len(ranks.levels) > CUTS else ranks.sides
        for ranks in sample.ranks
    ]
    block = SMALL_BLOCK if sample.is_subsample and isinstance(copula, Copula) else 2**17
    return sample.reduce(partial(_sum_in_blocks, copula, sides, block))


def _bin_sides(ranks: Ranks) -> _Sides:
    """A Dask column's narrow bins are no real ties, and are read at their middles."""
    low, high = ranks.sides(np.arange(len(ranks.levels)))
    ends = np.where(high - low < _WIDEST_BIN, (low + high) / 2, [low, high])
    return partial(np.take, ends, axis=1)


def _sum_in_blocks(
    copula: Copula | MultivariateCopula, sides: Sequence[_Sides], block: int, rows: Rows
) -> float:
    total = 0.0
    for part in map(rows.take, blocks(len(rows), block)):
        if part.sides is None:
            low, high = np.swapaxes(list(map(operator.call, sides, part.codes)), 0, 1)
        else:
            low, high = part.sides
        total += float(part.counts @ of_rows(copula, Observations(low, high, part.counts)))
    return total


def held_out(
    sample: Sample,
    cv: Splits,
    fit_all: Callable[[Sample], Sequence[Scorer]],
    workers: Workers = SERIAL,
) -> tuple[Array, Array]:
    """Each model's log-likelihood at every test row, from fits that never saw it; and weights."""

    def scores(fold: tuple[Rows, Rows]) -> tuple[list[Array], Array]:
        train, test = fold
        training = sample.subset(train)
        rows = _test_rectangles(test, sample, training)
        return [score(rows, test) for score in fit_all(training)], test.counts

    folds = make_folds(sample, cv)
    sizes = [1] * cv if is_whole(cv) else None
    logs, weights = zip(*workers.map(scores, folds, "folds", sizes), strict=True)
    return np.hstack(logs), np.concatenate(weights)


def _test_rectangles(test: Rows, sample: Sample, training: Sample) -> Observations:
    """Test rows among the training rows' ranks. Rectangles of their own stay as they are."""
    if sample.has_own_rectangles:
        return test.observations(sample.ranks)
    columns = zip(training.ranks, sample.ranks, test.codes, strict=True)
    sides = np.array([seen.sides_at(own.levels[codes]) for seen, own, codes in columns])
    return Observations(sides[:, 0], sides[:, 1], test.counts)
