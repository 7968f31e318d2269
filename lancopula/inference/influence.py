"""Standard errors that allow for the ranks being estimated.

A new row adds its own term, and also pushes up the rank of every row above it. That second part
is one reverse cumulative sum for each column. Differences across each level's ranks stand in for
derivatives, which makes the same formula right for ties and weights.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import scipy

from lancopula.core.numerics import Array, interior, sums_from_end
from lancopula.data.observations import Observations
from lancopula.data.ranks import level_sums
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import RowTerms
from lancopula.marginals.collection import Marginals

# The outer ends are read this many ranks inside. For a logarithmic tail that makes the difference
# across the last cell equal to the derivative at its middle.
_END = float(np.exp(-2))
# Rows times parameters stay under 160 MB,
_MOST_TERMS = 2e7
# within a range of rows that gives an error to 2% and 0.3%.
_THINNED_ROWS = (2000, 100_000)
# Derivatives in a rank are read across this step to each side, in normal scores.
_STEP = 0.05


def influence(sample: Sample, terms: RowTerms) -> Array:
    """Each row's centred influence, with one array row for each parameter."""
    sample = terms.rounded or sample
    counts = sample.rows.counts
    total = sample.total
    result = terms.at_rows.copy()
    for column, (ranks, codes) in enumerate(zip(sample.ranks, sample.rows.codes, strict=True)):
        if terms.moved is None:
            break
        low, high = (
            terms.moved(column, interior(np.clip(ranks.below(edge), _END, total - _END) / total))
            for edge in (codes, codes + 1)
        )
        shares = counts / ranks.counts[codes]
        across = level_sums((high - low) * shares, codes)
        within = level_sums((high - terms.at_rows) * shares, codes)
        above = sums_from_end(across) - across
        result += (above + within)[:, codes]
    return result - (result @ counts / total)[:, None]


def through_regressions(sample: Sample, terms: RowTerms, marginals: Marginals | None) -> Array:
    """What each row adds by moving the regressions that the residuals come from."""
    result = np.zeros(terms.at_rows.shape)
    if marginals is None:
        return result
    for column, marginal in enumerate(marginals):
        if not marginal.has_residuals:
            continue
        records = marginals.records(sample, column)
        if terms.by_value is not None:
            result += marginal.residual_influence(records, terms.by_value(column), in_rank=False)
        elif terms.moved is not None:
            z = scipy.special.ndtri(sample.middles()[column])
            down = scipy.special.ndtr(z - _STEP)
            up = scipy.special.ndtr(z + _STEP)
            gradient = (terms.moved(column, up) - terms.moved(column, down)) / (up - down)
            result += marginal.residual_influence(records, gradient)
    return result


def through_sides(
    sample: Sample, terms_at: Callable[[Observations], Array], marginals: Marginals
) -> Array:
    """The centred influence of rows that are rectangles, with that on the distributions."""
    rows = sample.observations()

    def gradient(column: int, upper: bool) -> Array:
        down, start = rows.nudged(column, upper, -_STEP)
        up, stop = rows.nudged(column, upper, _STEP)
        return (terms_at(up) - terms_at(down)) / np.where(stop > start, stop - start, np.inf)

    result = terms_at(rows)
    for column in range(len(sample.names)):
        by_low = gradient(column, upper=False)
        by_high = gradient(column, upper=True)
        result = result + marginals.influence(sample, column, by_low, by_high)
    return result - np.average(result, axis=1, weights=rows.weights)[:, None]


def row_scales(part: Sample, total: float) -> Array:
    """From the influence of a part's rows to factors of the covariance in `total` rows."""
    # A frequency weight adds independent rows, and a sampling weight scales a single one.
    copies = part.rows.counts ** (2 if part.has_sampling_weights else 1)
    return np.sqrt(copies / part.total / (total - 1))


def error_factors(
    sample: Sample,
    row_terms: Callable[[Sample], Iterable[RowTerms]],
    count: int,
    marginals: Marginals | None = None,
) -> Iterator[Array]:
    """Blocks of a matrix F with covariance F Fᵀ, for `count` parameters.

    A large sample is thinned, since a variance needs far fewer rows than a coefficient does.
    """
    part = sample.thinned(int(np.clip(_MOST_TERMS // max(count, 1), *_THINNED_ROWS)))
    scale = row_scales(part, sample.total)
    return (
        (influence(part, terms) + through_regressions(part, terms, marginals)) * scale
        for terms in row_terms(part)
    )


def standard_errors(factors: Iterable[Array]) -> Array:
    return np.concatenate([[], *(np.linalg.norm(block, axis=1) for block in factors)])


def covariance(factors: Iterable[Array]) -> Array:
    blocks = list(factors)
    stacked = np.vstack(blocks) if blocks else np.zeros((0, 0))
    return stacked @ stacked.T
