"""A vine in a file."""

from dataclasses import replace

import numpy as np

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


def read_edge(node: Node, dim: int) -> Edge:
    given = frozenset(one.whole(0, dim - 1) for one in node["given"].items(range(dim)))
    return Edge(node["first"].whole(0, dim - 1), node["second"].whole(0, dim - 1), given)


def write_vine(estimate: VineEstimate) -> dict[str, object]:
    settings = estimate.estimator
    return {
        "method": settings.pairs.method,
        "families": list(settings.pairs.families),
        "given": list(map(write_edge, settings.structure.edges)),
        "shape": settings.structure.shape,
        "target": settings.structure.target,
        "truncate": settings.truncate,
        "placed": sorted(settings.placed),
        "places": list(estimate.places),
        "ties": [
            estimate.ties[at].cells if at in estimate.ties else None
            for at in range(len(estimate.places))
        ],
        "edges": [
            {
                **write_edge(one.edge),
                "pvalue": one.pvalue,
                "llf": one.llf,
                "df_model": one.degrees_of_freedom,
                "shared": one.shared,
                "pair": one.estimate and write_pair(one.estimate),
            }
            for one in estimate.edges
        ],
    }


def _read_fitted(node: Node, sample: Sample) -> FittedEdge:
    edge, estimate = (
        read_edge(node, len(sample.names)),
        read_pair(node["pair"], sample) if node.has("pair") else None,
    )
    edge = replace(edge, copula=edge_copula(estimate, sample.total) if estimate else None)
    edf = estimate.degrees_of_freedom if estimate else 0.0
    return FittedEdge(
        edge,
        estimate,
        node["pvalue"].number(),
        node["llf"].number(),
        node["df_model"].number() if "df_model" in node else edf,
        "shared" in node and node["shared"].flag(),
    )


def _read_ties(node: Node) -> Ties:
    cells = node.array(ANY_LENGTH[1:], 2)
    node.require(
        (np.diff(np.r_[0, cells.ravel(), 1 + 1e-12]) >= 0).all(), "rising intervals within [0, 1]"
    )
    return Ties(cells)


def read_vine(node: Node, sample: Sample) -> VineEstimate:
    dim, truncate = len(sample.names), node["truncate"]
    edges = [_read_fitted(one, sample) for one in node["edges"].items(range(dim * dim))]
    node["edges"].require(is_vine(dim, [one.edge for one in edges]), "the trees of a vine")
    structure = Structure(
        tuple(read_edge(one, dim) for one in node["given"].items(range(dim * dim))),
        node["shape"].text(SHAPES),
        node["target"].whole(0, dim - 1) if node.has("target") else None,
    )
    estimator = VineEstimator(
        PairMethod(
            node["method"].text(METHODS), tuple(one.text() for one in node["families"].items())
        ),
        structure,
        None if truncate.is_null else "auto" if truncate.setting() == "auto" else truncate.whole(),
        frozenset(one.whole(0, dim - 1) for one in node["placed"].items()),
    )
    ties = {
        at: _read_ties(one) for at, one in enumerate(node["ties"].items(dim)) if not one.is_null
    }
    return VineEstimate(
        estimator, edges, [one.whole(-1, dim) for one in node["places"].items(dim)], ties
    )
