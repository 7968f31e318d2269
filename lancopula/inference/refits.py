"""Any fit, made again on resamples of its rows. The bootstrap and multiple imputation share it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lancopula.core.errors import DataError, LancopulaError
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import AnyEstimate
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.estimators.vine.missing_cells import refiller
from lancopula.inference.replicates import Replication
from lancopula.inference.resampling import resampled_weights
from lancopula.inference.varying.design import formula_of
from lancopula.marginals.collection import Marginals

Refit: TypeAlias = tuple[Sample, AnyEstimate, Marginals]
# What a resample raises when it cannot be fitted, as when it lacks every row of a rare value.
FIT_ERRORS = (LancopulaError, np.linalg.LinAlgError)
# For a number of fits, up to this many times as many resamples are tried.
_MOST_TRIES = 10


class Refitter:
    """`resample` takes a weight for each row, and gives that sample with its own marginals."""

    def __init__(
        self, sample: Sample, estimate: AnyEstimate, marginals: Marginals, reselect: bool = False
    ) -> None:
        if isinstance(estimate, VaryingEstimate):
            estimate = replace(estimate, training_design=formula_of(marginals).training.varying)
        self.estimate = estimate
        self._sample = sample
        self._reselect = reselect
        refill = None if sample.rows.missing is None else refiller(sample, estimate)
        self.resample = marginals.resampler(sample, refill)

    @cached_property
    def refitted(self) -> AnyEstimate:
        """What a resample fits. That includes a vine's cut trees, which may be weakly dependent."""
        if isinstance(self.estimate, VineEstimate):
            return self.estimate.with_cut_trees(self._sample)
        return self.estimate

    def refit(self, weights: Array) -> Refit | Exception:
        """The fit to one resample, or the error if it cannot be fitted."""
        try:
            sample, marginals = self.resample(weights)
            return sample, self.refitted.refit_resample(sample, self._reselect), marginals
        except FIT_ERRORS as error:
            return error

    def first_refits(self, count: int, rng: np.random.Generator) -> Iterator[Refit]:
        """The first `count` resamples that can be fitted."""
        plan = Replication(_MOST_TRIES * count, rng)
        failures = []
        n_fitted = 0
        resamples = resampled_weights(self._sample, plan, None, int(rng.integers(2**63)))
        for found in map(self.refit, resamples):
            if isinstance(found, Exception):
                failures.append(found)
                continue
            yield found
            n_fitted += 1
            if n_fitted == count:
                return
        raise DataError(f"Too few resamples could be fitted. The first said: {failures[0]}")
