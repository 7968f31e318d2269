"""Ranking families and their rotations on one pair of columns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Literal

import pandas as pd

from lancopula.catalogue import registry
from lancopula.core.arguments import option
from lancopula.core.diagnostics import recording, warn
from lancopula.core.errors import ArgumentError
from lancopula.core.parallel import Workers
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Distributions,
    Label,
    TableLike,
    Values,
)
from lancopula.data import frames
from lancopula.data.censoring import Censoring
from lancopula.data.reading import Reader, callers_names, with_any_formula
from lancopula.data.sample import Sample
from lancopula.data.weights import Weighting
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.estimator import fit_family, sign_of_dependence
from lancopula.estimators.parametric.search_space import SearchSpace, rotations_toward
from lancopula.inference.likelihood import log_likelihood
from lancopula.io.digest import Digest
from lancopula.marginals.checks import marginal_warnings
from lancopula.marginals.fitting import fit_marginals
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.comparison import Comparison


@shows_progress
def compare_families(
    data: TableLike,
    columns: ColumnNames = None,
    *,
    families: Iterable[str] | None = None,
    criterion: Literal["aic", "bic"] = "aic",
    weights: ColumnOrValues = None,
    weight_kind: Literal["frequency", "sampling"] = "frequency",
    missing: Literal["drop", "raise"] = "drop",
    distributions: Distributions = "empirical",
    events: ByColumn | None = None,
    detected: ByColumn | None = None,
    until: ByColumn | None = None,
    progress: bool = True,
    n_jobs: int | None = None,
) -> Comparison[LancasterCopula]:
    """Fit families, in each rotation that has the data's sign of dependence, and rank them.

    Parameters
    ----------
    data, columns, weights, weight_kind, missing
        As for `LancasterCopula.fit`.
    events, detected, until, distributions
        As for `LancasterCopula.fit`. `columns` may also be a formula.
    families : list of str, optional
        By default all of ``lancopula.families("all")``.
    criterion : {"aic", "bic"}
    progress : bool
        Whether to show a bar once the work runs past a second or two.
    n_jobs : int, optional
        As for `LancasterCopula.bootstrap`.

    Returns
    -------
    Comparison
        With the best first. Its keys are names, followed by any rotation, as in "clayton 180".

    Examples
    --------
    >>> import lancopula as lc
    >>> engel = lc.datasets.load("engel")
    >>> lc.compare_families(engel, families=["gaussian", "frank"]).best
    'gaussian'
    """
    option("criterion", criterion, ("aic", "bic"))
    workers = Workers(n_jobs, progress)
    if families is None:
        families = list(registry.families("all").index)
    names = frames.as_names("families", families)
    kinds = list(dict.fromkeys(map(registry.family_class, names)))
    if not kinds:
        raise ArgumentError("families is empty. Name some, as in families=['clayton', 'gumbel'].")
    source = with_any_formula(data, columns, callers_names())
    reader = Reader(Weighting(weights, weight_kind), missing, Censoring.of(events, detected, until))
    with recording() as warnings:
        sample, marginals = fit_marginals(reader.read(source, columns), distributions)
    sign = sign_of_dependence(sample)
    spaces = [SearchSpace(one, {}, turn) for one in kinds for turn in rotations_toward(one, sign)]
    fits: dict[Label, LancasterCopula] = {}
    rows = []
    for estimate, llf, dependence in workers.map(partial(_fitted, sample), spaces, "families"):
        fit = LancasterCopula(sample, estimate, marginals, Digest(llf, warnings=tuple(warnings)))
        fits[estimate.space.label] = fit
        rows.append([fit.df_model, fit.llf, fit.aic, fit.bic, *dependence])
    headings = ["df_model", "llf", "aic", "bic", "tau", "lower_tail", "upper_tail"]
    table = pd.DataFrame(rows, pd.Index(list(fits), name="family"), headings)
    table = table.sort_values(criterion, kind="stable")
    best = table.index[0]
    for found in marginal_warnings(marginals, sample):
        warn(*found)
    for code, message, column in fits[best]._estimate.warnings(fits[best]._sample):
        warn(code, f"The best family is {best!r}. {message}", column)
    check = "compare it with maxent" if sample.has_own_rectangles else "see its test_fit()"
    note = (
        f"* has the lowest {criterion.upper()}. A gap under 2 is within noise, and the best of "
        f"these may still fit badly: {check}. lower and upper are the tail dependence. "
        "A number after a name is its rotation."
    )
    return Comparison({key: fits[key] for key in table.index}, table, best, note)


def _fitted(sample: Sample, space: SearchSpace) -> tuple[FamilyEstimate, float, list[Values]]:
    """The estimate, its log-likelihood, and its τ and tail dependence."""
    estimate = fit_family(sample, space)
    llf = log_likelihood(estimate.scored(sample), sample)
    return estimate, llf, [estimate.copula.tau, *estimate.copula.tail_dependence]
