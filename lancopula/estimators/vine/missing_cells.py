"""missing="keep": filling a table's missing cells by stochastic EM (Celeux and Diebolt, 1985).

Each round fits a model to the filled rows, and draws every missing cell again from it, given the
rest of its row. The columns are then ranked afresh, which is what corrects their distributions. A
cell takes one of the values that its column was seen to hold.

The first rounds are a Gaussian copula's, which are cheap. The last are a vine's.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy

from lancopula.copulas.importance import draws_within
from lancopula.core.boxes import Boxes
from lancopula.core.errors import LancopulaWarning
from lancopula.core.matrices import correlation_of
from lancopula.core.numerics import Array, Indices, interior
from lancopula.core.parallel import SERIAL, Workers
from lancopula.core.progress import progress_bar
from lancopula.core.quiet import ignoring
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.data.table import Table
from lancopula.estimators.estimate import AnyEstimate
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.estimators.vine.estimator import VineEstimator
from lancopula.estimators.vine.pairs import PairMethod

# A round leaves about the missing share of any bias. These leave a hundredth of it at 90% missing.
_GAUSSIAN_ROUNDS = 45
# The vine's rounds go on until they leave this much of what the Gaussian copula got wrong,
_LEFT_OVER = 0.03
# within these limits.
_VINE_ROUNDS = (2, 10)
# It takes longer if, in one of so many ranges of a column, another lacks over this share of its
# cells by so many standard errors.
_GROUPS = 10
_MOSTLY_MISSING = 0.5
_STANDARD_ERRORS = 3
# The rounds then go on until so many together add no more than noise to the likelihood,
_PATIENCE = 6
# or until there have been this many, or so many pairs of columns have been gone through.
_MOST_ROUNDS = 40
_MOST_PAIRS = 600
# In a table of this many times so many rows, all but the last round use only that many.
_LARGE = 2.5
_EARLY_ROWS = 4000
# A resample starts from the fit's own cells, and needs this many times fewer rounds. One gives the
# whole variance of an estimate if up to half of the information is missing.
_RESAMPLE_SAVING = 4
# A row's cells are chosen among so many weighted draws, which is the fewest that a proposal makes.
_CANDIDATES = 64


def with_cells_filled(table: Table, pairs: PairMethod, workers: Workers = SERIAL) -> Table:
    """The table with a draw in each missing cell. The sample still marks which those are."""
    if table.sample.rows.missing is None:
        return table
    sample = table.sample.split(np.asarray(table.sample.rows.missing.any(axis=0)))
    rng = np.random.default_rng(0)
    columns, rows = _order_by_data(sample)
    part = _arranged(sample, columns, rows)
    least, most = _range_of_rounds(part)
    with progress_bar(most + 1, "missing cells") as advance, ignoring(LancopulaWarning):
        part = _gaussian_start(part, rng)
        advance(1)
        is_large = len(rows) > _LARGE * _EARLY_ROWS
        early = part.thinned(_EARLY_ROWS) if is_large else part
        logliks: list[float] = []
        while len(logliks) < least - 1 or (len(logliks) < most - 1 and _is_rising(logliks)):
            vine = VineEstimator(pairs).fit(early, workers)
            logliks.append(sum(edge.llf for edge in vine.edges))
            early = _redrawn(early, vine.copula, early.ranks, rng)
            advance(1)
        part = _redrawn(part, vine.copula, early.ranks, rng) if is_large else early
        part = _redrawn(part, VineEstimator(pairs).fit(part, workers).copula, part.ranks, rng)
    filled = _arranged(part, np.argsort(columns), np.argsort(rows))
    return table._replace(sample=replace(filled, n_dropped=sample.n_dropped, kept=sample.kept))


def refiller(sample: Sample, estimate: AnyEstimate) -> Callable[[Sample], Sample]:
    """From a resample of filled rows to one whose cells are drawn again, from its own fit."""
    pairs = estimate.estimator.pairs if isinstance(estimate, VineEstimate) else PairMethod()
    vine = VineEstimator(PairMethod(families=pairs.families)).fit(sample.with_rows(sides=None))
    rounds = max(_vine_rounds(sample) // _RESAMPLE_SAVING, 1)

    def refill(resample: Sample) -> Sample:
        resample = resample.with_rows(sides=None)
        rng = np.random.default_rng(zlib.crc32(resample.rows.counts.tobytes()))
        for _ in range(rounds):
            copula = vine.refit(resample, reselect=False).copula
            resample = _redrawn(resample, copula, resample.ranks, rng)
        return resample

    return refill


def _missing(sample: Sample) -> np.ndarray:
    assert sample.rows.missing is not None
    return sample.rows.missing


def _vine_rounds(sample: Sample) -> int:
    """By the share of the rows that lack one of the two columns with the most gaps."""
    shares = np.average(_missing(sample), axis=1, weights=sample.rows.counts)
    lacking = np.clip(1 - np.prod(1 - np.sort(shares)[-2:]), 1e-6, 0.99)
    return int(np.clip(np.ceil(np.log(_LEFT_OVER) / np.log(lacking)), *_VINE_ROUNDS))


def _range_of_rounds(sample: Sample) -> tuple[int, int]:
    least = _vine_rounds(sample)
    if _worst_local_share(sample) <= _MOSTLY_MISSING:
        return least, least
    return least, max(least, min(_MOST_ROUNDS, _MOST_PAIRS // math.comb(len(sample.names), 2)))


def _worst_local_share(sample: Sample) -> float:
    """The highest share of a column that is missing, among the rows in one range of another."""
    missing = _missing(sample)
    worst = 0.0
    for middles, absent in zip(sample.middles(), missing, strict=True):
        groups = (middles * _GROUPS).astype(np.intp)
        weights = sample.rows.counts * ~absent
        totals = np.bincount(groups, weights) + 1e-9
        for other in missing[missing.any(axis=1)]:
            shares = np.bincount(groups, weights * other) / totals
            errors = np.sqrt((np.abs(shares * (1 - shares)) + 1 / totals) / totals)
            worst = max(worst, np.max(shares - _STANDARD_ERRORS * errors))
    return worst


def _is_rising(logliks: list[float]) -> bool:
    """From one round to the next, a log-likelihood varies by about its own root."""
    if len(logliks) <= _PATIENCE:
        return True
    before = max(logliks[:-_PATIENCE])
    return max(logliks[-_PATIENCE:]) > before + math.sqrt(max(before, 1))


def _order_by_data(sample: Sample) -> tuple[Indices, Indices]:
    """Orders of the columns and the rows, so that the draws do not depend on the table's own."""
    missing = _missing(sample)
    weights = sample.rows.counts
    centred = np.where(missing, 0, np.array(sample.middles()) - 0.5)
    products = (centred * weights) @ centred.T / sample.total
    skews = (centred**2 * weights) @ centred.sum(axis=0) / sample.total
    keys = [skews, np.sum(products**2, axis=1), missing @ weights / sample.total]
    columns = np.lexsort(np.round(keys, 10))
    codes = np.where(missing, -1, sample.rows.codes)[columns]
    return columns, np.lexsort((weights, *codes))


