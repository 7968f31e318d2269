"""A vine's edges as a table and as a figure."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.types import Figure, Label
from lancopula.formats.tables import TextTable, correlation, numbers, symbols
from lancopula.plots import canvas, graphs


def _edge_name(first: Label, second: Label, given: Sequence[Label]) -> str:
    name = f"{first}, {second}"
    if len(given) > 3:
        return f"{name} | {len(given)} columns"
    return name + _conditions(" | ", given)


def _conditions(bar: str, given: Sequence[Label]) -> str:
    return bar + ", ".join(map(str, given)) if given else ""


def _have_signs(edges: pd.DataFrame, unordered: Collection[Label]) -> np.ndarray:
    pairs = zip(edges["first"], edges["second"], strict=True)
    return np.array([first not in unordered and second not in unordered for first, second in pairs])


def edge_table(
    edges: pd.DataFrame, most: int, unordered: Collection[Label]
) -> tuple[list[TextTable], list[Diagnostic]]:
    """The `most` edges with the highest log-likelihood, and a note if there are more."""
    if edges.empty:
        return [], []
    rows = []
    shown = edges.nlargest(most, "llf").sort_index()
    for edge, has_sign in zip(shown.itertuples(), _have_signs(shown, unordered), strict=True):
        name = _edge_name(edge.first, edge.second, edge.given)
        cells = [correlation(edge.tau, 3, has_sign), *numbers([edge.df_model, edge.llf], 1)]
        rows.append([name, str(edge.tree), edge.copula, *cells])
    table = TextTable(rows, symbols("edge", "tree", "copula", "tau", "df", "llf"))
    if len(edges) <= most:
        return [table], []
    note = f"The {most} of {len(edges):,} edges with the most llf are shown. See edges."
    return [table], [Diagnostic("explanation", note)]


def tree_figure(edges: pd.DataFrame, count: int, unordered: Collection[Label]) -> Figure:
    """The first `count` trees. Each tree's edges are the nodes of the next."""
    size = 2.6 + 0.95 * (edges["tree"] == 1).sum() ** 0.5
    count = min(count, edges["tree"].max())
    figure, axes = canvas.panels(count, 3 if size < 6 else 1, (1.15 * size, size))
    # A node is known by the set of columns that it involves.
    names = {frozenset([name]): str(name) for name in (*edges["first"], *edges["second"])}
    for depth, ax in enumerate(axes, 1):
        tree = edges[edges["tree"] == depth]
        ends = []
        for first, second, given in tree[["first", "second", "given"]].to_numpy():
            ends += [frozenset([first, *given]), frozenset([second, *given])]
            names[ends[-2] | ends[-1]] = f"{first},\n{second}" + _conditions("\n| ", given)
        nodes = list(dict.fromkeys(ends))
        links = np.reshape(list(map(nodes.index, ends)), (-1, 2))
        labels = [names[node] for node in nodes]
        taus = tree["tau"].to_numpy()
        graphs.tree(
            ax, labels, links, taus, tree["llf"].to_numpy() > 0, _have_signs(tree, unordered)
        )
        canvas.label(ax, title="Tree 1, with Kendall's tau" if depth == 1 else f"Tree {depth}")
    return figure
