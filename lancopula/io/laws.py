"""The columns' own distributions in a file."""

import numpy as np
import scipy

from lancopula.core.errors import StorageError
from lancopula.core.scipy_distributions import NewStyle, has_affordable_shapes
from lancopula.data.ranks import Ranks
from lancopula.distributions.atoms import WithAtoms
from lancopula.distributions.law import Empirical, Estimated, Law
from lancopula.distributions.log_linear import LogLinear
from lancopula.distributions.maximum_likelihood import shape_names
from lancopula.distributions.outcomes.outcome import Outcome
from lancopula.distributions.pareto import Tail, WithTails
from lancopula.distributions.product_limit import KaplanMeier
from lancopula.distributions.scipy_laws import ScipyLaw, parameter_names
from lancopula.distributions.smooth import BANDWIDTHS, Scale, Smooth
from lancopula.formats.nodes import ANY_LENGTH, Node
from lancopula.io.outcomes import read_outcome, write_outcome
from lancopula.io.parts import require_affordable


def write_law(law: Law) -> dict[str, object]:
    """An empirical law is the sample's ranks, which the file has already."""
    match law:
        case Outcome():
            return write_outcome(law)
        case KaplanMeier(ranks, tied, direction):
            return {
                "kind": "kaplan-meier",
                "levels": ranks.levels,
                "edges": ranks.edges,
                "tied": tied,
                "direction": direction,
            }
        case Smooth(scale, density, bounds, seen, shares):
            table = {"nodes": density.nodes, "logs": density.logs, "shares": shares}
            return {
                "kind": "smooth",
                "scale": tuple(scale),
                "bounds": bounds,
                "seen": seen,
                **table,
            }
        case WithAtoms(rest, values, masses):
            return {"kind": "atoms", "rest": write_law(rest), "values": values, "masses": masses}
        case WithTails(body, tails):
            return {
                "kind": "tails",
                "body": write_law(body),
                "tails": list(map(_write_tail, tails)),
            }
        case ScipyLaw(frozen, errors):
            if isinstance(frozen, NewStyle) or type(
                vars(scipy.stats).get(frozen.dist.name)
            ) is not type(frozen.dist):
                raise StorageError(
                    f"The distribution {law.name!r} is not one of scipy.stats' named ones, so "
                    "a file cannot name it. Use pickle for this fit."
                )
            shapes = [law.arguments[name] for name in shape_names(frozen.dist)]
            require_affordable(frozen.dist.name, shapes)
            return {
                "kind": "scipy",
                "name": frozen.dist.name,
                "arguments": law.arguments,
                "errors": errors,
                "at_maximum": law.at_maximum,
            }
    return {"kind": "empirical"}


def _write_tail(tail: Tail) -> dict[str, object]:
    fitted = {"share": tuple(tail.share), "scale": tuple(tail.scale), "shape": tuple(tail.shape)}
    return {"side": tail.side, "level": tail.level, "threshold": tail.threshold, **fitted}


def read_law(
    node: Node,
    ranks: Ranks,
    kinds: tuple[str, ...] = (
        "outcome",
        "kaplan-meier",
        "tails",
        "scipy",
        "atoms",
        "smooth",
        "empirical",
    ),
) -> Law:
    match node["kind"].text(kinds):
        case "outcome":
            return read_outcome(node)
        case "kaplan-meier":
            levels = node["levels"].array(ANY_LENGTH[1:])
            edges = node["edges"].array(len(levels) + 1)
            node.require(
                edges[0] == 0 and (np.diff(edges) > 0).all() and (np.diff(levels) > 0).all(),
                "rising",
            )
            return KaplanMeier(
                Ranks(levels, edges),
                node["tied"].array(len(levels), kind="b"),
                node["direction"].whole(-1, 1),
            )
        case "smooth":
            return _read_smooth(node)
        case "atoms":
            values = node["values"].array(range(1, 101))
            masses = node["masses"].array(len(values))
            node["masses"].require(masses.min() > 0 and masses.sum() < 1, "shares of the rows")
            return WithAtoms(_read_smooth(node["rest"]), values, masses, ranks.total)
        case "tails":
            tails = tuple(map(_read_tail, node["tails"].items(range(1, 3))))
            apart = (
                len({one.sign for one in tails}) == len(tails)
                and sum(one.share.value for one in tails) < 1
            )
            node["tails"].require(apart, "one for each side")
            law = WithTails(read_law(node["body"], ranks, kinds[4:]), tails)
            node.require(np.isfinite(law.ppf(np.array(0.5))), "a body between its tails")
            return law
        case "scipy":
            return _read_scipy(node)
    return Empirical(ranks)


def _read_smooth(node: Node) -> Smooth:
    centre, unit, first, last = (
        one.number() for part in ("scale", "seen") for one in node[part].items(2)
    )
    low, high = (one.number(finite=False) for one in node["bounds"].items(2))
    node.require(unit > 0 and low <= first < last <= high, "a scale and a range")
    nodes = node["nodes"].array(range(3, 2**12))
    logs, shares = node["logs"].array(len(nodes)), node["shares"].array(len(BANDWIDTHS))
    node["nodes"].require((np.diff(nodes) > 0).all() and np.ptp(logs) < 700, "rising")
    falls = (logs[0] < logs[1] or np.isfinite(low)) and (logs[-1] < logs[-2] or np.isfinite(high))
    node["logs"].require(falls and shares.min() >= 0 and shares.any(), "a density")
    density = LogLinear(nodes, logs, (bool(np.isinf(low)), bool(np.isinf(high))))
    return Smooth(Scale(centre, unit), density, (low, high), (first, last), shares)


def _read_tail(node: Node) -> Tail:
    share, scale, shape = (
        Estimated(value.number(), error.number(finite=False))
        for value, error in (node[part].items(2) for part in ("share", "scale", "shape"))
    )
    level, sign = (
        node["level"].number(),
        1 if node["side"].text(("lower", "upper")) == "upper" else -1,
    )
    node.require(
        0 < level < 1 and 0 < share.value < 1 and scale.value > 0 and shape.value > -1,
        "a Pareto tail",
    )
    return Tail(sign, level, node["threshold"].number(), share, scale, shape)


def _read_scipy(node: Node) -> ScipyLaw:
    kind = vars(scipy.stats).get(node["name"].text())
    if not isinstance(kind, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise node["name"].refusal("a distribution of scipy.stats")
    arguments = {name: node["arguments"][name].number() for name in parameter_names(kind)}
    errors = {name: one.number(finite=False) for name, one in node["errors"].entries().items()}
    shapes = [arguments[name] for name in shape_names(kind)]
    node["arguments"].require(has_affordable_shapes(kind.name, shapes), "of a usable size")
    frozen = kind(**arguments)
    node.require(
        errors.keys() <= arguments.keys() and not np.isnan(frozen.support()).any(), "valid"
    )
    return ScipyLaw(frozen, errors, "at_maximum" not in node or node["at_maximum"].flag())
