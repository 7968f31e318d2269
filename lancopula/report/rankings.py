"""A comparison as a table and as a figure."""

import numpy as np
import pandas as pd

from lancopula.core.types import Axes, Figure, Label, Levels, Summary
from lancopula.formats.tables import TextTable, number, symbols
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
    "rho_s": ("rho_s", 4),
    "tau": ("tau", 4),
    "lower_tail": ("lower", 3),
    "upper_tail": ("upper", 3),
    "negative_mass": ("neg. mass", 4),
}
_PLURALS = {"N": "orders", "model": "models", "family": "families"}
_MOST_PANELS, _MOST_FAMILIES = 12, 6


def summarize(table: pd.DataFrame, note: str) -> Summary:
    headings, decimals = zip(*(_COLUMNS[name] for name in table.columns[:-1]), strict=True)
    rows = [
        [f"{key}{' *' * row[-1]}", *map(number, row[:-1], decimals)]
        for key, *row in table.itertuples()
    ]
    title, marked = f"Comparison of {_PLURALS[table.index.name]}", int(table["best"].argmax())
    return document(
        [TextTable(rows, symbols(table.index.name, *headings), title, marked, note)], [note]
    )


def panel_titles(table: pd.DataFrame) -> dict[Label, str]:
    """The fits to draw, spread evenly if there are too many. Of families, the best few."""
    table = table[:_MOST_FAMILIES] if table.index.name == "family" else table
    spread = np.linspace(0, len(table) - 1, _MOST_PANELS - 1).round()
    return {
        key: f"{'N = ' * (table.index.name == 'N')}{key}{' (best)' * best}"
        for at, (key, best) in enumerate(table["best"].items())
        if len(table) <= _MOST_PANELS or at in spread or best
    }


def figure(
    table: pd.DataFrame,
    grids: dict[str, DensityGrid],
    lscv: CriterionCurve | None,
    kind: str,
    levels: Levels,
) -> Figure:
    """The score is `lscv` if there is one, and otherwise what the table is ranked by."""
    columns = min(len(grids), 4 if len(grids) not in (5, 6, 9) else 3) or 1
    heights = [3.2] * (kind != "density") + [3.1 * -(-len(grids) // columns)] * bool(grids)
    size = (max(3.1 * columns + 0.8, 5.5), sum(heights))
    whole = canvas.pyplot().figure(figsize=size, layout="constrained")
    parts = list(whole.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).ravel())
    if kind != "density":
        # A square heat map would hug its colour bar at one side of a wide row.
        side = max(size[0] - 4.6, 0.01) / 2 if lscv and lscv.values.ndim == 2 else 0.01
        middle = parts[0].add_gridspec(1, 3, width_ratios=[side, 4.6, side])[1]
        _score(table, lscv, parts[0].add_subplot(middle))
    if grids:
        rows = -(-len(grids) // columns)
        axes = [parts[-1].add_subplot(rows, columns, at + 1) for at in range(len(grids))]
        density.side_by_side(list(grids.values()), axes, levels)
        for title, ax in zip(grids, axes, strict=True):
            canvas.label(ax, title=title)
    return whole


def _score(table: pd.DataFrame, lscv: CriterionCurve | None, ax: Axes) -> None:
    if lscv:
        diagnostics.criterion(lscv, ax)
        return
    if table.index.name == "family":
        name = "aic" if table["aic"].is_monotonic_increasing else "bic"
        gaps = (table[name] - table[name].min())[: 2 * _MOST_FAMILIES]
        charts.intervals(
            ax, list(gaps.index), gaps.to_numpy(), np.zeros(len(gaps)), gaps.to_numpy()
        )
        canvas.label(ax, f"{name.upper()} above the best family's")
        return
    score, margin = table["heldout_loglik"].to_numpy(), 2 * table["std_err"].to_numpy()
    names = [str(name) for name in table.index]
    charts.intervals(ax, names, score, score - margin, score + margin, reference=score[0])
    canvas.label(
        ax, "held-out log-likelihood per row, with two standard errors of the gap to the best"
    )
