"""A varying copula in a file."""

from lancopula.data.limits import MOST_COLUMNS
from lancopula.data.sample import Sample
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.paths import SHAPES, Links, Tilts
from lancopula.formats.nodes import Node
from lancopula.io.estimates import read_pair, write_pair


def write_varying(estimate: VaryingEstimate) -> dict[str, object]:
    path = estimate.path
    return {
        "constant": write_pair(estimate.constant),
        "tilts": {"mixing": path.mixing, "centre": path.centre, "names": path.names}
        if isinstance(path, Tilts)
        else None,
        "labels": estimate.labels,
        "groups": estimate.groups,
        "coefficients": estimate.coefficients,
        "freedom": estimate.edf,
        "posterior": estimate.posterior,
        "unseen": estimate.unseen,
        "converged": estimate.converged,
    }


def read_varying(node: Node, sample: Sample) -> VaryingEstimate:
    constant, labels = (
        read_pair(node["constant"], sample),
        [one.text() for one in node["labels"].items(range(1, MOST_COLUMNS + 1))],
    )
    path: Tilts | Links
    if isinstance(constant, FamilyEstimate):
        node.require(constant.space.free, "a family with parameters")
        path, each = Links(constant), 1
    else:
        tilts = node["tilts"]
        names = [
            one.text(("strength", *SHAPES))
            for one in tilts["names"].items(range(1, len(SHAPES) + 2))
        ]
        tilts["centre"].require(abs(tilts["centre"].number()) < 5, "a Fisher's z")
        path, each = (
            Tilts(constant, tilts["mixing"].array(len(names), 5), tilts["centre"].number(), names),
            len(labels) + 1,
        )
    count = len(labels) + each * (len(path.names) - 1)
    return VaryingEstimate(
        path,
        labels,
        node["groups"].array(len(labels), kind="i"),
        node["coefficients"].array(count),
        node["freedom"].array(count),
        node["posterior"].array(count, count),
        node["unseen"].array(count, count),
        node["converged"].flag(),
    )