def _arranged(sample: Sample, columns: Indices, rows: Indices) -> Sample:
    chosen = sample.selected(columns.tolist()).with_rows(missing=_missing(sample)[columns])
    return replace(chosen, rows=chosen.rows.take(rows), kept=None)


def _with_codes(sample: Sample, codes: Indices) -> Sample:
    return sample.subset(replace(sample.rows, codes=tuple(codes)))


def _gaussian_start(sample: Sample, rng: np.random.Generator) -> Sample:
    """Each value has a latent normal score within its interval of ranks, as in Hoff (2007)."""
    missing = _missing(sample)
    weights = sample.rows.counts
    codes = np.array(sample.rows.codes)
    scores = np.zeros(codes.shape)
    correlation = np.eye(len(codes))
    # As many independent rows as there are columns keep the correlations invertible.
    shrinkage = min(len(codes) / sample.total, 0.5)
    for round_number in range(_GAUSSIAN_ROUNDS):
        precision = np.linalg.inv(correlation)
        for at, own in enumerate(sample.ranks):
            counted = weights * ~missing[at] if round_number == 0 else weights
            counts = np.bincount(codes[at], counted, len(own.levels)).astype(float)
            ranks = Ranks.of_counts(own.levels, counts)
            ends = ranks.below(np.array([codes[at], codes[at] + 1])) / ranks.total
            ends = np.where(missing[at], [[0], [1]], ends)
            means = scores[at] - precision[at] @ scores / precision[at, at]
            scores[at] = _normal_within(ends, means, precision[at, at] ** -0.5, rng)
            codes[at, missing[at]] = ranks.level_at(scipy.special.ndtr(scores[at, missing[at]]))
        seen = correlation_of(np.cov(scores, aweights=weights))
        correlation = (1 - shrinkage) * seen + shrinkage * np.eye(len(codes))
    return _with_codes(sample, codes)


def _normal_within(ends: Array, means: Array, spread: float, rng: np.random.Generator) -> Array:
    """Normal draws, each between the normal scores of its two `ends`."""
    limits = scipy.special.ndtri(interior(ends))
    low, high = scipy.special.ndtr((limits - means) / spread)
    p = interior(low + rng.random(len(means)) * (high - low))
    return np.clip(means + spread * scipy.special.ndtri(p), *limits)


def _redrawn(
    sample: Sample, copula: VineCopula, margins: Sequence[Ranks], rng: np.random.Generator
) -> Sample:
    """With its missing cells drawn from this copula and these distributions of the columns."""
    rows = np.flatnonzero(_missing(sample).any(axis=0))
    missing = _missing(sample)[:, rows]
    middles = [own.pseudo_observations(sample.values(at)[rows]) for at, own in enumerate(margins)]
    ends = np.where(missing, np.reshape([0, 1], (2, 1, 1)), middles)
    boxes = Boxes(*ends, rows=np.zeros(len(rows), np.intp))
    points = np.empty(missing.shape)
    for drawn in draws_within(copula._sampler, boxes, ~missing, _CANDIDATES, rng=rng):
        points[:, drawn.chosen] = drawn.one_each(rng)
    codes = np.array(sample.rows.codes)
    for at, (own, absent) in enumerate(zip(margins, missing, strict=True)):
        values = own.quantile(points[at, absent])
        codes[at, rows[absent]] = sample.ranks[at].levels.searchsorted(values)
    return _with_codes(sample, codes)
