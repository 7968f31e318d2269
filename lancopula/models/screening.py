"""Looking across columns and across groups."""

from __future__ import annotations

from itertools import chain, combinations
from typing import Literal, cast

import numpy as np
import pandas as pd
import scipy

from lancopula.core.arguments import Seed, listing, option, refuse_unused
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, Indices, blocks
from lancopula.core.parallel import Workers
from lancopula.core.polars_arrow import to_pandas
from lancopula.core.progress import shows_progress
from lancopula.core.types import Axes, ColumnNames, ColumnOrValues, Formulas, MaybeAxes, TableLike
from lancopula.data import frames
from lancopula.data.reading import FormulaData, Reader, callers_names, is_formula
from lancopula.data.sample import read_sample
from lancopula.data.suspect_values import warn_of_suspect_values
from lancopula.data.terms import Terms, formula_text
from lancopula.data.weights import Weighting
from lancopula.inference.equality import equal_copulas
from lancopula.inference.hypothesis_result import HypothesisResult
from lancopula.inference.replicates import Replication
from lancopula.inference.screen import MEASURES, Screen
from lancopula.marginals.checks import dropped_row_warnings
from lancopula.marginals.fitting import fit_marginals
from lancopula.plots import canvas, charts

# Enough to move a bar smoothly.
_TASKS = 32
_MEANINGS = {
    "strength": "strength of any shape, from 0 to 1, with the sign of rho_s",
    "rho_s": "rho_s: Spearman's rank correlation",
    "tau": "tau: Kendall's rank correlation",
}


