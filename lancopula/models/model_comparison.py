"""Comparing any fits to the same rows."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.parallel import Workers
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    Label,
    Splits,
    index_of,
)
from lancopula.data.sample import Sample
from lancopula.estimators import folds
from lancopula.inference.likelihood import Scorer, held_out
from lancopula.marginals.pit import training_pit
from lancopula.models.comparison import DEFAULT_FOLDS, AnyFit, Comparison, Model, held_out_table
from lancopula.models.fit import Fit

Key = TypeVar("Key", bound=Label)
# Two fits of one distribution agree to this in every row, though their searches stop apart.
_SAME_PROBABILITY = 1e-4
# Their residuals agree to this share of the range.
_SAME_RESIDUAL = 1e-6
_JOINT_NOTE = (
    "* has the lowest joint AIC, which counts the copula and the distributions together, since "
    "the distributions differ. A gap under 2 is within noise."
)


@shows_progress
def compare(
    fits: Mapping[Key, Model],
    *,
    cv: Splits = DEFAULT_FOLDS,
    progress: bool = True,
    n_jobs: int | None = None,
) -> Comparison[Model]:
    """Rank fits to the same rows by held-out log-likelihood, on the same folds.

    Each model is fitted again to each training part. It keeps its basis or family, and chooses
    its order again if the data chose it. A vine chooses its structure again.

    That score judges the copulas alone. If the fits' distributions differ, and all are parametric,
    they are ranked by ``joint_aic`` instead. That needs them to agree on which values have a
    probability and which a density, since the ratio of the two depends on the units.

    Parameters
    ----------
    fits : dict
        From a name to a fit, of two columns or of many.
    cv : int, splitter or list of (train, test)
    progress, n_jobs
        As for `LancasterCopula.bootstrap`.

    Returns
    -------
    Comparison
        With the best model first.

    Examples
    --------
    >>> import lancopula as lc
    >>> engel = lc.datasets.load("engel")
    >>> methods = ["series", "maxent"]
    >>> lc.compare({one: lc.LancasterCopula.fit(engel, method=one) for one in methods}).best
    'maxent'
    """
    workers = Workers(n_jobs, progress)
    named: dict[Label, Model] = dict(fits.items()) if isinstance(fits, Mapping) else {}
    if not named or not all(isinstance(fit, Fit) for fit in named.values()):
        raise ArgumentError(
            "compare takes a dict of fits, such as LancasterCopula or LancasterVine, as in {'a': "
            "a, 'b': b}."
        )
    if cv is None:
        raise ArgumentError(f"cv={cv!r} gives no folds. Give their number, or a splitter.")
    for fit in named.values():
        fit._sample.require_all_rows("compare")
        fit._sample.require_no_missing("compare")
    # A varying copula leads, since only its sample can be scored by every model.
    named = dict(sorted(named.items(), key=lambda entry: not _varies(entry[1])))
    leader, first = next(iter(named.items()))
    unlike = [name for name, fit in named.items() if not _same_sample(first, fit)]
    differ = not all(_same_marginals(first, fit) for name, fit in named.items())
    obstacle = _why_not_joint(first, named.values()) if differ else ""
    by_joint = differ and not obstacle
    for name in unlike:
        if not (by_joint and _same_values(first, named[name])):
            raise DataError(_different_data(leader, name, named, obstacle))

    if unlike:
        rows = [{"df_model": fit.df_model, "llf": fit.llf} for fit in named.values()]
        table = pd.DataFrame(rows, index_of(named, name="model"))
    else:

        def scorers(training: Sample) -> list[Scorer]:
            return [_scorer(first, fit, training) for fit in named.values()]

        logs, counts = held_out(first._sample, cv, scorers, workers)
        table = held_out_table(named, logs, counts, "model")

    if by_joint:
        for figure in ("joint_llf", "joint_aic", "joint_bic"):
            table[figure] = [getattr(fit, figure) for fit in named.values()]
        table = table.sort_values("joint_aic", kind="stable")
        note = _JOINT_NOTE
    else:
        table = table.sort_values("heldout_loglik", ascending=False, kind="stable")
        note = (
            f"* has the highest held-out log-likelihood, a mean over rows ({folds.describe(cv)}). "
            "std err is that of the gap to it: a gap under two of them is within noise."
        )
        if _varies(first) and first._marginals.follow_covariates:
            note += f" Every model is judged on the columns as {leader!r} adjusts them."
        elif differ:
            note += f" It judges the copulas alone, since {obstacle}."
    ranked = {name: named[name] for name in table.index}
    return Comparison(ranked, table, next(iter(ranked)), note)


def _varies(fit: AnyFit) -> bool:
    return fit._estimate.kind == "varying"


def _alignment(first: AnyFit, other: AnyFit) -> list[int]:
    """Where each of the other fit's columns is among the first's; empty if their numbers differ.

    Two columns must keep their order.
    """
    if len(first.columns) > 2 and set(first.columns) == set(other.columns):
        return list(map(first.columns.index, other.columns))
    return list(range(len(first.columns))) if len(first.columns) == len(other.columns) else []


def _rows(fit: AnyFit, columns: Iterable[int]) -> Array:
    """The values as they were read, with their limits and weights."""
    records = [fit._marginals.records(fit._sample, at) for at in columns]
    parts = [part for one in records for part in one.intervals]
    return np.array([*parts, fit._sample.rows.counts])


def _same_values(first: AnyFit, other: AnyFit) -> bool:
    """Whether the two were fitted to the same rows, in any order."""
    mine = _rows(first, _alignment(first, other))
    theirs = _rows(other, range(len(other.columns)))
    return np.array_equal(mine[:, np.lexsort(mine)], theirs[:, np.lexsort(theirs)])


def _same_sample(first: AnyFit, other: AnyFit) -> bool:
    """Whether the other's copula can be scored on the first's rows.

    Beside a varying copula, the rows need only be the same before they are adjusted.
    """
    order = _alignment(first, other)
    if not order:
        return False
    if _varies(first):
        return np.array_equal(_rows(first, order), _rows(other, order))
    mine = first._sample.selected(order)
    if mine.holds_same_rows(other._sample):
        return True
    return _same_values(first, other) and _same_adjustment(mine, other._sample)


def _same_adjustment(first: Sample, other: Sample) -> bool:
    """Up to rounding, since a regression's last digits depend on the order of its rows."""
    if first.has_own_rectangles != other.has_own_rectangles:
        return False
    mine, theirs = (np.sort(_adjusted_values(sample), axis=1) for sample in (first, other))
    spreads = np.ptp(mine, axis=1, keepdims=True)
    return bool((np.abs(mine - theirs) <= _SAME_RESIDUAL * spreads).all())


