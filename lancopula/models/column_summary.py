"""The tables of any fit's summary that describe its columns."""

import numpy as np

from lancopula.core.matrices import correlation_of
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.core.wald import TermTest
from lancopula.data.records import Records
from lancopula.data.sample import Sample
from lancopula.data.smooths import smooth_names
from lancopula.formats.tables import TextTable
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.least_squares import LeastSquares
from lancopula.marginals.linear import LinearFit
from lancopula.marginals.linear_model import LinearModel
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.regressions.regression import MarginalRegression
from lancopula.report import regressions, summary
from lancopula.report.records import Regressed


def column_tables(marginals: Marginals, sample: Sample, alpha: float) -> list[TextTable]:
    plain: dict[Label, Marginal] = {}
    tables = []
    means: dict[Label, Regressed] = {}
    spreads: dict[Label, Regressed] = {}
    r_squared = []
    smooths: dict[str, TermTest] = {}
    for column, (name, marginal) in enumerate(zip(marginals.names, marginals, strict=True)):
        # Only the test of a smooth needs the rows.
        records = None
        if any(smooth_names(marginal.regressor_labels)) and not sample.rows_omitted:
            records = marginals.records(sample, column)
        if isinstance(marginal, MarginalRegression) and marginal.regressor_labels:
            found = _regression(marginal, records)
            title = f"{name}: {marginal.name} regression, for the {marginal.family.link}"
            tables.append(regressions.regression(title, found, alpha))
            smooths |= found.smooth_tests(f"{name}: ")
        elif isinstance(marginal, LeastSquares):
            model = marginal.model
            response = f"log({name})" if model.logged else name
            plain[name] = marginal.residual
            r_squared.append(model.r_squared)
            means[response] = _linear(model, model.mean, records)
            smooths |= means[response].smooth_tests(f"{response}: ")
            if model.spread:
                spreads[response] = _linear(model, model.spread, records)
                smooths |= spreads[response].smooth_tests(f"{response}, spread: ")
        else:
            plain[name] = marginal
    return [
        *_distribution_table(marginals, plain),
        *tables,
        *regressions.side_by_side("Adjustment for covariates, by least squares", means, r_squared),
        *regressions.side_by_side("Log of the spread about that mean", spreads),
        *regressions.terms("smooth", smooths, "The columns' smooth terms"),
    ]


def _distribution_table(marginals: Marginals, plain: dict[Label, Marginal]) -> list[TextTable]:
    is_default = all(type(marginal) is Empirical for marginal in plain.values())
    if not plain or (is_default and not any(marginals.reasons)):
        return []
    rows = {name: (marginal.name, marginal.estimates) for name, marginal in plain.items()}
    for name in marginals.variables.schema.missing_shares or {}:
        rows[name] = plain[name].name, marginals.estimates(marginals.names.index(name))
    return [summary.distributions(rows)]


def _regression(marginal: MarginalRegression, records: Records | None) -> Regressed:
    values, errors = np.array(list(marginal.estimates.values())).T
    return Regressed(
        list(marginal.estimates),
        values,
        errors,
        marginal.coefficient_edf,
        marginal.specification.smooths,
        None if records is None else correlation_of(marginal.covariance(records)),
        marginal.positive_parameters,
    )


def _linear(model: LinearModel, fit: LinearFit, records: Records | None) -> Regressed:
    correlation: Array | None = None
    if records is not None:
        weights = records.weights
        if fit is model.mean:
            weights = weights / model.scales(records.matrix) ** 2
        correlation = fit.correlation(records.matrix, weights)
    smooths = smooth_names(model.labels)
    return Regressed(model.labels, fit.coefficients, fit.errors, fit.edf, smooths, correlation)
