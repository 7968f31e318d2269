"""A vine in a file."""

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.vines.edges import Edge
from lancopula.copulas.vines.vine import Ties
from lancopula.data.sample import Sample
from lancopula.estimators.registry import METHODS
from lancopula.estimators.vine.estimate import FittedEdge, VineEstimate
from lancopula.estimators.vine.estimator import VineEstimator, edge_copula
from lancopula.estimators.vine.pairs import PairMethod
from lancopula.estimators.vine.trees import SHAPES, Structure, is_vine
from lancopula.formats.nodes import ANY_LENGTH, Node
from lancopula.io.estimates import read_pair, write_pair


def write_edge(edge: Edge) -> dict[str, object]:
    return {"first": edge.first, "second": edge.second, "given": sorted(edge.given)}


def _read_column(node: Node, dim: int) -> int:
    return node.whole(0, dim - 1)


def read_edge(node: Node, dim: int, copula: Copula | None = None) -> Edge:
    """An edge of a vine on `dim` columns."""
    given = frozenset(_read_column(one, dim) for one in node["given"].items(range(dim)))
    return Edge(_read_column(node["first"], dim), _read_column(node["second"], dim), given, copula)


def read_tie_breaks(node: Node, dim: int) -> list[int]:
    """Each column's rank in the order that the data chose."""
    return [one.whole(-1, dim) for one in node["places"].items(dim)]


def _write_fitted(fitted: FittedEdge) -> dict[str, object]:
    return {
        **write_edge(fitted.edge),
        "pvalue": fitted.pvalue,
        "llf": fitted.llf,
        "df_model": fitted.degrees_of_freedom,
        "shared": fitted.shared,
        "pair": fitted.estimate and write_pair(fitted.estimate),
    }


def write_vine(estimate: VineEstimate) -> dict[str, object]:
    estimator = estimate.estimator
    ties = map(estimate.ties.get, range(len(estimate.tie_breaks)))
    return {
        "method": estimator.pairs.method,
        "families": list(estimator.pairs.families),
        "given": list(map(write_edge, estimator.structure.edges)),
        "shape": estimator.structure.shape,
        "target": estimator.structure.target,
        "truncate": estimator.truncate,
        "placed": sorted(estimator.unranked),
        "censored": sorted(estimator.censored),
        "places": list(estimate.tie_breaks),
        "ties": [one and one.cells for one in ties],
        "edges": list(map(_write_fitted, estimate.edges)),
    }


def _read_fitted(node: Node, sample: Sample) -> FittedEdge:
    estimate = copula = None
    edf = 0.0
    if node.has("pair"):
        estimate = read_pair(node["pair"], sample)
        copula = edge_copula(estimate, sample.total)
        edf = estimate.degrees_of_freedom
    return FittedEdge(
        read_edge(node, len(sample.names), copula),
        estimate,
        node["pvalue"].number(),
        node["llf"].number(),
        node["df_model"].number() if "df_model" in node else edf,
        node.optional_flag("shared"),
    )


def _read_ties(node: Node) -> Ties:
    cells = node.array(ANY_LENGTH[1:], 2)
    steps = np.diff(cells.ravel(), prepend=0, append=1 + 1e-12)
    node.require(steps.min() >= 0, "rising intervals within [0, 1]")
    return Ties(cells)


def _read_truncation(node: Node) -> int | str:
    return "auto" if node.number_or_word() == "auto" else node.whole()


def read_vine(node: Node, sample: Sample) -> VineEstimate:
    dim = len(sample.names)
    edges = [_read_fitted(one, sample) for one in node["edges"].items(range(dim * dim))]
    node["edges"].require(is_vine(dim, [one.edge for one in edges]), "the trees of a vine")
    structure = Structure(
        tuple(read_edge(one, dim) for one in node["given"].items(range(dim * dim))),
        node["shape"].text(SHAPES),
        _read_column(node["target"], dim) if node.has("target") else None,
    )
    censored = node["censored"].items() if "censored" in node else []
    estimator = VineEstimator(
        PairMethod(node["method"].text(METHODS), tuple(node["families"].each(Node.text))),
        structure,
        node["truncate"].unless_null(_read_truncation),
        frozenset(_read_column(one, dim) for one in node["placed"].items()),
        censored=frozenset(_read_column(one, dim) for one in censored),
    )
    columns = enumerate(node["ties"].items(dim))
    ties = {at: _read_ties(one) for at, one in columns if not one.is_null}
    return VineEstimate(estimator, edges, read_tie_breaks(node, dim), ties)
