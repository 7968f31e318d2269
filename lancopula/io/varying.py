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
    tilts = None
    if isinstance(path, Tilts):
        tilts = {"mixing": path.mixing, "centre": path.centre, "names": path.names}
    return {
        "constant": write_pair(estimate.constant),
        "tilts": tilts,
        "labels": estimate.labels,
        "groups": estimate.groups,
        "coefficients": estimate.coefficients,
        "freedom": estimate.edf,
        "posterior": estimate.posterior,
        "unseen": estimate.unseen,
        "converged": estimate.converged,
    }


def read_varying(node: Node, sample: Sample) -> VaryingEstimate:
    constant = read_pair(node["constant"], sample)
    labels = node["labels"].each(Node.text, range(1, MOST_COLUMNS + 1))
    path: Tilts | Links
    if isinstance(constant, FamilyEstimate):
        node.require(constant.space.free, "a family with parameters")
        path = Links(constant)
        per_shape = 1
    else:
        tilts = node["tilts"]
        known = ("strength", *SHAPES)
        names = [one.text(known) for one in tilts["names"].items(range(1, len(known) + 1))]
        centre = tilts["centre"].number()
        tilts["centre"].require(abs(centre) < 5, "a Fisher's z")
        path = Tilts(constant, tilts["mixing"].array(len(names), 5), centre, names)
        per_shape = len(labels) + 1
    # The strength has a coefficient for each label, and the parameters of shape come after it.
    count = len(labels) + per_shape * (len(path.names) - 1)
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