@shows_progress
def pairwise(
    data: TableLike,
    columns: ColumnNames = None,
    *,
    weights: ColumnOrValues = None,
    weight_kind: Literal["frequency", "sampling"] = "frequency",
    progress: bool = True,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Screen every pair of numeric columns for dependence of any shape.

    Parameters
    ----------
    data : DataFrame, dict of columns or array
        Each pair uses the rows that are complete for it.
    columns : list, optional
        By default, every numeric column.
    weights, weight_kind
        As for `LancasterCopula.fit`.
    progress : bool
        Whether to show a bar once the work runs past a second or two.
    n_jobs : int, optional
        As for `LancasterCopula.bootstrap`.

    Returns
    -------
    DataFrame
        A row for each pair, the strongest first: ``x``, ``y``, ``nobs``, the sample's ``rho_s``
        and ``tau``, and:

        ``strength``
            From 0 to 1 for dependence of any shape; near abs(r) for a Gaussian copula.
        ``pvalue``
            A large-sample version of ``test_independence``, not adjusted for the number of pairs.
        ``nonmonotone``
            Whether the dependence is clear, and much stronger than ``rho_s`` suggests.

    Examples
    --------
    >>> import lancopula as lc
    >>> penguins = lc.datasets.load("penguins")
    >>> lc.pairwise(penguins)[["x", "y", "rho_s"]].head(2).round(2)
                       x            y  rho_s
    0  flipper_length_mm  body_mass_g   0.84
    1      bill_depth_mm  body_mass_g  -0.43
    """
    workers = Workers(n_jobs, progress)
    weighting = Weighting(weights, weight_kind)
    frame = frames.as_frame(data, frames.used_columns(columns, weighting.columns))
    if columns is None:
        columns = [c for c in frames.numeric_columns(frame) if c not in weighting.columns]
        if len(columns) < 2:
            frames.check_reading(frame)
            raise DataError(
                f"pairwise needs two numeric columns, and found {listing(columns) or 0}."
            )
    names = frames.choose_columns(frame, columns, pair=False)
    screen = Screen(frame, names, weighting)
    present = {name: values[~np.isnan(values)] for name, values in screen.values.items()}
    warn_of_suspect_values((name, values) for name, values in present.items() if len(values))
    pairs = list(combinations(names, 2))
    # Every task is sent the whole table, so there are few of them.
    tasks = [pairs[part] for part in blocks(len(pairs), -(-len(pairs) // _TASKS))]
    found = workers.map(screen.measures, tasks, "pairs", list(map(len, tasks)))
    rows = []
    problems = []
    for pair, measures in zip(pairs, chain.from_iterable(found), strict=True):
        if isinstance(measures, DataError):
            problems.append(str(measures))
            measures = {"nobs": 0, "nonmonotone": False}
        rows.append({"x": pair[0], "y": pair[1], **measures})
    if problems:
        reasons = " ".join(list(dict.fromkeys(problems))[:3])
        warn("blank-pairs", f"Some pairs are left blank. {reasons}")
    table = pd.DataFrame(rows, columns=["x", "y", *MEASURES])
    return table.sort_values("strength", ascending=False, kind="stable", ignore_index=True)


def plot_pairwise(
    table: pd.DataFrame,
    value: Literal["strength", "rho_s", "tau"] = "strength",
    ax: MaybeAxes = None,
) -> Axes:
    """A heat map of the result of `pairwise`: red for a rising pair, and blue for a falling one.

    Related columns stand together. A pair that is not monotone is outlined, and its sign means
    little.

    Parameters
    ----------
    table : DataFrame
    value : {"strength", "rho_s", "tau"}
        The strength is sqrt(s / (1 + s)), where s is the sum of the squared Legendre coefficients
        less their noise. It is about abs(r) for a Gaussian copula, and never under abs(rho_s).
        It is drawn with the sign of rho_s.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import lancopula as lc
    >>> penguins = lc.datasets.load("penguins")
    >>> ax = lc.plot_pairwise(lc.pairwise(penguins))
    """
    option("value", value, _MEANINGS)
    table = to_pandas(table)
    if not {"x", "y", *MEASURES} <= set(getattr(table, "columns", ())):
        raise ArgumentError("plot_pairwise takes the table that pairwise(data) returns.")
    if table.empty:
        raise ArgumentError("plot_pairwise needs a table with at least one pair.")
    names = list(dict.fromkeys(table[["x", "y"]].to_numpy().ravel()))
    x, y = (np.array([names.index(name) for name in table[side]]) for side in "xy")
    signs = np.where(table["rho_s"] < 0, -1, 1)
    values = np.full((len(names), len(names)), np.nan)
    values[x, y] = values[y, x] = table[value] * signs if value == "strength" else table[value]
    order = _clustered(values)
    x, y = np.argsort(order)[[x, y]]
    labels = [str(names[at]) for at in order]
    flagged = table["nonmonotone"].to_numpy(bool)
    ax = charts.matrix(ax, values[np.ix_(order, order)], labels, labels, value)
    charts.outline(ax, np.r_[x[flagged], y[flagged]], np.r_[y[flagged], x[flagged]])
    title = "Pairwise dependence"
    if flagged.any():
        title += "\noutlined: not monotone"
    return canvas.label(ax, _MEANINGS[value], title=title)


def _clustered(values: Array) -> Indices:
    """An order of the columns in which the strongly dependent ones are neighbours."""
    distances = 1 - np.abs(np.nan_to_num(values[np.triu_indices(len(values), 1)]))
    tree = scipy.cluster.hierarchy.linkage(distances.clip(0), "average", optimal_ordering=True)
    return scipy.cluster.hierarchy.leaves_list(tree)


@shows_progress
def test_equal(
    data: TableLike,
    columns: ColumnNames = None,
    *,
    by: ColumnOrValues,
    formula: Formulas | None = None,
    n_boot: int = 999,
    rng: Seed = None,
    weights: ColumnOrValues = None,
    weight_kind: Literal["frequency", "sampling"] = "frequency",
    progress: bool = True,
    n_jobs: int | None = None,
) -> HypothesisResult:
    """Test whether two or more independent groups share one copula, whatever their margins.

    Parameters
    ----------
    data, columns, weights, weight_kind
        As for `LancasterCopula.fit`. Incomplete rows, and rows with no group, are left out.
    by : column name or array_like
        Each row's group.
    formula : str or list of str, optional
        In place of `columns`, such as "y1 + y2 ~ age". Within each group, the covariates' effect on
        each column's mean and spread is then removed first.
    n_boot, rng, progress, n_jobs
        As for `LancasterCopula.bootstrap`.

    Returns
    -------
    HypothesisResult
        Its ``groups`` has Kendall's τ in each group.

    Examples
    --------
    >>> import lancopula as lc
    >>> spending = lc.datasets.load("randhie")
    >>> result = lc.test_equal(spending, ["outpatient", "drug"], by="sex", n_boot=99, rng=0)
    >>> result.groups["tau"].round(2).to_dict()
    {'female': 0.33, 'male': 0.28}
    """
    refuse_unused("with a formula", columns=formula is not None and columns is not None)
    caller = callers_names()
    if is_formula(columns, data):
        formula = cast(Formulas, columns)
    if formula is not None:
        columns = Terms.parse(formula_text(formula)).mentioned
    weighting = Weighting(weights, weight_kind)
    draws = Replication.of(n_boot, rng, Workers(n_jobs, progress))
    besides = [*weighting.columns, *frames.named(by)]
    frame = frames.as_frame(data, frames.used_columns(columns, besides))
    names = frames.choose_columns(frame, columns, besides=besides) if formula is None else ()
    counts = weighting.read(frame)
    codes, labels = pd.factorize(frames.column_or_values(frame, "by", by), sort=True)
    if len(labels) < 2:
        raise DataError(f"by gives {len(labels)} group(s), and the test needs two or more.")
    groups = {}
    for code, label in enumerate(labels.tolist()):
        chosen = codes == code
        own = Weighting(None if counts is None else counts[chosen], weight_kind)
        try:
            if formula is None:
                groups[label] = read_sample(frame[chosen], names, own)
            else:
                table = Reader(own).read(FormulaData(formula, frame[chosen], caller))
                groups[label], _ = fit_marginals(table, spreads=True)
        except DataError as error:
            raise DataError(f"In the group {label!r}: {error}") from None
    incomplete = sum(sample.n_dropped for sample in groups.values())
    ungrouped = int(np.sum(codes < 0))
    for found in dropped_row_warnings(incomplete + ungrouped, len(frame)):
        warn(*found)
    return equal_copulas(groups, draws)


# Keeps pytest from collecting this function in a user's test file.
test_equal.__test__ = False  # type: ignore[attr-defined]
