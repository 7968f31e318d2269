"""A vine's edges as a table and as a figure."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.numerics import Indices
from lancopula.core.types import Figure, Label
from lancopula.formats.tables import TextTable, correlation, numbers, symbols
from lancopula.plots import canvas, graphs

# With more columns than this, the names in a graph start to overlap.
_MOST_IN_GRAPH = 7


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


def strongest_edges(edges: pd.DataFrame, most: int) -> pd.DataFrame:
    """The `most` with the highest log-likelihood, but none that is independence."""
    return edges[edges["copula"] != "independence"].nlargest(most, "llf").sort_index()


def edge_table(
    shown: pd.DataFrame, count: int, level: float, unordered: Collection[Label]
) -> list[TextTable]:
    """Some of `count` edges. Their tails are the concentrations at `level`, or at 0 the limits."""
    rows = []
    for edge, has_sign in zip(shown.itertuples(), _have_signs(shown, unordered), strict=True):
        name = _edge_name(edge.first, edge.second, edge.given)
        tails = numbers([edge.lower_tail, edge.upper_tail] if has_sign else [np.nan] * 2, 2)
        fit = numbers([edge.df_model, edge.llf], 1)
        tau = correlation(edge.tau, 3, has_sign)
        rows.append([name, str(edge.tree), edge.copula, tau, *tails, *fit])
    title = "Edges" if len(shown) == count else f"The {len(shown)} strongest of {count:,} edges"
    title += f", with their tails at {level:.0%}" if level else ", with their tail dependence"
    header = symbols("edge", "tree", "copula", "tau", "lower", "upper", "df", "llf")
    return [TextTable(rows, header, title)] if rows else []


class _Tree(NamedTuple):
    names: list[str]
    links: Indices
    styles: list[graphs.Link]


def _trees(
    edges: pd.DataFrame, count: int, unordered: Collection[Label], gap: str
) -> Iterator[_Tree]:
    """Each tree's edges are the nodes of the next. `gap` stands between the parts of a name."""
    # A node is known by the set of columns that it involves.
    names = {frozenset([name]): str(name) for name in (*edges["first"], *edges["second"])}
    for depth in range(1, count + 1):
        tree = edges[edges["tree"] == depth]
        ends = []
        for first, second, given in tree[["first", "second", "given"]].to_numpy():
            ends += [frozenset([first, *given]), frozenset([second, *given])]
            names[ends[-2] | ends[-1]] = f"{first},{gap}{second}" + _conditions(f"{gap}| ", given)
        nodes = list(dict.fromkeys(ends))
        links = np.reshape(list(map(nodes.index, ends)), (-1, 2))
        styles = map(graphs.Link.of, tree["tau"], tree["llf"] > 0, _have_signs(tree, unordered))
        yield _Tree([names[node] for node in nodes], links, list(styles))


def tree_figure(edges: pd.DataFrame, count: int, unordered: Collection[Label]) -> Figure:
    """The first `count` trees: side by side as graphs, or for many columns as indented lists."""
    count = min(count, edges["tree"].max())
    n_links = (edges["tree"] == 1).sum()
    if n_links < _MOST_IN_GRAPH:
        trees = list(_trees(edges, count, unordered, "\n"))
        size = 2.6 + 0.95 * n_links**0.5
        figure, axes = canvas.panels(count, 3, (1.15 * size, size))
        draw = graphs.tree
    else:
        trees = list(_trees(edges, count, unordered, " "))
        width, height = np.max([graphs.outline_size(one.names, one.links) for one in trees], axis=0)
        figure, axes = canvas.panels(count, 1, (width, height))
        draw = graphs.outline
    for depth, (tree, ax) in enumerate(zip(trees, axes, strict=True), 1):
        draw(ax, *tree)
        canvas.label(ax, title="Tree 1, with Kendall's tau" if depth == 1 else f"Tree {depth}")
    return figure
