"""The series in many columns, in a file."""

import math
from dataclasses import replace

import numpy as np

from lancopula.copulas.grid import GridCopula
from lancopula.copulas.vines.vine import Vine
from lancopula.data.sample import Sample
from lancopula.estimators.multivariate.coordinates import FittedBlocks, in_order
from lancopula.estimators.multivariate.estimate import MultivariateEstimate
from lancopula.estimators.multivariate.estimator import MAX_DEGREE
from lancopula.estimators.multivariate.terms import MAX_TERMS
from lancopula.estimators.vine.copula import VineCopula
from lancopula.estimators.vine.trees import is_vine, star_edges
from lancopula.formats.nodes import Node
from lancopula.io.parts import read_basis, read_grid, read_knots, write_basis, write_grid
from lancopula.io.vines import read_edge, read_tie_breaks, write_edge


def write_multivariate(estimate: MultivariateEstimate) -> dict[str, object]:
    return {
        "margins": tuple(map(write_basis, estimate.bases)),
        "blocks": estimate.blocks and _write_blocks(estimate.blocks),
        "indices": estimate.indices,
        "values": estimate.values,
        "shrunk": estimate.shrunk,
        "degree": estimate.degree,
        "interaction": estimate.interaction,
        "lscv": estimate.lscv,
        "validation": estimate.validation,
        "knots": estimate.knots,
        "tilts": estimate.tilts,
        "total": estimate.total,
    }


def read_multivariate(node: Node, sample: Sample) -> MultivariateEstimate:
    dim = len(sample.names)
    blocks = None if node["blocks"].is_null else _read_blocks(node["blocks"], dim)
    # With blocks, each index is that of a pair of coordinates, so one alone makes a term.
    width = min(blocks.sizes) if blocks else dim
    least = 1 if blocks else 2
    degree = node["degree"].whole(0, MAX_DEGREE)
    interaction = node["interaction"].whole(0, width)
    indices = node["indices"].array(range(MAX_TERMS + 1), width, kind="i")
    within = ((indices >= 0) & (indices <= degree)).all() and (indices.sum(axis=1) <= degree).all()
    joined = (np.count_nonzero(indices, axis=1) >= least).all()
    node["indices"].require(within and joined, "terms within the degree")
    knots = read_knots(node["knots"])
    tilts = node["tilts"].array(dim, len(knots))
    node["tilts"].require(tilts.min() > 0, "positive")
    node["total"].require(node["total"].number() == sample.total, "the sample's size")
    lengths = range(degree + 1, MAX_DEGREE + 2), range(interaction + 1, width + 2)
    return MultivariateEstimate(
        bases=tuple(node["margins"].each(read_basis, dim)),
        blocks=blocks,
        indices=indices,
        values=node["values"].array(len(indices)),
        shrunk=node["shrunk"].array(len(indices)),
        degree=degree,
        interaction=interaction,
        lscv=node["lscv"].array(*lengths, finite=False),
        validation=node["validation"].unless_null(Node.text),
        knots=knots.points,
        tilts=tilts,
        total=sample.total,
    )


def _write_blocks(blocks: FittedBlocks) -> dict[str, object]:
    return {
        "sizes": blocks.sizes,
        "vines": list(map(_write_block_vine, blocks.vines)),
        "rotation": blocks.rotation,
        "degrees_of_freedom": blocks.degrees_of_freedom,
    }


def _read_blocks(node: Node, dim: int) -> FittedBlocks:
    sizes = tuple(size.whole(1) for size in node["sizes"].items(2))
    node["sizes"].require(sum(sizes) == dim, "a split of the columns")
    rotation = node["rotation"].array(dim, dim)
    node["rotation"].require(np.allclose(rotation @ rotation.T, np.eye(dim)), "orthogonal")
    if "vines" in node:
        vines = list(map(_read_block_vine, node["vines"].items(2), sizes))
    else:
        # The earlier layout: the grids of a canonical vine in each block, one after another.
        grids = map(read_grid, node["copulas"].items(sum(math.comb(size, 2) for size in sizes)))
        vines = []
        for size in sizes:
            edges = [replace(edge, copula=next(grids)) for edge in star_edges(size)]
            edges.sort(key=lambda edge: len(edge.given))
            vines.append(in_order(Vine(size, edges)))
    return FittedBlocks(vines, rotation, node["degrees_of_freedom"].number())


def _write_block_vine(density: VineCopula) -> dict[str, object]:
    edges = []
    for edge in density.vine.edges:
        grid = write_grid(edge.copula) if isinstance(edge.copula, GridCopula) else None
        edges.append({**write_edge(edge), "grid": grid})
    return {"places": list(density.tie_breaks), "edges": edges}


def _read_block_vine(node: Node, dim: int) -> VineCopula:
    edges = [
        read_edge(one, dim, read_grid(one["grid"]) if one.has("grid") else None)
        for one in node["edges"].items(range(dim * dim))
    ]
    node["edges"].require(is_vine(dim, edges), "the trees of a vine")
    return VineCopula(Vine(dim, edges), read_tie_breaks(node, dim))
