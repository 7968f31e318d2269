"""Log-likelihoods: of the rows that were fitted, and of rows held out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample
from lancopula.estimation.folds import make_folds
from lancopula.numerics import Array, blocks


@dataclass(frozen=True)
class _LogLikelihood:
    copula: Any
    ranks: Sequence[Ranks]

    def __call__(self, rows: Rows) -> float:
        total = 0.0
        for part in map(rows.take, blocks(len(rows), 2**17)):
            points = np.column_stack(list(map(Ranks.middles, self.ranks, part.codes)))
            total += float(part.counts @ self.copula.logpdf(points))
        return total


def log_likelihood(copula: Any, sample: Sample) -> float:
    return sample.reduce(_LogLikelihood(copula, sample.ranks))


def log_densities(copula: Any, training: Sample, values: Sequence[Array]) -> Array:
    """The log copula density of new rows, placed by the training margins."""
    return copula.logpdf(np.column_stack(list(map(Ranks.place, training.ranks, values))))


def held_out(
    sample: Sample, cv: Any, fit_all: Callable[[Sample], list[Any]]
) -> tuple[Array, Array]:
    """Each model's log density at every test row, from fits that never saw it; and the weights."""
    scores, weights = [], []
    for train, test in make_folds(sample, cv):
        training = sample.subset(train)
        values = [
            ranks.levels[codes] for ranks, codes in zip(sample.ranks, test.codes, strict=True)
        ]
        scores.append([log_densities(copula, training, values) for copula in fit_all(training)])
        weights.append(test.counts)
    return np.hstack(scores), np.concatenate(weights)
