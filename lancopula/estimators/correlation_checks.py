"""Whether a fit in many columns has kept the sample's rank correlations."""

import numpy as np

from lancopula.core.matrices import correlation_of
from lancopula.core.numerics import Array
from lancopula.data.ranks import rank
from lancopula.data.sample import Sample
from lancopula.formats.tables import correlation

# A fit warns if a Spearman's ρ differs from the sample's by more than this.
FAR = 0.05
# If no correlation is this many standard errors from 0, any gap from the model's is only noise.
_STANDARD_ERRORS = 3


def _rounded(sample: Sample, draws: Array) -> Array:
    """The draws' pseudo-observations, once they are rounded as the data are."""
    ranked = (rank(ranks.quantile(u)) for ranks, u in zip(sample.ranks, draws, strict=True))
    return np.array([ranks.middles(codes) for ranks, codes in ranked])


def spread_of_sum(sample: Sample, draws: Array) -> float:
    """The standard deviation of a row's sum of ranks in the draws, over that in the sample."""
    seen = np.cov(np.sum(sample.middles(), axis=0), aweights=sample.rows.counts, ddof=0)
    return float(_rounded(sample, draws).sum(axis=0).std() / np.sqrt(seen + 1e-300))


def largest_spearman_gap(sample: Sample, draws: Array) -> tuple[float, str]:
    """The largest gap in Spearman's ρ, with draws rounded as the data are; and a sentence on it."""
    seen = correlation_of(np.cov(sample.middles(), aweights=sample.rows.weights))
    model = correlation_of(np.cov(_rounded(sample, draws)))
    if np.abs(np.triu(seen, 1)).max() < _STANDARD_ERRORS / sample.total**0.5:
        return 0.0, ""
    gaps = np.abs(model - seen)
    i, j = sorted(np.unravel_index(gaps.argmax(), gaps.shape))
    has_sign = not (sample.are_nominal[i] or sample.are_nominal[j])
    sentence = (
        f"The model misses a sample Spearman's rho by {gaps[i, j]:.2f}. For {sample.names[i]!r} "
        f"and {sample.names[j]!r} it gives {correlation(model[i, j], 2, has_sign)}, where the "
        f"sample has {correlation(seen[i, j], 2, has_sign)}."
    )
    return float(gaps[i, j]), sentence
