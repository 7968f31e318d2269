"""A tree of labelled nodes."""

from collections.abc import Sequence

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes
from lancopula.plots import canvas

_SWEEPS = 200


def _layout(count: int, links: Indices) -> Array:
    """Positions of shape (count, 2), whose distances follow those along the tree.

    Classical scaling, with a little jitter, gives a start for stress majorisation.
    """
    adjacency = np.zeros((count, count))
    adjacency[tuple(links.T)] = 1
    distances = scipy.sparse.csgraph.shortest_path(adjacency, directed=False)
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
    # A small tree is rotated onto the diagonal, where wide labels have the most room.
    return points @ [[1, -0.9], [0.9, 1]] if count < 9 else points


def tree(
    ax: Axes,
    names: Sequence[str],
    links: Indices,
    values: Array,
    solid: np.ndarray,
    signed: np.ndarray,
) -> None:
    """Draw a tree, whose `links` have shape (edges, 2) and number the `names`.

    A link is wider for a larger value, blue if that is positive, and dotted unless `solid`. One
    that is not `signed` is grey.
    """
    points = _layout(len(names), links)
    for ends, value, is_solid, has_sign in zip(points[links], values, solid, signed, strict=True):
        width = 1 + 5 * abs(value)
        if is_solid:
            colour = canvas.BLUE if value >= 0 else canvas.VERMILION
            ax.plot(*ends.T, color=colour if has_sign else canvas.GREY, linewidth=width)
            text = f"{value:.2f}" if has_sign else f"±{abs(value):.2f}"
            _boxed(ax, ends.mean(axis=0), text, "white", "none")
        else:
            ax.plot(*ends.T, ":", color=canvas.GREY, linewidth=width)
    for point, name in zip(points, names, strict=True):
        _boxed(ax, point, name, "#F2F2F2", canvas.GREY)
    ax.margins(0.2, 0.12)
    ax.set_axis_off()


def _boxed(ax: Axes, point: Array, text: str, fill: str, outline: str) -> None:
    box = {"boxstyle": "round,pad=0.25", "facecolor": fill, "edgecolor": outline, "linewidth": 0.6}
    x, y = point
    text = canvas.wrapped(text, 22)
    ax.text(x, y, text, ha="center", va="center", fontsize="small", parse_math=False, bbox=box)
