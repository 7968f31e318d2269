"""New rows of data as rectangles, on the scale that the copula was fitted on."""

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import complete
from lancopula.data.censoring import Censoring
from lancopula.data.intervals import Intervals
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.data.weights import Weighting
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.pit import pit
from lancopula.marginals.regressions.regression import MarginalRegression


def observe(
    marginals: Marginals, training: Sample, data: object, weighting: Weighting, censoring: Censoring
) -> tuple[Observations, pd.DataFrame | None]:
    """The complete and possible rows of a table, and their covariates.

    Any flags in `censoring` take the place of the fit's own.
    """
    variables = marginals.variables
    censoring = censoring.by_variable(variables.named) if censoring else variables.censoring
    frame = variables.frame(data, [*weighting.columns, *censoring.columns])
    rows = variables.all_intervals(frame, censoring)
    matrices, known = marginals.design_matrices(frame)
    weights = weighting.read(frame)
    if weights is None:
        weights = np.ones(len(frame))
    known &= complete(rows.high) & (weights > 0)

    distributions = []
    for column, marginal in enumerate(marginals):
        name = variables.names[column]
        matrix = matrices[column]
        own = marginal.at(matrix)
        is_ranked = column not in marginals.unranked
        # A ranked value of any size has a rank, unless its model is of a kind of value.
        is_model = marginal.is_discrete or isinstance(marginal, MarginalRegression)
        if is_model or not (is_ranked or marginal.is_empirical):
            impossible = known & rows.is_exact[column] & own.rules_out(rows.high[column])
            if impossible.any():
                warn(
                    "impossible-rows",
                    f"{impossible.sum():,} row(s) are impossible, and are left out: {name!r} "
                    f"cannot take the value {rows.high[column, impossible][0]:g} under "
                    f"{marginal.name}.",
                    name,
                )
            known &= ~impossible
        if is_ranked and not training.rows_omitted:
            own = marginal.with_baseline(Empirical(training.ranks[column]), matrix)
        distributions.append(own)
    if not known.any():
        raise DataError(f"The data have no row in which {variables.names} are all known.")

    covariates = frame.loc[known, variables.covariates] if variables.covariates else None
    parts = zip(distributions, *rows.take(known), strict=True)
    sides = np.array([pit(one.take(known), Intervals(low, high)) for one, low, high in parts])
    return Observations(sides[:, 0], sides[:, 1], weights[known]), covariates
