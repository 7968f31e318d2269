"""Fitting a marginal regression, and choosing among several.

statsmodels' generalised linear models give the first estimates. Its other count and ordinal models
take no weights, censoring or penalty, so Newton's method on the weighted likelihood finishes all.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.penalised import LinearPredictor
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.marginals.regressions.continuous import Continuous
from lancopula.marginals.regressions.family import ResponseFamily
from lancopula.marginals.regressions.registry import families_by_keyword
from lancopula.marginals.regressions.regression import MarginalRegression
from lancopula.marginals.regressions.specification import Specification

# In a separated fit only the weak prior holds some row's predictor, which leaves it a
# standard error of 8 or more. A fit is examined for that if any row's passes this.
_HUGE_ERROR = 5.0
# Separation is complete if it leaves less than this share of the outcome's entropy.
_ALL_BUT = 0.05
# A regression of the zeros or the spread that is partly undetermined is kept if a likelihood-ratio
# test at this level asks for it.
_KEEP_LEVEL = 0.01


class _Attempt(NamedTuple):
    regression: MarginalRegression
    converged: bool


def best_regression(keywords: list[str], column: Column, spreads: bool) -> MarginalRegression:
    """The one with the lowest BIC, among those that can be fitted."""
    fitted = []
    failures = []
    for keyword in keywords:
        for family in families_by_keyword().get(keyword, Continuous).candidates(keyword, column):
            try:
                fitted.append(_fit(family, column, spreads))
            except DataError as error:
                failures.append(error)
    if not fitted:
        raise failures[0]
    cost = np.log(column.ranks.total) / 2
    return max(fitted, key=lambda one: one.loglik - cost * one.edf)


def _specifications(family: ResponseFamily, column: Column, spreads: bool) -> list[Specification]:
    """From the fullest to the simplest."""
    regressors = column.regressors
    wanted = {"mean", "zeros", "spread"} if spreads else {"mean", "zeros"}
    eligible = family.predictors
    if not regressors.has_covariates:
        # An intercept is then reported only where statsmodels would report one.
        eligible = tuple(one for one in eligible if one.name in ("", "positive"))
    choices = []
    for roles in (wanted, wanted - {"spread"}, wanted - {"zeros"}, {"mean"}):
        choices.append(tuple(one in eligible and one.role in roles for one in family.predictors))
    return [Specification(family, regressors, follow) for follow in dict.fromkeys(choices)]


def _fit(family: ResponseFamily, column: Column, spreads: bool) -> MarginalRegression:
    """A predictor of zeros or of spread is made constant if the data cannot support more."""
    records = column.merged_records
    troubled = []
    for specification in _specifications(family, column, spreads):
        best = _solve(specification, records)
        if best.converged and not best.regression.undetermined:
            break
        troubled.append(best)
    for fuller in reversed(troubled):
        if not _is_clearly_better(fuller.regression, best.regression):
            continue
        if fuller.converged or fuller.regression.undetermined:
            best = fuller
        elif best.converged:
            warn(
                "held-constant",
                f"A part of the regression of {column.name!r} did not converge. So in its "
                f"{family.name}, {listing(best.regression.constant_parts(spreads))} is held "
                "constant, though the data show that it varies. Use fewer covariates.",
                column.name,
            )
    fitted = best.regression
    if not best.converged and not fitted.undetermined:
        raise DataError(
            f"the {family.name} regression did not converge. Use fewer covariates, or a simpler "
            f"distribution."
        )
    ranks = column.ranks
    without_covariates = ranks.counts @ np.log(ranks.counts / ranks.total)
    if fitted.separated and family.is_discrete and fitted.loglik > _ALL_BUT * without_covariates:
        raise DataError(
            "the covariates separate its values completely, which leaves nothing for a "
            "copula. Use fewer covariates."
        )
    return fitted


def _is_clearly_better(fuller: MarginalRegression, simpler: MarginalRegression) -> bool:
    extra = fuller.edf - simpler.edf
    gain = max(fuller.loglik - simpler.loglik, 0)
    return bool(extra > 0 and scipy.special.chdtrc(extra, 2 * gain) < _KEEP_LEVEL)


def _solve(specification: Specification, records: Records) -> _Attempt:
    centre = np.zeros(records.matrix.shape[1])
    if not specification.family.has_intercept:
        # Cuts stand in for an intercept, and would be nearly collinear with a distant covariate.
        centre = records.matrix.mean(axis=0)
        records = replace(records, matrix=records.matrix - centre)
    likelihood = specification.likelihood(records)
    designs = specification.designs(records.matrix)
    found = likelihood.solve(specification.start(records))
    if not np.isfinite(found.log_likelihood):
        raise DataError(
            f"some of its values are impossible under {specification.family.name!r}. Try another."
        )
    undetermined = _undetermined(specification, designs, found.covariance)
    if undetermined:
        settled, flat = likelihood.undetermined(found)
        undetermined = _undetermined(specification, designs, flat @ flat.T)
        if not undetermined:
            found = settled
    covariance = found.covariance
    if records.has_sampling_weights:
        # The sandwich, since a weight then says nothing of a row's precision.
        moves = covariance @ specification.scores(records, found.coefficients) * records.weights
        covariance = moves @ moves.T
    uncentre = np.eye(len(covariance))
    if centre.any():
        first = specification.sizes[0]
        uncentre[first:, :first] = centre[specification.used]
    regression = MarginalRegression(
        specification,
        uncentre @ found.coefficients,
        np.sqrt(np.sum(uncentre @ covariance * uncentre, axis=1)),
        found.edf,
        found.precisions,
        found.log_likelihood,
        undetermined,
    )
    return _Attempt(regression, found.converged)


def _undetermined(
    specification: Specification, designs: list[LinearPredictor], covariance: Array
) -> tuple[str, ...]:
    """The coefficients that do most to leave some row's predictor with a huge error."""
    positions = []
    ends = pairwise(np.cumsum([0, *specification.sizes]))
    for design, (start, stop) in zip(designs, ends, strict=True):
        block = covariance[start:stop, start:stop]
        if specification.family.limiting_form and start == 0:
            # The level then falls as the last parameter grows, which is no fault of the covariates.
            shared = covariance[:stop, stop:]
            block = block - shared @ np.linalg.pinv(covariance[stop:, stop:]) @ shared.T
        if (np.sum(design.matrix @ block * design.matrix, axis=1) > _HUGE_ERROR**2).any():
            spans = np.ptp(design.matrix, axis=0) * np.sqrt(np.abs(block.diagonal()))
            positions += list(start + np.flatnonzero(spans >= spans.max() / 3))
    return tuple(specification.coefficients[at][0] for at in positions)
