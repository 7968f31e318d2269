"""A tree of labelled nodes."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes
from lancopula.plots import canvas

_SWEEPS = 200
# In an outline, the inches from a node to its child, across and down.
_INDENT = 0.8
_LINE = 0.25


class Link(NamedTuple):
    """How an edge is drawn."""

    text: str
    colour: str
    width: float
    dashes: str

    @classmethod
    def of(cls, value: float, is_solid: bool, has_sign: bool) -> Self:
        """Wider for a larger value: blue if that is positive, and grey if it has no sign."""
        if not is_solid:
            return cls("", canvas.GREY, 1, ":")
        width = 1 + 5 * abs(value)
        if not has_sign:
            return cls(f"±{abs(value):.2f}", canvas.GREY, width, "-")
        return cls(f"{value:.2f}", canvas.BLUE if value >= 0 else canvas.VERMILION, width, "-")


def _distances(count: int, links: Indices) -> Array:
    adjacency = np.zeros((count, count))
    adjacency[tuple(links.T)] = 1
    return scipy.sparse.csgraph.shortest_path(adjacency, directed=False)


def _layout(count: int, links: Indices) -> Array:
    """Positions of shape (count, 2), whose distances follow those along the tree.

    Classical scaling, with a little jitter, gives a start for stress majorisation.
    """
    distances = _distances(count, links)
    identity = np.eye(count)
    centring = identity - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    points += np.random.default_rng(0).normal(0, 0.1, points.shape)
    weights = ((1 - identity) / (distances + identity) ** 2)[:, :, None]
    for _ in range(_SWEEPS):
        gaps = points[:, None] - points
        stretch = distances / (np.linalg.norm(gaps, axis=2) + 1e-12)
        wanted = points + gaps * stretch[:, :, None]
        points = (points + np.sum(weights * wanted, axis=1) / weights.sum(axis=1)) / 2
    # The tree is rotated onto the diagonal, where wide labels have the most room.
    return points @ [[1, -0.9], [0.9, 1]]


def tree(ax: Axes, names: Sequence[str], links: Indices, styles: Sequence[Link]) -> None:
    """Draw a small tree, whose `links` have shape (edges, 2) and number the `names`."""
    points = _layout(len(names), links)
    for ends, link in zip(points[links], styles, strict=True):
        ax.plot(*ends.T, link.dashes, color=link.colour, linewidth=link.width)
        if link.text:
            _boxed(ax, ends.mean(axis=0), link.text, "white", "none")
    for point, name in zip(points, names, strict=True):
        _boxed(ax, point, canvas.wrapped(name, 22), "#F2F2F2", canvas.GREY)
    ax.margins(0.2, 0.12)
    ax.set_axis_off()


def outline(ax: Axes, names: Sequence[str], links: Indices, styles: Sequence[Link]) -> None:
    """The same tree as an indented list. Each node has a line to itself, so no two can overlap."""
    distances = _distances(len(names), links)
    root = int(distances.max(axis=1).argmin())
    order, parents = scipy.sparse.csgraph.depth_first_order(distances == 1, root, directed=False)
    lines = np.argsort(order)
    depths = distances[root]
    for (first, second), link in zip(links, styles, strict=True):
        child = first if parents[first] == second else second
        x = depths[child]
        y = lines[child]
        ax.plot([x - 0.85] * 2, [lines[parents[child]], y], color="0.7", linewidth=0.8, zorder=1)
        ax.plot([x - 0.85, x], [y, y], link.dashes, color=link.colour, linewidth=link.width)
        if link.text:
            _boxed(ax, np.array([x - 0.45, y]), link.text, "white", "none")
    for name, x, y in zip(names, depths, lines, strict=True):
        _boxed(ax, np.array([x, y]), name, "#F2F2F2", canvas.GREY, "left")
    ax.set(xlim=(-0.1, ax.bbox.width / ax.figure.dpi / _INDENT), ylim=(len(names) - 0.4, -0.6))
    ax.set_axis_off()


def outline_size(names: Sequence[str], links: Indices) -> tuple[float, float]:
    """The inches that `outline` needs."""
    depth = _distances(len(names), links).max(axis=1).min()
    return _INDENT * depth + max(map(len, names)) / 14 + 0.5, _LINE * len(names) + 0.5


def _boxed(ax: Axes, point: Array, text: str, fill: str, edge: str, align: str = "center") -> None:
    box = {"boxstyle": "round,pad=0.25", "facecolor": fill, "edgecolor": edge, "linewidth": 0.6}
    x, y = point
    ax.text(x, y, text, ha=align, va="center", fontsize="small", parse_math=False, bbox=box)
