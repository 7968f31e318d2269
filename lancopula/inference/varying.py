"""The errors of a varying copula, its bands, and the test that it is constant."""

from collections.abc import Mapping
from typing import cast

import numpy as np
import scipy

from lancopula.core.arguments import fraction
from lancopula.core.numerics import Array
from lancopula.core.penalised import spread_over
from lancopula.data.design import VARYING
from lancopula.data.formula import Formula
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.data.smooths import split_label
from lancopula.marginals.columns import Columns
from lancopula.estimators.products import (
    legendre_products,
    product_indices,
    product_labels,
    product_terms,
)
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.lattice import Lattice
from lancopula.estimators.varying.likelihood import RowLikelihood, is_binned
from lancopula.estimators.varying.paths import Tilts
from lancopula.inference import influence
from lancopula.inference.hypothesis_result import HypothesisResult, conclude
from lancopula.inference.multipliers import LEAST_SPREAD, multiplied
from lancopula.inference.rare_levels import RareLevels
from lancopula.inference.replicates import Replication

# So many rows settle the errors to about 2%.
_MOST_ROWS = 5000
# The observed curvature is noisy. So it is used only if it is this many standard errors from the
# model's own, and is held within these multiples of that.
_CLEAR_EXCESS = 2.0
_CURVATURE_RATIOS = (0.15, 4.0)
# A fit warns if, in one of so many groups of rows, it misses ρ_S by this much and beyond all
# chance.
_GROUPS, _WIDE_MISS, _STANDARD_ERRORS = 5, 0.1, 3.5
# The test looks at so many of each smooth's curves. Each block of terms is for the strength alone
# or for every shape, goes up to some curve, and has a share of the level.
_MOST_CURVES = 7
_BLOCKS = [
    (True, 0, 0.3),
    (True, 3, 0.35),
    (True, _MOST_CURVES, 0.1),
    (False, 0, 0.15),
    (False, 3, 0.1),
]


def design_of(sample: Sample, columns: Columns) -> Array:
    return cast(Formula, columns.variables).training.varying[sample.rows.origins]


def coefficient_factors(sample: Sample, estimate: VaryingEstimate, columns: Columns) -> Array:
    """A matrix F with covariance F Fᵀ: the sandwich, with the distributions' errors, and the bias.

    With the bias counted, a band covers at its level on average along a curve (Nychka, 1988).
    """
    part = sample.thinned(_MOST_ROWS)
    matrix = design_of(part, columns)
    designs, places = estimate.designs(matrix), estimate.places(matrix)

    def terms_at(rows: Observations) -> Array:
        return spread_over(
            designs, RowLikelihood(estimate.lattice, rows, False).local(places).slopes
        )

    moves = sample.total * estimate.posterior @ influence.through_sides(part, terms_at, columns)
    factors = np.hstack([moves * influence.row_scales(part, sample.total), estimate.unseen])
    factors = _with_observed_curvature(factors, part, sample, estimate, matrix)
    # The rows' own spread says nothing of a level that has only a few, so it is left open.
    rare = rare_levels(sample, estimate, columns).directions * np.ptp(estimate.path.bounds[:, 0])
    return np.hstack([factors, np.pad(rare, [(0, len(factors) - len(rare)), (0, 0)])])


def _with_observed_curvature(
    factors: Array, part: Sample, sample: Sample, estimate: VaryingEstimate, matrix: Array
) -> Array:
    """The fit's information is the likelihood's curvature only if the model is right.

    If the rows show otherwise, this puts the observed curvature in its place, as a sandwich needs.
    """
    rows = part.observations()
    designs = estimate.designs(matrix)
    places = estimate.places(matrix)
    assumed = RowLikelihood(estimate.lattice, rows, is_binned(sample)).local(places).information
    likelihood = RowLikelihood(estimate.lattice, rows, False)
    steps = estimate.path.steps
    # Beyond the path's ends the slopes are 0, so a difference must stay inside them.
    inner = np.clip(places, *(estimate.path.bounds + np.outer([1, -1], steps))[:, :, None])
    observed = np.array(
        [
            (likelihood.local(inner - move).slopes - likelihood.local(inner + move).slopes) / step
            for move, step in zip(np.diag(steps / 2)[:, :, None], steps, strict=True)
        ]
    )
    excess = (observed + observed.swapaxes(0, 1)) / 2 - assumed
    excess *= rows.weights * sample.total / part.total
    if abs(excess[0, 0].sum()) < _CLEAR_EXCESS * _spread_of_sum(excess[0, 0], part):
        return factors
    # In these coordinates the fit's own curvature is the identity.
    errors = np.sqrt(estimate.posterior.diagonal()) + 1e-300
    variances, axes = np.linalg.eigh(estimate.posterior / errors / errors[:, None])
    kept = variances > 1e-12
    root = errors[:, None] * axes[:, kept] * np.sqrt(variances[kept])
    inverse_root = (axes[:, kept] / np.sqrt(variances[kept])).T / errors
    starts = np.cumsum([len(one.groups) for one in designs])[:-1]
    white = [one.matrix @ own for one, own in zip(designs, np.split(root, starts), strict=True)]
    change = sum(
        left.T * excess[j, k] @ right
        for j, left in enumerate(white)
        for k, right in enumerate(white)
    )
    ratios, turn = np.linalg.eigh(np.eye(kept.sum()) + change)
    gains = 1 / np.clip(ratios, *_CURVATURE_RATIOS) - 1
    return factors + root @ turn * gains @ (turn.T @ inverse_root @ factors)


