"""A tree of labelled nodes."""

from collections.abc import Sequence

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes
from lancopula.plots import canvas

_SWEEPS = 200


def _layout(count: int, links: Indices) -> Array:
    """Distances on the page follow those along the tree, by stress majorisation."""
    joined = np.zeros((count, count))
    joined[links[:, 0], links[:, 1]] = 1
    distances = scipy.sparse.csgraph.shortest_path(joined, directed=False)
    centring = np.eye(count) - 1 / count
    values, axes = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    places = axes[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1])) + np.random.default_rng(0).normal(
        0, 0.1, (count, 2)
    )
    pull = (1 - np.eye(count)) / (distances + np.eye(count)) ** 2
    for _ in range(_SWEEPS):
        gaps = places[:, None] - places
        wanted = places + gaps * (distances / (np.linalg.norm(gaps, axis=2) + 1e-12))[:, :, None]
        places = (
            places + np.sum(pull[:, :, None] * wanted, axis=1) / pull.sum(axis=1, keepdims=True)
        ) / 2
    # Turned onto the diagonal, where wide labels have the most room.
    return places @ np.array([[1, -0.9], [0.9, 1]]) if count < 9 else places


def tree(ax: Axes, names: Sequence[str], links: Indices, values: Array, solid: np.ndarray) -> None:
    """A link is wider for a larger value, blue if that is positive, and dotted unless `solid`."""
    places = _layout(len(names), links)
    for ends, value, real in zip(places[links], values, solid, strict=True):
        colour = canvas.GREY if not real else canvas.BLUE if value >= 0 else canvas.VERMILION
        ax.plot(*ends.T, color=colour, linewidth=1 + 5 * abs(value), linestyle="-" if real else ":")
        if real:
            _boxed(ax, ends.mean(axis=0), f"{value:.2f}", "white", "none")
    for place, name in zip(places, names, strict=True):
        _boxed(ax, place, name, "#F2F2F2", canvas.GREY)
    ax.margins(0.2, 0.12)
    ax.set_axis_off()


def _boxed(ax: Axes, place: Array, text: str, fill: str, outline: str) -> None:
    box = {"boxstyle": "round,pad=0.25", "facecolor": fill, "edgecolor": outline, "linewidth": 0.6}
    ax.text(
        place[0],
        place[1],
        canvas.wrapped(text, 22),
        ha="center",
        va="center",
        fontsize="small",
        parse_math=False,
        bbox=box,
    )
