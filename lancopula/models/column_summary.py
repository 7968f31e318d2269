"""The part of any fit's summary that describes its columns."""

import numpy as np

from lancopula.core.types import Label
from lancopula.marginals.collection import Marginals
from lancopula.marginals.marginal import Empirical
from lancopula.marginals.linear import LinearFit
from lancopula.marginals.regressions.regression import Outcome
from lancopula.marginals.location_scale import Regression
from lancopula.formats.tables import TextTable
from lancopula.inference import notes
from lancopula.report import summary
from lancopula.report.records import Regressed


def column_tables(columns: Columns, alpha: float) -> tuple[list[TextTable], list[str]]:
    names, parts = columns.variables.names, []
    outcomes = {
        at: law
        for at, law in enumerate(columns.laws)
        if isinstance(law, Outcome) and law.has_covariates
    }
    laws = {names[at]: law for at, law in enumerate(columns.laws) if at not in outcomes}
    if any(type(law) is not Empirical for law in laws.values()) or (laws and any(columns.reasons)):
        parts.append(
            summary.distributions({name: (law.name, law.estimates) for name, law in laws.items()})
        )
    for at, law in outcomes.items():
        values, errors = np.array(list(law.estimates.values())).T
        found = Regressed(list(law.estimates), values, errors, law.edf, law.positive_parameters)
        parts.append(
            summary.regression(
                f"{names[at]}: {law.name} regression, for the {law.layout.form.link}", found, alpha
            )
        )
    fits: dict[Label, Regression] = {
        f"log({names[at]})" if one.logged else names[at]: one
        for at, one in columns.regressions.items()
    }
    means = {name: _record(one.labels, one.mean) for name, one in fits.items()}
    parts += summary.adjustment(
        "Adjustment for covariates, by least squares",
        means,
        [one.r_squared for one in fits.values()],
    )
    spreads = {name: _record(one.labels, one.spread) for name, one in fits.items() if one.spread}
    parts += summary.adjustment("Log of the spread about that mean", spreads)
    return parts, list(notes.distribution_notes(columns))


def _record(labels: list[str], fit: LinearFit) -> Regressed:
    return Regressed(labels, fit.coefficients, fit.errors, fit.edf)
