"""Fitting a varying copula: the constant one first, and then a regression along a path from it."""

from lancopula.core.numerics import Array, Indices
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.regression import CopulaRegression


def fit_varying(
    sample: Sample, constant: PairEstimate, matrix: Array, labels: list[str], groups: Indices
) -> VaryingEstimate:
    """`matrix` is the design, with a row for each of the sample's and a label for each column."""
    regression = CopulaRegression(sample, matrix, groups)
    path = regression.best_path(constant)
    return VaryingEstimate(path, labels, groups, *regression.fit(path))
