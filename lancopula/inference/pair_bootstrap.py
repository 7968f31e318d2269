"""The bootstrap's fast paths for a pair: its parameters, ρ_S and τ, mostly with no refit."""

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.ranks import level_sums
from lancopula.data.sample import Rows, Sample
from lancopula.estimators.estimate import (
    AnyEstimate,
    MeansOfProducts,
    PairEstimate,
    QuickResampling,
)
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.rectangles.maxent_completion import completed
from lancopula.estimators.scores import mean_scores
from lancopula.estimators.sums import Products
from lancopula.inference.concordance import rank_correlations
from lancopula.inference.errors import rank_measures
from lancopula.inference.resampling import refitted_parameters


def products_of(estimate: AnyEstimate) -> Products | None:
    """The rank products that the parameters are the means of, if there are any."""
    return estimate.products if isinstance(estimate, MeansOfProducts) else None


def under_weights(estimate: PairEstimate, sample: Sample, weights: Array, reselect: bool) -> Array:
    """The parameters, ρ_S and τ of the sample's own ranks, for each row of `weights`."""
    parameters = _parameters(estimate, sample, weights, reselect)
    return np.hstack([parameters, rank_correlations(sample, weights)])


def in_resample(estimate: PairEstimate, resample: Sample, reselect: bool) -> Array:
    """The same for one resample that has residuals or rectangles of its own."""
    if not resample.has_own_rectangles:
        return under_weights(estimate, resample, resample.rows.counts[None], reselect)[0]
    if isinstance(estimate, FamilyEstimate):
        refit = estimate.refit(resample, False)
        return np.r_[refit.parameters.values, rank_measures(refit, resample)]
    table = completed(resample)
    (parameters,) = _parameters(estimate, table, table.rows.counts[None], reselect)
    return np.r_[parameters, rank_measures(estimate, resample)]


def _parameters(estimate: PairEstimate, sample: Sample, weights: Array, reselect: bool) -> Array:
    products = products_of(estimate)
    if products is not None and not reselect:
        return resampled_means(sample, products, weights)
    if isinstance(estimate, QuickResampling):
        values = estimate.resampled(sample, weights)
        if values is not None:
            return values
    resamples = (sample.subset(Rows(sample.rows.codes, row).take(row > 0)) for row in weights)
    return np.array([refitted_parameters(estimate, one, reselect) for one in resamples])


def resampled_means(sample: Sample, products: Products, weights: Array) -> Array:
    """The flattened means of `products` for each row of `weights`, whose sums are all equal."""
    total = float(weights[0].sum())
    tables = []
    for basis, order, codes in zip(products.bases, products.orders, sample.rows.codes, strict=True):
        counts = level_sums(weights, codes)
        high = np.cumsum(counts, axis=1)
        tables.append(mean_scores(basis, order, high - counts, high, total)[1:].take(codes, axis=2))
    left, right = tables
    left *= weights / total
    if products.diagonal:
        return np.einsum("nbm,nbm->bn", left, right)
    means = left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)
    return means.reshape(len(weights), means[0].size)
