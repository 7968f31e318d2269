"""A fit's columns in a file: how they are read, and their distributions."""

from collections.abc import Mapping
from dataclasses import replace

from lancopula.data.censoring import Censoring
from lancopula.data.codings import Coding
from lancopula.data.formula import Formula
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.marginals.collection import Marginals
from lancopula.formats.nodes import Node
from lancopula.io.formulas import read_formula, write_formula
from lancopula.io.laws import read_law, write_law
from lancopula.io.outcomes import read_joint_regression, read_regression, write_regression


def write_columns(columns: Columns) -> dict[str, object]:
    variables, fits = columns.variables, columns.regressions
    return {
        "formula": write_formula(variables) if isinstance(variables, Formula) else None,
        "distributions": list(map(write_law, columns.laws)),
        "reasons": list(columns.reasons),
        "regressions": [
            write_regression(fits[at]) if at in fits else None for at in range(len(columns.laws))
        ],
        "categories": [[name, coding.labels] for name, coding in variables.codings.items()],
        "flags": [
            [name, direction, flag] for (name, direction), flag in variables.censoring.flags.items()
        ],
    }


def read_columns(node: Node, sample: Sample, namespace: Mapping[str, object] | None) -> Columns:
    formula, count, columns = node["formula"], len(sample.names), Columns.of(sample)
    if not formula.is_null:
        columns = replace(columns, variables=read_formula(formula, sample, namespace))
    if "distributions" in node:
        laws = tuple(map(read_law, node["distributions"].items(count), sample.ranks))
        columns = replace(
            columns, laws=laws, reasons=tuple(one.text() for one in node["reasons"].items())
        )
    if "regressions" in node:
        listed = enumerate(node["regressions"].items(count))
        regressions = {at: read_regression(one) for at, one in listed if not one.is_null}
        columns = replace(
            columns, regressions=regressions, variables=_declared(node, columns.variables)
        )
    elif formula.has("regression"):
        columns = replace(columns, regressions=read_joint_regression(formula["regression"]))
    adjusts = isinstance(columns.variables, Formula) and columns.variables.adjusts
    node.require(columns.adjusted == adjusts, "a regression for covariates, and for them alone")
    node.require(
        sample.has_own_rectangles == any(map(columns.places, range(count))),
        "rectangles where its columns need them",
    )
    return columns


def _declared(node: Node, variables: Variables) -> Variables:
    pairs, triples = (
        [one.items(size) for one in node[key].items()]
        for key, size in (("categories", 2), ("flags", 3))
    )
    codings = {
        name.label(): Coding(tuple(one.label() for one in labels.items())) for name, labels in pairs
    }
    flags = {
        (name.label(), direction.whole(-1, 1)): flag.label() for name, direction, flag in triples
    }
    named = {*codings, *(name for name, _ in flags)}
    node.require(
        named <= set(variables.names) and all(direction for _, direction in flags),
        "about the fitted columns",
    )
    return variables.declared(codings, Censoring(flags))