def _spread_of_sum(terms: Array, part: Sample) -> float:
    """The standard error of the sum of some terms, each of which holds its row's weight."""
    copies = 1 if part.has_sampling_weights else part.rows.counts
    return float(np.sqrt(np.sum(terms**2 / copies)))


def rare_levels(sample: Sample, estimate: VaryingEstimate, columns: Columns) -> RareLevels:
    formula = cast(Formula, columns.variables)
    rows = np.flatnonzero(formula.training.known)[sample.rows.origins]
    terms = formula.design.term_slices(VARYING)
    plain = [span for span in terms.values() if (estimate.groups[span] < 0).all()]
    counts = np.ones(len(rows)) if sample.has_sampling_weights else sample.rows.counts
    covariates = formula.design.training[formula.design.sources(VARYING)].iloc[rows]
    return RareLevels.of(design_of(sample, columns), plain, counts, covariates)


def bands(estimate: VaryingEstimate, covariance: Array, matrix: Array, alpha: float) -> Array:
    """For τ and then ρ_S: the value, and its lower and upper bounds, each as an array row."""
    lattice, places, designs = estimate.lattice, estimate.places(matrix), estimate.designs(matrix)
    moves, critical = (
        np.diag(estimate.path.steps / 2)[:, :, None],
        -scipy.special.ndtri(fraction("alpha", alpha) / 2),
    )
    inner = np.clip(
        places, *(estimate.path.bounds + np.outer([1, -1], estimate.path.steps / 2))[:, :, None]
    )
    slopes = np.array(
        [
            lattice.rough_measures(inner + move) - lattice.rough_measures(inner - move)
            for move in moves
        ]
    )
    values, rough, rows = lattice.measures(places), lattice.rough_measures(places), []
    for at in range(2):
        # The bounds are taken along the path, so that they bend with it and stay within range.
        gradient = spread_over(designs, slopes[:, at] / estimate.path.steps[:, None])
        pulled = covariance @ gradient
        pulled *= critical / np.sqrt(np.sum(gradient * pulled, axis=0) + 1e-300)
        parts = np.split(pulled, np.cumsum([len(one.groups) for one in designs])[:-1])
        shift = np.array(
            [np.sum(one.matrix.T * part, axis=0) for one, part in zip(designs, parts, strict=True)]
        )
        low, high = (
            lattice.rough_measures(places + sign * shift)[at] - rough[at] for sign in (-1, 1)
        )
        rows += [values[at], values[at] + np.minimum(low, 0), values[at] + np.maximum(high, 0)]
    return np.clip(rows, -1, 1)


def term_tests(
    estimate: VaryingEstimate, covariance: Array, terms: Mapping[str, slice]
) -> dict[str, tuple[float, float, float]]:
    """For each term of the strength: its degrees of freedom, Wald's statistic and its p-value.

    Of a smooth, only as many curves count as it has degrees of freedom, as in Wood (2013).
    """
    found = {}
    for name, span in terms.items():
        columns = np.arange(span.start, span.stop)
        edf = float(estimate.edf[columns].sum())
        columns = columns[np.argsort(-estimate.edf[columns], kind="stable")[: max(round(edf), 1)]]
        errors = np.sqrt(covariance.diagonal()[columns]) + 1e-300
        z = estimate.coefficients[columns] / errors
        statistic = float(
            z @ np.linalg.pinv(covariance[np.ix_(columns, columns)] / np.outer(errors, errors)) @ z
        )
        found[name] = edf, statistic, float(scipy.special.chdtrc(len(columns), statistic))
    return found


