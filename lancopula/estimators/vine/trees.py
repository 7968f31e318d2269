"""Each tree of a vine as the heaviest that the tree before allows (Dissmann and others, 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from lancopula.copulas.vines.edges import Edge
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array

SHAPES = ("regular", "cvine", "dvine")


class Candidate(NamedTuple):
    """A possible edge, between two nodes of a tree."""

    edge: Edge
    nodes: tuple[int, int]


def candidates(dim: int, below: Sequence[Edge] = ()) -> list[Candidate]:
    """Two edges of the tree below can be joined if they share a node. The first tree has none."""
    if not below:
        return [Candidate(Edge(i, j, frozenset()), (i, j)) for i, j in combinations(range(dim), 2)]
    sharing: dict[frozenset[int], list[int]] = {}
    for at, edge in enumerate(below):
        for end in (edge.first, edge.second):
            sharing.setdefault(edge.given | {end}, []).append(at)
    return [
        Candidate(Edge(first, second, given), (i, j))
        for given, nodes in sharing.items()
        for i, j in combinations(nodes, 2)
        for first, second in [sorted(below[i].variables ^ below[j].variables)]
    ]


def key_of(edge: Edge) -> tuple[frozenset[int], frozenset[int]]:
    return frozenset((edge.first, edge.second)), edge.given


@dataclass(frozen=True)
class Structure:
    """What the user fixed: some edges, a shape, and a `target` that is a leaf of every tree."""

    edges: tuple[Edge, ...] = ()
    shape: str = "regular"
    target: int | None = None

    def renumbered(self, numbers: Sequence[int]) -> "Structure":
        edges = tuple(renumbered(edge, numbers) for edge in self.edges)
        return Structure(edges, self.shape, None if self.target is None else numbers[self.target])

    def tree(
        self, depth: int, size: int, offered: Sequence[Candidate], weights: Array
    ) -> list[Edge]:
        """Kruskal's algorithm over `size` nodes. Given edges come first, and the target's last."""
        given = {key_of(edge) for edge in self.edges if len(edge.given) == depth}
        if not given <= {key_of(one.edge) for one in offered}:
            raise ArgumentError(
                f"structure is not a vine: an edge of its tree {depth + 1} does not join two "
                f"neighbouring edges of the tree before."
            )
        if self.shape == "cvine" and not given:
            offered, weights = self._star(size, offered, weights)
        groups = list(range(size))
        degrees = np.zeros(size, int)
        chosen: list[Edge] = []
        has_target = False

        def priority(at: int) -> tuple[bool, bool, float]:
            edge = offered[at].edge
            return key_of(edge) not in given, self.target in edge.variables, -weights[at]

        for at in sorted(range(len(offered)), key=priority):
            edge, (i, j) = offered[at]
            if groups[i] == groups[j] or (has_target and self.target in edge.variables):
                continue
            if self.shape == "dvine" and max(degrees[i], degrees[j]) == 2:
                continue
            groups = [groups[i] if group == groups[j] else group for group in groups]
            degrees[[i, j]] += 1
            has_target |= self.target in edge.variables
            chosen.append(edge)
        if len(chosen) != size - 1 or not given <= set(map(key_of, chosen)):
            raise ArgumentError(
                f"structure is not a vine: its tree {depth + 1} has a cycle, or the target is not "
                f"at the end of a branch."
            )
        return chosen

    def _star(
        self, size: int, offered: Sequence[Candidate], weights: Array
    ) -> tuple[list[Candidate], Array]:
        """The candidates that meet at the heaviest hub, and their weights."""
        nodes = np.array([one.nodes for one in offered])
        totals = np.zeros(size)
        np.add.at(totals, nodes, weights[:, None] + 1)
        # Every edge at the target's own node holds the target, so that node cannot be the hub.
        others = nodes[[self.target not in one.edge.variables for one in offered]]
        hub = max(np.unique(others if len(others) else nodes), key=totals.__getitem__)
        kept = np.flatnonzero((nodes == hub).any(axis=1))
        return [offered[at] for at in kept.tolist()], weights[kept]


def renumbered(edge: Edge, numbers: Sequence[int]) -> Edge:
    return Edge(
        numbers[edge.first],
        numbers[edge.second],
        frozenset(numbers[at] for at in edge.given),
        edge.copula,
    )


def path_edges(order: Sequence[int]) -> tuple[Edge, ...]:
    """The first tree of a D-vine, which settles all of the others."""
    return tuple(Edge(first, second, frozenset()) for first, second in pairwise(order))


def star_edges(dim: int) -> tuple[Edge, ...]:
    """The canonical vine whose hubs are the variables in order."""
    return tuple(Edge(i, j, frozenset(range(i))) for i, j in combinations(range(dim), 2))


def is_vine(dim: int, edges: Sequence[Edge]) -> bool:
    """Whether the edges are whole trees of a vine, in order."""
    structure = Structure(tuple(edges))
    below: Sequence[Edge] = ()
    start = 0
    for depth in range(dim - 1):
        if start >= len(edges):
            break
        offered = candidates(dim, below)
        try:
            chosen = structure.tree(depth, dim - depth, offered, np.zeros(len(offered)))
        except ArgumentError:
            return False
        below = edges[start : start + len(chosen)]
        if set(map(key_of, chosen)) != set(map(key_of, below)):
            return False
        start += len(chosen)
    return start == len(edges)
