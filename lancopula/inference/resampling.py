"""Resamples of the rows. Each is a row of weights on the original rows, which is ranked afresh."""

from collections.abc import Iterator

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import AnyEstimate
from lancopula.inference.replicates import Replication

# Resamples are drawn in batches, as if they had at least so many rows.
_LEAST_POINTS = 2048


def resampled_weights(
    sample: Sample, plan: Replication, block: int | None, seed: int
) -> Iterator[Array]:
    """Each resample's weight for every row. They are drawn by rows or in circular blocks."""
    rng = np.random.default_rng(seed)
    count = len(sample.rows)
    for size in plan.batch_sizes(max(count, _LEAST_POINTS)):
        weights = np.empty((size, count))
        if block is not None:
            starts = rng.integers(count, size=(size, -(-count // block), 1))
            rows = (starts + np.arange(block)).reshape(size, -1)[:, :count] % count
            weights[:] = _tally(rows)
        elif sample.rows.weights is None or sample.has_sampling_weights:
            weights[:, sample.canonical_order] = _tally(rng.integers(count, size=(size, count)))
        else:
            shares = sample.rows.weights[sample.canonical_order] / sample.total
            draws = rng.multinomial(round(sample.total), shares / shares.sum(), size)
            weights[:, sample.canonical_order] = draws
        if sample.has_sampling_weights:
            weights *= sample.rows.counts
            weights *= sample.total / weights.sum(axis=1, keepdims=True)
        yield from weights


def refitted_parameters(estimate: AnyEstimate, resample: Sample, reselect: bool) -> list[float]:
    """The parameters of any fit in a resample, by fitting it again."""
    found = estimate.refit_resample(resample, reselect).labelled_parameters(resample.names)
    # A coefficient that a draw's own order leaves out is 0 in that draw's model.
    return [found.get(label, 0.0) for label in estimate.labelled_parameters(resample.names)]


def _tally(rows: Indices) -> Indices:
    """How often each row number occurs in each resample."""
    size, count = rows.shape
    flat = (rows + count * np.arange(size)[:, None]).ravel()
    return np.bincount(flat, minlength=rows.size).reshape(size, count)
