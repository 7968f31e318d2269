"""A comparison as a table and as a figure."""

import math

import numpy as np
import pandas as pd

from lancopula.core.types import Axes, Figure, Label, Levels, Summary
from lancopula.formats.tables import TextTable, numbers, symbols
from lancopula.plots import canvas, charts, density
from lancopula.plots.density import DensityGrid
from lancopula.report import diagnostics
from lancopula.report.records import CriterionCurve
from lancopula.report.summary import document

# The heading and the decimals of each column that a comparison can have.
_COLUMNS = {
    "lscv": ("LSCV", 4),
    "heldout_loglik": ("held-out", 4),
    "std_err": ("std err", 4),
    "df_model": ("df", 0),
    "llf": ("llf", 2),
    "aic": ("AIC", 2),
    "bic": ("BIC", 2),
    "joint_llf": ("joint llf", 2),
    "joint_aic": ("joint AIC", 2),
    "joint_bic": ("joint BIC", 2),
    "rho_s": ("rho_s", 4),
    "tau": ("tau", 4),
    "lower_tail": ("lower", 3),
    "upper_tail": ("upper", 3),
    "negative_mass": ("neg. mass", 4),
}
_PLURALS = {"N": "orders", "model": "models", "family": "families"}
# Three rows of four panels fit on a page.
_MOST_PANELS = 12
# Families have no order to spread the panels along, so only this many of the best are drawn.
_MOST_FAMILIES = 6


def summarize(table: pd.DataFrame, note: str) -> Summary:
    """`table` has a row for each fit. Its last column, "best", marks the winner."""
    if "joint_aic" in table:
        # The copula's own figures would crowd out those that decide.
        table = table[[name for name in table if name.startswith("joint_") or name == "best"]]
    columns = [_COLUMNS[name] for name in table.columns[:-1]]
    headings, decimals = zip(*columns, strict=True)
    rows = [
        [f"{key} *" if best else str(key), *numbers(values, *decimals)]
        for key, *values, best in table.itertuples()
    ]
    header = symbols(table.index.name, *headings)
    title = f"Comparison of {_PLURALS[table.index.name]}"
    part = TextTable(rows, header, title, marked=table["best"].argmax(), footnote=note)
    return document([part], legend=note)


def panel_titles(table: pd.DataFrame) -> dict[Label, str]:
    """The fits to draw, spread evenly if there are too many. Of families, the best few."""
    if table.index.name == "family":
        table = table[:_MOST_FAMILIES]
    prefix = "N = " if table.index.name == "N" else ""
    spread = np.linspace(0, len(table) - 1, _MOST_PANELS - 1).round()
    titles = {}
    for at, (key, best) in enumerate(table["best"].items()):
        if best:
            titles[key] = f"{prefix}{key} (best)"
        elif len(table) <= _MOST_PANELS or at in spread:
            titles[key] = f"{prefix}{key}"
    return titles


def figure(
    table: pd.DataFrame,
    grids: dict[str, DensityGrid],
    lscv: CriterionCurve | None,
    kind: str,
    levels: Levels,
) -> Figure:
    """The fits' scores, above a panel for each of `grids`.

    The score is `lscv` if there is one, and otherwise what the table is ranked by.
    """
    count = len(grids)
    columns = min(count, 3 if count in (5, 6, 9) else 4) or 1
    rows = math.ceil(count / columns)
    width = max(3.1 * columns + 0.8, 5.5)
    heights = [] if kind == "density" else [3.2]
    if grids:
        heights.append(3.1 * rows)
    whole = canvas.pyplot().figure(figsize=(width, sum(heights)), layout="constrained")
    parts = whole.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).ravel()
    if kind != "density":
        # A square heat map would hug its colour bar at one side of a wide row.
        side = (width - 4.6) / 2 if lscv and lscv.values.ndim == 2 else 0.01
        middle = parts[0].add_gridspec(1, 3, width_ratios=[side, 4.6, side])[1]
        _score(table, lscv, parts[0].add_subplot(middle))
    if grids:
        axes = [parts[-1].add_subplot(rows, columns, at + 1) for at in range(count)]
        density.side_by_side(list(grids.values()), axes, levels)
        for title, ax in zip(grids, axes, strict=True):
            canvas.label(ax, title=title)
    return whole


def _score(table: pd.DataFrame, lscv: CriterionCurve | None, ax: Axes) -> None:
    names = list(map(str, table.index))
    if lscv:
        diagnostics.criterion(lscv, ax)
    elif table.index.name == "family" or "joint_aic" in table:
        criteria = (name for name in ("joint_aic", "aic", "bic") if name in table)
        name = next(name for name in criteria if table[name].is_monotonic_increasing)
        gaps = (table[name] - table[name].min()).to_numpy()[: 2 * _MOST_FAMILIES]
        charts.intervals(ax, names[: len(gaps)], gaps, np.zeros_like(gaps), gaps)
        canvas.label(ax, f"{_COLUMNS[name][0]} above the best {table.index.name}'s")
    else:
        score = table["heldout_loglik"].to_numpy()
        margin = 2 * table["std_err"].to_numpy()
        charts.intervals(ax, names, score, score - margin, score + margin, reference=score[0])
        canvas.label(
            ax, "held-out log-likelihood per row, with two standard errors of the gap to the best"
        )
