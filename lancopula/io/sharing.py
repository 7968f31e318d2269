"""A fit with its training rows taken out, for `save(data=False)`."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.errors import StorageError
from lancopula.core.types import Label
from lancopula.data.design import Design
from lancopula.data.formula import Formula
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows
from lancopula.estimators.series.estimate import SeriesEstimate
from lancopula.io.fits import Contents
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.whole_numbers import before_rounding

_FACTORS = ("label", "level")


def without_rows(fit: Contents) -> Contents:
    sample = fit.sample
    marginals = fit.marginals
    estimate = fit.estimate
    if sample.rows_omitted:
        return fit
    # The paper's literal series reads its polynomials at the sample's quantiles.
    on_values = isinstance(estimate, SeriesEstimate) and estimate.choices.on_values
    blank = Ranks(np.array([0.0, 1.0]), np.array([0, 0.5, 1]) * sample.total)
    ranks = tuple(
        own if on_values or _is_the_sample(marginal) else blank
        for own, marginal in zip(sample.ranks, marginals, strict=True)
    )
    rows = Rows(
        (np.zeros(0, np.intp),) * len(ranks), np.zeros(0) if sample.has_sampling_weights else None
    )
    if sample.has_own_rectangles:
        rows = replace(rows, sides=np.zeros((2, len(ranks), 0)))
    if isinstance(marginals.variables, Formula):
        marginals = replace(marginals, variables=_with_stand_ins(marginals.variables))
    return fit._replace(
        sample=replace(sample, ranks=ranks, rows=rows, kept=None, is_subsample=True),
        marginals=marginals,
        digest=fit.digest._replace(warnings=tuple(map(_redacted, fit.digest.warnings))),
    )


def _is_the_sample(marginal: Marginal) -> bool:
    baseline = before_rounding(marginal.baseline)
    return type(getattr(baseline, "body", baseline)) is Empirical


def _redacted(warning: Diagnostic) -> Diagnostic:
    """A warning's text can quote a value from a row."""
    about = "" if warning.column is None else f" about {warning.column!r}"
    message = f"The fit gave the warning {warning.code!r}{about}. The manual explains that code."
    return warning._replace(message=message)


def _with_stand_ins(formula: Formula) -> Formula:
    """patsy learns its levels and knots from rows, so it is given rows that match no one's.

    Each column is sorted by itself. A column of numbers shows only its two ends, unless a transform
    needs all of it.
    """
    design = formula.design
    rows = design.learning_rows() if design.learned_columns else design.training
    whole = {
        name: values.sort_values(key=_sort_key, ignore_index=True) for name, values in rows.items()
    }
    least = {
        name: values.drop_duplicates() if design.kinds[name] in _FACTORS else values.iloc[[0, -1]]
        for name, values in whole.items()
    }

    def stand_in(revealed: Collection[Label]) -> Design:
        chosen = {name: whole[name] if name in revealed else least[name] for name in whole}
        count = max(map(len, chosen.values()))
        table = pd.DataFrame(
            {
                name: values.iloc[np.arange(count) * len(values) // count].reset_index(drop=True)
                for name, values in chosen.items()
            }
        )
        return replace(
            design,
            training=table,
            weights=None,
            first_fit=False,
            known_summaries=design.summaries,
            known_levels=design.derived_levels(),
        )

    revealed = set(design.learned_columns)
    if not stand_in(revealed).agrees_with(design):
        raise StorageError(
            f"The formula {design.text!r} learns from several columns at once, so it cannot be "
            "saved without its rows. Compute that term as a column of its own before fitting."
        )
    for name in design.learned_columns:
        if stand_in(revealed - {name}).agrees_with(design):
            revealed.remove(name)
    shared = stand_in(revealed)
    return Formula(shared, np.ones(len(shared.training)), rows_omitted=True).declared(
        formula.codings, formula.censoring, formula.schema
    )


def _sort_key(values: pd.Series) -> pd.Series:
    return values.astype(str) if values.dtype == object else values
