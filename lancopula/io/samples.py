"""A ranked sample in a file."""

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample
from lancopula.data.weights import WEIGHT_KINDS
from lancopula.formats.nodes import ANY_LENGTH, Node


def write_sample(sample: Sample) -> dict[str, object]:
    return {
        "names": sample.names,
        "ranks": [{"levels": ranks.levels, "edges": ranks.edges} for ranks in sample.ranks],
        "rows": {
            "codes": sample.rows.codes,
            "weights": sample.rows.weights,
            "sides": sample.rows.sides,
            "censored": sample.rows.censored,
        },
        "n_dropped": sample.n_dropped,
        "kept": sample.kept,
        "partial": sample.is_subsample,
        "weight_kind": sample.weight_kind,
    }


def read_sample(node: Node) -> Sample:
    names = tuple(name.label() for name in node["names"].items(ANY_LENGTH[2:]))
    node["names"].require(len(set(names)) == len(names), "distinct")
    partial, stored = node["partial"].flag(), node["rows"]["codes"].items(len(names))
    weighting, columns = node["rows"]["weights"], node["ranks"].items(len(names))
    shapes = {one.shape() for one in stored}
    node["rows"].require(len(shapes) == 1 and len(stored[0].shape()) == 1, "of one length")
    (count,) = stored[0].shape()
    weights = None if weighting.is_null else weighting.array(count)
    weighting.require(weights is None or (weights > 0).all(), "positive")
    codes = tuple(one.array(ANY_LENGTH[0 if partial else 2 :], kind="i") for one in stored)
    ranks = tuple(_read_ranks(*pair, weights, partial) for pair in zip(columns, codes, strict=True))
    totals = [one.total for one in ranks]
    node["ranks"].require(totals[0] > 1 and np.allclose(totals, totals[0]), "of one total weight")
    kept = None if node["kept"].is_null else node["kept"].array(ANY_LENGTH[count:], kind="b")
    node["kept"].require(kept is None or kept.sum() == count, "a mark on each row used")
    return Sample(
        names,
        ranks,
        Rows(codes, weights, *_read_rectangles(node["rows"], len(names), count)),
        node["n_dropped"].whole(),
        kept,
        partial,
        node["weight_kind"].text(WEIGHT_KINDS) if node.version > 1 else "frequency",
    )


def _read_rectangles(node: Node, dim: int, count: int) -> tuple[Array | None, Array | None]:
    sides = censored = None
    if node.has("sides"):
        sides = node["sides"].array(2, dim, count)
        node["sides"].require(
            ((sides[0] >= 0) & (sides[0] <= sides[1]) & (sides[1] <= 1)).all(),
            "intervals within [0, 1]",
        )
    if node.has("censored"):
        censored = node["censored"].array(dim, count)
        node["censored"].require(
            np.isin(censored, (-1, 0, 1)).all() and (censored == 0).any(axis=1).all(), "flags"
        )
    return sides, censored


def _read_ranks(node: Node, codes: Indices, weights: Array | None, partial: bool) -> Ranks:
    levels = node["levels"].array(ANY_LENGTH[2 : None if partial else len(codes) + 1])
    node["levels"].require((levels[1:] >= levels[:-1]).all(), "in order")
    edges = None if node["edges"].is_null else node["edges"].array(len(levels) + 1)
    ranks = Ranks(levels, edges)
    node["edges"].require(edges is None or edges[0] == 0 <= ranks.counts.min(), "rising from 0")
    node.require(((codes >= 0) & (codes < len(levels))).all(), "the levels that the rows name")
    if not partial:
        counted = np.bincount(codes, weights, len(levels))
        agree = np.allclose(counted, ranks.counts, rtol=1e-9, atol=1e-12 * counted.sum())
        node.require(agree and counted.all(), "the counts of the rows")
    return ranks
