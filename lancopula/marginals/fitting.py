"""From a table and the argument `distributions` to each column's fitted marginal."""

from collections.abc import Iterable
from dataclasses import fields

from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.scipy_distributions import continuous_family
from lancopula.data.monotone import warn_if_monotone
from lancopula.data.sample import Sample
from lancopula.data.table import Column, Table
from lancopula.marginals.automatic import suitable_marginal, suitable_regressions
from lancopula.marginals.choice import SMOOTHERS, Request, read_requests
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.least_squares import LeastSquares
from lancopula.marginals.linear import warn_if_collinear, warn_if_fitted_exactly
from lancopula.marginals.linear_model import LinearModel
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.registry import marginals_by_keyword
from lancopula.marginals.regressions.continuous import is_positive
from lancopula.marginals.regressions.fitting import best_regression
from lancopula.marginals.regressions.registry import families_by_keyword
from lancopula.marginals.regressions.scale import ScaleRegression
from lancopula.marginals.scipy_marginal import ScipyMarginal
from lancopula.marginals.tails import ParetoTails
from lancopula.marginals.turnbull import Turnbull
from lancopula.marginals.whole_numbers import rounded_like


def fit_marginals(
    table: Table, distributions: object = "empirical", spreads: bool = False
) -> tuple[Sample, Marginals]:
    """The marginals, and the rows as the copula's estimator is to see them.

    With `spreads`, covariates move each column's spread as well as its mean.
    """
    labelled = [column.name for column in table.columns if column.coding]
    requests = read_requests(distributions, table.sample.names, labelled)
    table = _with_offsets_for_counts(table, requests)
    columns = table.columns
    keywords = list(map(_regression_keywords, columns, requests))
    can_rank = not (any(keywords) or table.variables.censoring or spreads)
    models = {}
    for own, column, request in zip(keywords, columns, requests, strict=True):
        if own or not column.regressors.has_covariates:
            continue
        if _is_scipy_regression(request, column, can_rank):
            own.append(str(request))
        else:
            models[column] = _linear_model(column, spreads)
    for column in _one_for_each_design(columns):
        warn_if_collinear(column.records.matrix, column.regressors)
    for column in _one_for_each_design(models):
        warn_if_fitted_exactly(column.records, column.regressors)

    def fit(column: Column, request: Request, own: list[str]) -> tuple[Marginal, str]:
        if own:
            return _regression(column, request, own, spreads, can_rank)
        if column not in models:
            return _plain(column, request)
        residuals = column.with_values(models[column].residuals(column.records))
        residual, reason = _plain(residuals, request)
        return LeastSquares(models[column], residual), reason

    found = []
    for column, request, own in zip(columns, requests, keywords, strict=True):
        try:
            found.append(fit(column, request, own))
        except DataError as error:
            message = f"The distribution of {column.name!r} cannot be fitted: {error}"
            raise DataError(message) from None
    marginals = Marginals(table.variables, *zip(*found, strict=True))
    sample = marginals.transformed(table.sample)
    if not sample.has_own_rectangles:
        warn_if_monotone(sample)
    return sample, marginals


def _regression_keywords(column: Column, request: Request) -> list[str]:
    """The response families that the column itself calls for, if any."""
    if column.is_censored:
        return [str(request)] if continuous_family(request) else []
    if request in families_by_keyword():
        return [str(request)]
    is_left_open = request == "auto" or (column.coding and request == "empirical")
    if is_left_open and column.regressors.has_covariates:
        return suitable_regressions(column)
    if column.coding and not is_left_open:
        raise ArgumentError(
            f"{column.name!r} holds categories, so its distribution must be 'empirical', 'binary' "
            "or 'ordinal'."
        )
    return []


def _is_scipy_regression(request: Request, column: Column, can_rank: bool) -> bool:
    """Whether a scipy family is the column's own under covariates, or else its residuals'.

    A positive family on a positive column always is. Any other is beside other regressions.
    """
    family = continuous_family(request)
    if family is None:
        return False
    return not can_rank or (is_positive(family) and column.ranks.levels[0] > 0)


def _one_for_each_design(columns: Iterable[Column]) -> Iterable[Column]:
    adjusted = (column for column in columns if column.regressors.has_covariates)
    return {tuple(column.regressors.labels): column for column in adjusted}.values()


def _with_offsets_for_counts(table: Table, requests: list[Request]) -> Table:
    """In a formula that all the columns share, an offset is an ordinary covariate of the others."""
    variables = table.variables
    if not any(one.offsets.any() for one in variables.regressors):
        return table
    takers = {keyword for keyword, kind in families_by_keyword().items() if kind.takes_offset}
    keywords = map(_regression_keywords, table.columns, requests)
    counts = [at for at, own in enumerate(keywords) if takers.intersection(own)]
    if not counts:
        raise ArgumentError(
            "An offset or an exposure is for counts. Give distributions='poisson' or 'negbin'."
        )
    variables = variables.with_exposure_for(counts)
    for at, own in enumerate(variables.regressors):
        if variables.has_own_formulas and at not in counts and own.offsets.any():
            raise ArgumentError(
                f"An offset is for counts, and the formula of {variables.names[at]!r} has one. "
                "Divide that column by its exposure, or make the term an ordinary covariate."
            )
    return table._replace(variables=variables)


def _linear_model(column: Column, spreads: bool) -> LinearModel:
    if column.is_censored:
        raise ArgumentError(
            f"{column.name!r} is censored, so covariates need a parametric distribution for it. "
            "Give one by name, as in distributions='weibull_min' or 'lognorm'."
        )
    return LinearModel.fit(column, spreads)


def _regression(
    column: Column, request: Request, keywords: list[str], spreads: bool, can_rank: bool
) -> tuple[Marginal, str]:
    found = best_regression(keywords, column, spreads)
    if can_rank:
        return ScaleRegression(*(getattr(found, one.name) for one in fields(found))), ""
    if request in keywords:
        return found, ""
    return found, "that has the lowest BIC" if len(keywords) > 1 else "of the values that it takes"


def _plain(column: Column, request: Request) -> tuple[Marginal, str]:
    """A marginal with no covariates, and the reason for it if it was chosen here."""
    if column.is_censored:
        return _censored(column, request)
    if column.coding:
        return Empirical(column.ranks), ""
    if isinstance(request, Marginal):
        return request, ""
    if isinstance(request, ParetoTails):
        return rounded_like(column.ranks, request.fit(column)), ""
    if request == "auto":
        marginal, reason = suitable_marginal(column.ranks)
        return rounded_like(column.ranks, marginal), reason
    if request in marginals_by_keyword():
        marginal = marginals_by_keyword()[request].fit(column)
        if request in SMOOTHERS:
            marginal = rounded_like(column.ranks, marginal)
        is_too_coarse = request == "smooth" and marginal.is_empirical
        return marginal, "it has too few values to smooth" if is_too_coarse else ""
    family = continuous_family(request)
    assert family is not None
    return ScipyMarginal.fit_family(family, column.ranks), ""


def _censored(column: Column, request: Request) -> tuple[Marginal, str]:
    if request in ("empirical", "auto"):
        return Turnbull.fit(column), "it is censored" if request == "auto" else ""
    if isinstance(request, Marginal) and not request.is_discrete:
        return request, ""
    raise DataError(
        "it is censored, so it takes 'empirical', which is Kaplan-Meier or Turnbull, or a "
        "continuous scipy family such as 'weibull_min' or 'lognorm'."
    )
