"""A fit's variables and marginals in a file.

A least-squares column is in two lists: "regressions" has its linear model, and "distributions" the
marginal of its residuals.
"""

from collections.abc import Mapping

import numpy as np

from lancopula.data.censoring import Censoring
from lancopula.data.formula import Formula
from lancopula.data.intervals import BELOW, WITHIN
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.formats.nodes import Node
from lancopula.io.columns import read_codings, read_schema, write_codings, write_schema
from lancopula.io.formulas import read_formula, write_formula
from lancopula.marginals.collection import Marginals
from lancopula.marginals.least_squares import LeastSquares
from lancopula.marginals.linear import LinearFit
from lancopula.marginals.linear_model import LinearModel
from lancopula.marginals.registry import read_marginal, write_marginal


def write_marginals(marginals: Marginals) -> dict[str, object]:
    variables = marginals.variables
    distributions = []
    regressions: list[dict[str, object] | None] = []
    for marginal in marginals:
        if isinstance(marginal, LeastSquares):
            distributions.append(write_marginal(marginal.residual))
            regressions.append(marginal.model.write())
        else:
            distributions.append(write_marginal(marginal))
            regressions.append(None)
    return {
        "formula": write_formula(variables) if isinstance(variables, Formula) else None,
        "distributions": distributions,
        "reasons": list(marginals.reasons),
        "regressions": regressions,
        **write_codings(variables.codings),
        "table": write_schema(variables.schema),
        "flags": [[*key, flag] for key, flag in variables.censoring.flags.items()],
    }


def read_marginals(node: Node, sample: Sample, namespace: Mapping[str, object] | None) -> Marginals:
    """Each earlier layout lacks some of the entries."""
    formula = node["formula"]
    count = len(sample.names)
    variables = Variables(sample.names)
    if not formula.is_null:
        variables = read_formula(formula, sample, namespace)
    each = list(Marginals.empirical(sample))
    reasons: tuple[str, ...] = ()
    if "distributions" in node:
        each = list(map(read_marginal, node["distributions"].items(count), sample.ranks))
        reasons = tuple(node["reasons"].each(Node.text))
    models = {}
    if "regressions" in node:
        listed = enumerate(node["regressions"].items(count))
        models = {at: LinearModel.read(one) for at, one in listed if not one.is_null}
        variables = _declared(node, variables)
    elif formula.has("regression"):
        models = _version1_models(formula["regression"])
    for at, model in models.items():
        node.require(not each[at].regressor_labels, "one regression for a column")
        each[at] = LeastSquares(model, each[at])

    marginals = Marginals(variables, tuple(each), reasons)
    adjusts = isinstance(variables, Formula) and variables.adjusts
    node.require(
        marginals.follow_covariates == adjusts, "a regression for covariates, and for them alone"
    )
    keeps_missing = variables.schema.keeps_missing
    node.require(keeps_missing or sample.rows.missing is None, "missing cells only if it kept them")
    node.require(
        keeps_missing or sample.has_own_rectangles == bool(marginals.unranked),
        "rectangles where its columns need them",
    )
    return marginals


def _version1_models(node: Node) -> dict[int, LinearModel]:
    """There the formula holds one table for both columns."""
    labels = node["labels"].each(Node.text)
    ones = np.ones(len(labels))
    r_squared = node["r_squared"].array(2, finite=False)
    coefficients = node["coefficients"].array(len(labels), 2)
    errors = node["errors"].array(len(labels), 2, finite=False)
    means = [LinearFit(coefficients[:, at], errors[:, at], ones, 0 * ones) for at in (0, 1)]
    return {at: LinearModel(labels, means[at], float(r_squared[at])) for at in (0, 1)}


def _declared(node: Node, variables: Variables) -> Variables:
    codings = read_codings(node)
    schema = read_schema(node["table"], variables.names) if "table" in node else None
    flags = {}
    for entry in node["flags"].items():
        name, direction, flag = entry.items(3)
        flags[name.label(), direction.whole(BELOW, WITHIN)] = flag.label()
    named = {*codings, *(name for name, _ in flags)}
    has_directions = all(direction for _, direction in flags)
    node.require(named <= set(variables.names) and has_directions, "about the fitted columns")
    return variables.declared(codings, Censoring(flags), schema)
