"""A ranked sample in a file."""

import numpy as np

from lancopula.core.numerics import Array, Indices
from lancopula.data.intervals import ABOVE, BELOW, WITHIN, is_seen
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Rows, Sample
from lancopula.data.weights import WEIGHT_KINDS
from lancopula.formats.nodes import ANY_LENGTH, Node


def write_sample(sample: Sample) -> dict[str, object]:
    rows = sample.rows
    return {
        "names": sample.names,
        "ranks": [{"levels": ranks.levels, "edges": ranks.edges} for ranks in sample.ranks],
        "rows": {
            "codes": rows.codes,
            "weights": rows.weights,
            "sides": rows.sides,
            "censored": rows.censored,
            "ends": rows.ends,
            "missing": rows.missing,
        },
        "n_dropped": sample.n_dropped,
        "kept": sample.kept,
        "partial": sample.is_subsample,
        "weight_kind": sample.weight_kind,
    }


def read_sample(node: Node) -> Sample:
    names = tuple(node["names"].each(Node.label, ANY_LENGTH[2:]))
    dim = len(names)
    node["names"].require(len(set(names)) == dim, "distinct")
    is_subsample = node["partial"].flag()
    rows = _read_rows(node["rows"], dim, is_subsample)
    columns = zip(node["ranks"].items(dim), rows.codes, strict=True)
    ranks = tuple(_read_ranks(one, codes, rows.weights, is_subsample) for one, codes in columns)
    totals = [one.total for one in ranks]
    node["ranks"].require(totals[0] > 1 and np.allclose(totals, totals[0]), "of one total weight")
    kept = None
    if not node["kept"].is_null:
        kept = node["kept"].array(ANY_LENGTH[len(rows) :], kind="b")
        node["kept"].require(kept.sum() == len(rows), "a mark on each row used")
    weight_kind = node["weight_kind"].text(WEIGHT_KINDS) if node.version > 1 else "frequency"
    return Sample(names, ranks, rows, node["n_dropped"].whole(), kept, is_subsample, weight_kind)


def _read_rows(node: Node, dim: int, is_subsample: bool) -> Rows:
    stored = node["codes"].items(dim)
    shape = stored[0].shape()
    node.require(len(shape) == 1 and all(one.shape() == shape for one in stored), "of one length")
    (count,) = shape
    weights = sides = censored = ends = missing = None
    if not node["weights"].is_null:
        weights = node["weights"].array(count)
        node["weights"].require((weights > 0).all(), "positive")
    codes = tuple(one.array(ANY_LENGTH[0 if is_subsample else 2 :], kind="i") for one in stored)
    if node.has("sides"):
        sides = node["sides"].array(2, dim, count)
        in_order = np.diff(sides, axis=0, prepend=0, append=1) >= 0
        node["sides"].require(in_order.all(), "intervals within [0, 1]")
    if node.has("censored"):
        censored = node["censored"].array(dim, count)
        are_flags = np.isin(censored, (BELOW, 0, ABOVE, WITHIN)).all()
        node["censored"].require(are_flags and is_seen(censored).any(axis=1).all(), "flags")
        if node.has("ends") or WITHIN in censored:
            ends = node["ends"].array(dim, count, finite=False)
            node["ends"].require((ends[censored == WITHIN] < np.inf).all(), "ends of intervals")
    if node.has("missing"):
        missing = node["missing"].array(dim, count, kind="b")
        node["missing"].require(not missing.all(axis=1).any(), "some observed cells in each column")
    return Rows(codes, weights, sides, censored, missing=missing, ends=ends)


def _read_ranks(node: Node, codes: Indices, weights: Array | None, is_subsample: bool) -> Ranks:
    levels = node["levels"].array(ANY_LENGTH[2 : None if is_subsample else len(codes) + 1])
    node["levels"].require((levels[1:] >= levels[:-1]).all(), "in order")
    edges = None if node["edges"].is_null else node["edges"].array(len(levels) + 1)
    ranks = Ranks(levels, edges)
    node["edges"].require(edges is None or edges[0] == 0 <= ranks.counts.min(), "rising from 0")
    node.require(((codes >= 0) & (codes < len(levels))).all(), "the levels that the rows name")
    if not is_subsample:
        counted = np.bincount(codes, weights, len(levels))
        agree = np.allclose(counted, ranks.counts, rtol=1e-9, atol=1e-12 * counted.sum())
        node.require(agree and counted.all(), "the counts of the rows")
    return ranks