def constancy(
    sample: Sample, estimate: VaryingEstimate, columns: Columns, plan: Replication
) -> HypothesisResult:
    """Whether the rows' scores under a constant copula are correlated with the design."""
    sample.require_all_rows("test_constant")
    sample = sample.subset(sample.rows.take(sample.canonical_order))
    curves = np.array([max(split_label(label)[1], 0) for label in estimate.labels])
    design, weights = design_of(sample, columns), sample.rows.counts
    design = design - np.average(design, axis=0, weights=weights)
    kept = (curves <= _MOST_CURVES) & (np.ptp(design, axis=0) > 0)
    design, curves, labels = (
        design[:, kept] / design[:, kept].std(axis=0),
        curves[kept],
        np.array(estimate.labels)[kept],
    )
    names, terms = (_rectangle_terms if sample.has_own_rectangles else _rank_terms)(
        sample, estimate, columns, design.T
    )
    first, order = np.repeat(np.arange(len(names)) == 0, len(curves)), np.tile(curves, len(names))
    blocks = [
        ((first | (not alone)) & (order <= highest), share) for alone, highest, share in _BLOCKS
    ]
    scales, least = influence.row_scales(sample, sample.total), 0.0
    if sample.has_own_rectangles:
        # Counts have skewed scores, and a term that misses the few large ones shows too little
        # spread. Without this floor, the size for Poisson counts was 12% at the 5% level.
        spreads = np.mean((terms**2 @ scales**2).reshape(len(names), -1), axis=1) * sample.total
        terms = terms / np.sqrt(np.repeat(spreads, len(curves)) + 1e-300)[:, None]
        least = LEAST_SPREAD / sample.total
    statistics, draws = multiplied(
        terms @ weights / sample.total, terms * scales, blocks, plan, least
    )
    return conclude(
        "Test of a constant copula",
        "the copula of {!r} and {!r} is the same at all values of the covariates".format(
            *sample.names
        ),
        "each row's scores times the terms that the copula may follow, by random signs",
        statistics,
        draws,
        [f"{name} by {label}" for name in names for label in labels],
    )


def _times(scores: Array, design: Array) -> Array:
    return (scores[:, None] * design).reshape(-1, design.shape[1])


def _rank_terms(
    sample: Sample, estimate: VaryingEstimate, columns: Columns, design: Array
) -> tuple[list[str], Array]:
    """A row's whole influence on θ̂ is blind, to first order, to any error in the distributions."""
    products = legendre_products(2)
    scores = np.vstack(
        [
            influence.influence(sample, one)
            for one in product_terms(sample, products.bases, product_indices(products))
        ]
    )
    return product_labels(products), _times(scores, design)


def _rectangle_terms(
    sample: Sample, estimate: VaryingEstimate, columns: Columns, design: Array
) -> tuple[list[str], Array]:
    path = estimate.path if estimate.path.is_exact else next(Tilts.candidates(estimate.constant))
    lattice, places = Lattice(path), np.outer(path.start, np.ones(design.shape[1]))

    def scores(rows: Observations) -> Array:
        return RowLikelihood(lattice, rows, False).local(places).slopes

    # What the constant fit's own parameters take up is removed.
    own, weights = scores(sample.observations()), sample.rows.counts
    taken = np.linalg.lstsq(
        own * weights @ own.T, own * weights @ _times(own, design).T, rcond=1e-9
    )[0].T

    def terms_at(rows: Observations) -> Array:
        return _times(found := scores(rows), design) - taken @ found

    means = np.average(terms_at(sample.observations()), axis=1, weights=weights)
    return path.names, influence.through_sides(sample, terms_at, columns) + means[:, None]


def missed_dependence(sample: Sample, estimate: VaryingEstimate, columns: Columns) -> list[str]:
    """The rows are grouped by their fitted ρ_S, and each group's own is compared with that."""
    part = sample.thinned(_MOST_ROWS)
    rows = part.observations()
    fitted = estimate.lattice.rough_measures(estimate.places(design_of(part, columns)))[1]
    products, worst = 3 * np.prod(rows.low + rows.high - 1, axis=0), (0.0, 0.0, 0.0)
    groups = np.quantile(fitted, np.arange(1, _GROUPS) / _GROUPS).searchsorted(fitted)
    for group in np.unique(groups):
        own = groups == group
        shares = rows.weights[own] / rows.weights[own].sum()
        model = float(shares @ fitted[own])
        seen = float(np.clip(shares @ products[own], -1, 1))
        # The middles of wide rectangles show anything from none of the dependence to all of it.
        wide = sample.has_own_rectangles or any(ranks.heavily_tied for ranks in sample.ranks)
        low, high = sorted([model * (not wide), model])
        gap = max(low - seen, seen - high)
        error = np.sqrt(shares @ shares * max(1, shares @ (products[own] - seen) ** 2))
        if gap > max(_WIDE_MISS, _STANDARD_ERRORS * error):
            worst = max(worst, (gap, model, seen))
    advice = "A family may have one sign only: try method='maxent'."
    doubt = (
        f"The copula cannot follow the dependence: where it has a Spearman's rho of "
        f"{worst[1]:.2f}, the rows have {worst[2]:.2f}. "
        f"{advice if estimate.path.is_exact else 'Try s() terms.'}"
    )
    return [doubt] * bool(worst[0])
