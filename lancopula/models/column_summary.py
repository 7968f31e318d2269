"""The tables of any fit's summary that describe its columns."""

import numpy as np

from lancopula.core.types import Label
from lancopula.formats.tables import TextTable
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.least_squares import LeastSquares
from lancopula.marginals.linear import LinearFit
from lancopula.marginals.linear_model import LinearModel
from lancopula.marginals.regressions.regression import MarginalRegression
from lancopula.report import summary
from lancopula.report.records import Regressed


def column_tables(marginals: Marginals, alpha: float) -> list[TextTable]:
    plain = {}
    regressions = []
    linear: dict[Label, LinearModel] = {}
    for name, marginal in zip(marginals.names, marginals, strict=True):
        if isinstance(marginal, MarginalRegression) and marginal.regressor_labels:
            regressions.append(_regression_table(name, marginal, alpha))
        elif isinstance(marginal, LeastSquares):
            linear[f"log({name})" if marginal.model.logged else name] = marginal.model
            plain[name] = marginal.residual
        else:
            plain[name] = marginal
    tables = []
    is_default = all(type(marginal) is Empirical for marginal in plain.values())
    if plain and (any(marginals.reasons) or not is_default):
        rows = {name: (marginal.name, marginal.estimates) for name, marginal in plain.items()}
        for name in marginals.variables.schema.missing_shares or {}:
            rows[name] = plain[name].name, marginals.estimates(marginals.names.index(name))
        tables.append(summary.distributions(rows))
    return [*tables, *regressions, *_least_squares_tables(linear)]


def _regression_table(name: Label, marginal: MarginalRegression, alpha: float) -> TextTable:
    values, errors = np.array(list(marginal.estimates.values())).T
    labels = list(marginal.estimates)
    found = Regressed(
        labels, values, errors, marginal.coefficient_edf, marginal.positive_parameters
    )
    title = f"{name}: {marginal.name} regression, for the {marginal.family.link}"
    return summary.regression(title, found, alpha)


def _least_squares_tables(models: dict[Label, LinearModel]) -> list[TextTable]:
    def record(model: LinearModel, fit: LinearFit) -> Regressed:
        return Regressed(model.labels, fit.coefficients, fit.errors, fit.edf)

    means = {name: record(model, model.mean) for name, model in models.items()}
    spreads = {name: record(model, model.spread) for name, model in models.items() if model.spread}
    r_squared = [model.r_squared for model in models.values()]
    return [
        *summary.adjustment("Adjustment for covariates, by least squares", means, r_squared),
        *summary.adjustment("Log of the spread about that mean", spreads),
    ]
