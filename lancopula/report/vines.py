"""A vine's edges as a table and as a figure."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lancopula.core.types import Figure, Label
from lancopula.formats.tables import TextTable, number, symbols
from lancopula.plots import canvas, graphs


def _name(first: Label, second: Label, given: Sequence[Label]) -> str:
    conditions = ", ".join(map(str, given)) if len(given) <= 3 else f"{len(given)} columns"
    return f"{first}, {second}" + f" | {conditions}" * bool(given)


def edge_table(edges: pd.DataFrame, most: int) -> tuple[list[TextTable], list[str]]:
    shown = edges.loc[
        edges["llf"].sort_values(ascending=False, kind="stable").index[:most].sort_values()
    ]
    rows = [
        [
            _name(one.first, one.second, one.given),
            str(one.tree),
            one.copula,
            number(one.tau, 3),
            number(one.df_model, 1),
            number(one.llf, 1),
        ]
        for one in shown.itertuples()
    ]
    note = f"The {len(shown)} of {len(edges):,} edges with the most llf are shown. See edges."
    return [TextTable(rows, symbols("edge", "tree", "copula", "tau", "df", "llf"))] * bool(rows), [
        note
    ] * (len(shown) < len(edges))


def tree_figure(edges: pd.DataFrame, count: int) -> Figure:
    count, size = min(count, edges["tree"].max()), 2.6 + 0.95 * (edges["tree"] == 1).sum() ** 0.5
    figure, axes = canvas.panels(count, 3 if size < 6 else 1, (1.15 * size, size))
    names = {frozenset([name]): str(name) for name in (*edges["first"], *edges["second"])}
    for depth, ax in enumerate(axes, 1):
        tree = edges[edges["tree"] == depth]
        ends = [
            [frozenset([end, *one.given]) for end in (one.first, one.second)]
            for one in tree.itertuples()
        ]
        nodes = list(dict.fromkeys(node for pair in ends for node in pair))
        links = np.array([list(map(nodes.index, pair)) for pair in ends])
        graphs.tree(
            ax,
            [names[node] for node in nodes],
            links,
            tree["tau"].to_numpy(),
            (tree["llf"] > 0).to_numpy(),
        )
        canvas.label(ax, title=f"Tree {depth}" + ", with Kendall's tau" * (depth == 1))
        for one in tree.itertuples():
            names[frozenset([one.first, one.second, *one.given])] = (
                f"{one.first},\n{one.second}"
                + f"\n| {', '.join(map(str, one.given))}" * bool(one.given)
            )
    return figure
