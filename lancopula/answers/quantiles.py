"""Each column's own quantiles."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.model import JointModel
from lancopula.core.arguments import probabilities
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, first_float
from lancopula.marginals.least_squares import LeastSquares
from lancopula.marginals.marginal import Marginal


def quantile_levels(q: ArrayLike) -> Array:
    levels = probabilities("q", q)
    if levels.ndim > 1 or np.isnan(levels).any():
        raise ArgumentError(f"q={q!r} must be a probability or a list of them.")
    return levels


def quantile(model: JointModel, q: ArrayLike, at: object) -> pd.Series | pd.DataFrame:
    levels = quantile_levels(q)
    covariates = model.read_covariates(at)
    population = None
    columns = []
    for column, marginal in enumerate(model.marginals):
        # As released, a least-squares column gives its residuals unless covariates are set.
        gives_residuals = isinstance(marginal, LeastSquares) and not covariates
        if gives_residuals or not marginal.regressor_labels:
            values = marginal.ppf(levels.ravel())
        else:
            population = population or model.marginals.population(covariates)
            values = _of_mixture(
                population.distributions[column], population.shares, levels.ravel()
            )
        model.checks.warn_if_censored(column, values, "quantile")
        columns.append(values)
    table = model.table_of_levels(columns, levels.ravel())
    return table if levels.ndim else table.iloc[0]


def _of_mixture(by_row: Marginal, shares: Array, q: Array) -> Array:
    each = by_row.ppf(q[:, None])
    highest = each.max(axis=1)
    # The allowance is for the rounding of the mean over rows.
    levels = q * (1 - 1e-12)
    found = first_float(
        lambda x: by_row.cdf(x[:, None]) @ shares >= levels, each.min(axis=1), highest
    )
    return np.where(q < 1, found, highest)