def _adjusted_values(sample: Sample) -> Array:
    """Each column's values or residuals, and the ends of any rectangles, one to an array row."""
    values = np.array([sample.values(at) for at in range(len(sample.names))])
    return values if sample.rows.sides is None else np.vstack([values, *sample.rows.sides])


def _same_marginals(first: AnyFit, other: AnyFit) -> bool:
    for at, theirs in zip(_alignment(first, other), other._marginals, strict=False):
        mine = first._marginals[at]
        kinds = [(one.name, one.regressor_labels, list(one.estimates)) for one in (mine, theirs)]
        if kinds[0] != kinds[1]:
            return False
        if mine.edf is None:
            values = [[value for value, _ in one.estimates.values()] for one in (mine, theirs)]
            is_same = np.allclose(values[0], values[1], rtol=1e-4, atol=0)
        else:
            # Parameters would not do: a histogram has none, and the residuals' mean is rounding.
            records = first._marginals.records(first._sample, at)
            gaps = training_pit(mine, records) - training_pit(theirs, records)
            is_same = np.abs(gaps).max() < _SAME_PROBABILITY
        if not is_same:
            return False
    return True


def _why_not_joint(first: AnyFit, fits: Collection[AnyFit]) -> str:
    """Why the fits' joint likelihoods cannot be compared, or "" if they can."""
    if any(fit._marginals.edf is None for fit in fits):
        return "not every distribution is parametric"
    for fit in fits:
        for theirs, mine in enumerate(_alignment(first, fit)):
            if not np.array_equal(_point_masses(first, mine), _point_masses(fit, theirs)):
                return (
                    f"one gives a probability to values of {fit.columns[theirs]!r} where another "
                    "gives a density"
                )
    return ""


def _point_masses(fit: AnyFit, column: int) -> Array:
    """The column's values that add a probability to the likelihood, in place of a density."""
    records = fit._marginals.records(fit._sample, column)
    marginal = fit._marginals[column]
    has_mass = marginal.is_discrete | (marginal.at(records.matrix).mass(records.values) > 0)
    return np.unique(records.values[has_mass])


def _different_data(leader: Label, name: Label, fits: Mapping[Label, AnyFit], obstacle: str) -> str:
    first = fits[leader]
    other = fits[name]
    remedy = "Fit them to the same rows, with the columns in the same order."
    if _same_values(first, other):
        remedy = (
            "They have the same rows, but adjust them differently. To compare that too, give every "
            "column of each a parametric distribution."
        )
        if obstacle:
            remedy += f" Here {obstacle}."
    return (
        f"{leader!r} and {name!r} were fitted to different data ({first.nobs:,} rows of "
        f"{first.columns}, and {other.nobs:,} of {other.columns}), so their scores cannot be "
        f"compared. {remedy}"
    )


def _scorer(first: AnyFit, fit: AnyFit, training: Sample) -> Scorer:
    """A fit's scorer, for rows that have the first fit's order of columns."""
    order = _alignment(first, fit)
    score = fit._held_out_scorer(training.selected(order))
    return lambda rows, held: score(replace(rows, low=rows.low[order], high=rows.high[order]), held)
