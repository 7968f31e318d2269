"""Standard errors that allow for the ranks being estimated.

A new row adds its own term, and also pushes up the rank of every row above it. That second part
is one reverse cumulative sum for each column. Differences across each level's ranks stand in for
derivatives, which makes the same formula right for ties and weights.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lancopula.core.numerics import Array, Indices, interior
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import RowTerms

# The outer ends are read this many ranks inside. For a logarithmic tail that makes the difference
# across the last cell equal to the derivative at its middle.
_END = float(np.exp(-2))
# Rows times parameters stay under 160 MB. These many rows give an error to within 2% and 0.3%.
_MOST_TERMS, _THINNED_ROWS = 2e7, (2000, 100_000)


def level_sums(values: Array, codes: Indices) -> Array:
    """Sums along the last axis over the rows of each level. Every level must occur."""
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    return np.add.reduceat(values.take(order, axis=-1), starts, axis=-1)


def influence(sample: Sample, terms: RowTerms) -> Array:
    """Each row's centred influence, with one array row for each parameter."""
    sample = terms.rounded or sample
    result, counts, total = terms.at_rows.copy(), sample.rows.counts, sample.total
    for column, (ranks, codes) in enumerate(zip(sample.ranks, sample.rows.codes, strict=True)):
        if terms.moved is None:
            break
        low, high = (
            terms.moved(column, interior(np.clip(ranks.below(edge), _END, total - _END) / total))
            for edge in (codes, codes + 1)
        )
        shares = counts / ranks.counts[codes]
        across, within = (level_sums((high - x) * shares, codes) for x in (low, terms.at_rows))
        above = np.cumsum(across[:, ::-1], axis=1)[:, ::-1] - across
        result += (above + within)[:, codes]
    return result - (result @ counts / total)[:, None]


def error_factors(
    sample: Sample, row_terms: Callable[[Sample], Iterable[RowTerms]], count: int
) -> Iterator[Array]:
    """Blocks of a matrix F with covariance F Fᵀ, for `count` parameters.

    A large sample is thinned, since a variance needs far fewer rows than a coefficient does.
    """
    part = sample.thinned(int(np.clip(_MOST_TERMS // max(count, 1), *_THINNED_ROWS)))
    # A frequency weight adds independent rows, and a sampling weight scales a single one.
    copies = part.rows.counts ** (2 if part.sampled else 1)
    scale = np.sqrt(copies / part.total / (sample.total - 1))
    return (influence(part, terms) * scale for terms in row_terms(part))


def standard_errors(factors: Iterable[Array]) -> Array:
    return np.concatenate([[], *(np.linalg.norm(block, axis=1) for block in factors)])


def covariance(factors: Iterable[Array]) -> Array:
    blocks = list(factors)
    return np.vstack(blocks) @ np.vstack(blocks).T if blocks else np.zeros((0, 0))
