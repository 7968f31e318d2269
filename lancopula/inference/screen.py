"""Quick measures of the dependence in each pair of columns, with no fit and no resampling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import pandas as pd

from lancopula.bases.classical import LEGENDRE
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array, blocks
from lancopula.core.types import Label
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks
from lancopula.data.sample import (
    MIN_ROWS,
    UNWEIGHTED,
    Rows,
    Sample,
    complete_rows,
    rank_columns,
    read_sample,
)
from lancopula.data.weights import Weighting
from lancopula.estimators.products import THETA
from lancopula.estimators.scores import RankScorer, gram
from lancopula.estimators.screening import independence_pvalues
from lancopula.estimators.sparse_tables import ScoreMoments, testable
from lancopula.inference.concordance import kendall

Pair: TypeAlias = tuple[Label, Label]
MEASURES = ("nobs", "rho_s", "tau", "strength", "pvalue", "nonmonotone")
# A pair is not monotone if its p-value is under this, and its strength passes a line in abs(ρ_S).
_CLEAR = 0.005
# The line's slope and intercept are conventions: a Gaussian copula has about 1.05 abs(ρ_S).
_SLOPE = 1.5
_INTERCEPT = 0.05
# Tied columns are scored on so many cells.
_CELLS = 200
_ORDER = THETA.orders[0]
# The scores of so many rows stay in cache.
_BLOCK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class _Column:
    """A sample of one column, with its Legendre scores."""

    sample: Sample

    @cached_property
    def scorer(self) -> RankScorer:
        return RankScorer(LEGENDRE, _ORDER, self.sample.ranks[0])

    @cached_property
    def to_orthonormal(self) -> Array:
        (ranks,) = self.sample.ranks
        if ranks.edges is None:
            return _untied_to_orthonormal(len(ranks.levels))
        return _to_orthonormal(self.scorer, ranks)

    @cached_property
    def first_variance(self) -> float:
        """Of the first score, which is the standardized rank."""
        (ranks,) = self.sample.ranks
        shares = ranks.counts / ranks.total
        return float(1 - shares @ shares**2)

    @cached_property
    def on_cells(self) -> ScoreMoments:
        cells = Cells.of(self.sample.ranks[0], _CELLS)
        means = np.diff(LEGENDRE.integrals(cells.edges, _ORDER)[1:], axis=1) / cells.widths
        return ScoreMoments(self.to_orthonormal @ means, cells.widths)


def _to_orthonormal(scorer: RankScorer, ranks: Ranks) -> Array:
    """The matrix that makes the scores orthonormal again. Ties shrink them, and leave fewer."""
    kept = min(len(ranks.levels) - 1, _ORDER)
    moments = gram(scorer, ranks)
    spread = (moments - np.outer(moments[0], moments[0]))[1 : kept + 1, 1 : kept + 1]
    inverse = np.linalg.inv(np.linalg.cholesky(spread + 1e-9 * np.eye(kept)))
    return np.hstack([inverse, np.zeros((kept, _ORDER - kept))])


@lru_cache(maxsize=1024)
def _untied_to_orthonormal(count: int) -> Array:
    ranks = Ranks(np.arange(count, dtype=float), None)
    return _to_orthonormal(RankScorer(LEGENDRE, _ORDER, ranks), ranks)


class Screen:
    """The columns of a table, each sorted once for all of its pairs."""

    def __init__(self, frame: pd.DataFrame, names: Sequence[Label], weighting: Weighting) -> None:
        self._weights = weighting.read(frame)
        self._weighting = Weighting(self._weights, weighting.kind)
        self.values: dict[Label, Array] = {}
        self._present: dict[Label, np.ndarray] = {}
        self._columns: dict[Label, _Column] = {}
        for name in names:
            (values,), _, kept, _ = complete_rows(frame, [name], UNWEIGHTED, "drop")
            self.values[name] = np.full(len(frame), np.nan)
            self.values[name][slice(None) if kept is None else kept] = values
            present = ~np.isnan(self.values[name])
            if self._weights is not None:
                present &= self._weights > 0
            self._present[name] = present
            if present.any():
                weights = None if self._weights is None else self._weights[present]
                sample = rank_columns([name], [self.values[name][present]], weights, weighting.kind)
                self._columns[name] = _Column(sample)

    def measures(self, pairs: Sequence[Pair]) -> list[dict[str, object] | DataError]:
        """For each pair, the `MEASURES` or the reason why it has none."""
        return list(map(self._of_pair, pairs))

    def _of_pair(self, pair: Pair) -> dict[str, object] | DataError:
        shared = self._present[pair[0]] & self._present[pair[1]]
        if shared.any():
            left, right = (self._column_in(name, shared) for name in pair)
            ranks = left.sample.ranks + right.sample.ranks
            codes = left.sample.rows.codes + right.sample.rows.codes
            sample = Sample(pair, ranks, Rows(codes, left.sample.rows.weights))
            if sample.total >= MIN_ROWS and all(len(one.levels) > 1 for one in ranks):
                return _measures(sample, left, right)
        # The reason is the one that a fit to the pair would give.
        try:
            read_sample({name: self.values[name] for name in pair}, pair, self._weighting)
        except DataError as error:
            return error
        return DataError(f"{pair[0]!r} and {pair[1]!r} share too few rows.")

    def _column_in(self, name: Label, rows: np.ndarray) -> _Column:
        whole = self._columns[name]
        chosen = rows[self._present[name]]
        if chosen.all():
            return whole
        return _Column(whole.sample.subset(whole.sample.rows.take(chosen)))


def _measures(sample: Sample, left: _Column, right: _Column) -> dict[str, object]:
    sums = np.zeros((_ORDER, _ORDER))
    for part in map(sample.rows.take, blocks(len(sample.rows), _BLOCK_ROWS)):
        first = left.scorer(part.codes[0])[1:]
        second = right.scorer(part.codes[1])[1:]
        sums += (first if part.weights is None else first * part.weights) @ second.T
    theta = left.to_orthonormal @ sums @ right.to_orthonormal.T / sample.total
    tested = theta
    if any(ranks.heavily_tied for ranks in sample.ranks):
        tested = testable(theta, left.on_cells, right.on_cells, sample.total)
    pvalue = independence_pvalues(tested[None], sample.total).item()
    # Pearson's mean square contingency, less its noise. For a Gaussian copula it is r² / (1 - r²).
    contingency = 0.0
    for order in (1, 2, 4, 6):
        block = theta[:order, :order]
        noise = (block.size + (2 * block.size) ** 0.5) / sample.total
        contingency = max(contingency, np.sum(block**2) - noise)
    rho_s = sums[0, 0] / sample.total / np.sqrt(left.first_variance * right.first_variance)
    strength = max((contingency / (1 + contingency)) ** 0.5, abs(rho_s))
    nonmonotone = bool(pvalue < _CLEAR and strength > _SLOPE * abs(rho_s) + _INTERCEPT)
    values = sample.nobs, rho_s, kendall(sample), strength, pvalue, nonmonotone
    return dict(zip(MEASURES, values, strict=True))
