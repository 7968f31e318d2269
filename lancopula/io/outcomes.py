"""Regressions in a file: by least squares, and of outcomes."""

from typing import cast

import numpy as np
import scipy

from lancopula.data.limits import MOST_COLUMNS
from lancopula.distributions.least_squares import LinearFit
from lancopula.distributions.outcomes.amounts import AMOUNTS, Continuous, TwoPart
from lancopula.distributions.outcomes.choice import OUTCOMES
from lancopula.distributions.outcomes.counts import COUNTS, Counts
from lancopula.distributions.outcomes.form import Form
from lancopula.distributions.outcomes.grades import MOST_GRADES, Binary, Ordinal
from lancopula.distributions.outcomes.outcome import Layout, Outcome
from lancopula.distributions.outcomes.rows import Kind
from lancopula.distributions.records import CONSTANT, Regressors
from lancopula.distributions.regression import Regression
from lancopula.formats.nodes import Node


def _write_linear(fit: LinearFit) -> dict[str, object]:
    return {
        "coefficients": fit.coefficients,
        "errors": fit.errors,
        "freedom": fit.edf,
        "penalties": fit.penalties,
    }


def _read_linear(node: Node, count: int) -> LinearFit:
    penalties = node["penalties"].array(count)
    node["penalties"].require((penalties >= 0).all(), "0 or more")
    return LinearFit(
        node["coefficients"].array(count),
        node["errors"].array(count, finite=False),
        node["freedom"].array(count),
        penalties,
    )


def write_regression(fit: Regression) -> dict[str, object]:
    spread = fit.spread and _write_linear(fit.spread)
    return {
        "labels": fit.labels,
        "mean": _write_linear(fit.mean),
        "r_squared": fit.r_squared,
        "spread": spread,
        "logged": fit.logged,
    }


def read_regression(node: Node) -> Regression:
    labels = [label.text() for label in node["labels"].items()]
    spread = _read_linear(node["spread"], len(labels)) if node.has("spread") else None
    return Regression(
        labels,
        _read_linear(node["mean"], len(labels)),
        node["r_squared"].number(finite=False),
        spread,
        node["logged"].flag(),
    )


def read_joint_regression(node: Node) -> dict[int, Regression]:
    """The earlier layout, in which the formula holds one table for both columns."""
    labels = [label.text() for label in node["labels"].items()]
    ones, r_squared = np.ones(len(labels)), node["r_squared"].array(2, finite=False)
    coefficients, errors = (
        node["coefficients"].array(len(labels), 2),
        node["errors"].array(len(labels), 2, finite=False),
    )
    return {
        at: Regression(
            labels,
            LinearFit(coefficients[:, at], errors[:, at], ones, 0 * ones),
            float(r_squared[at]),
        )
        for at in (0, 1)
    }


def _write_form(form: Form) -> dict[str, object]:
    if isinstance(form, Ordinal):
        return {"kind": "ordinal", "values": form.values, "labels": form.labels}
    if isinstance(form, Binary):
        return {"kind": "binary", "values": form.values}
    if isinstance(form, TwoPart):
        return {"kind": "two-part", "amount": form.amount}
    if isinstance(form, Continuous):
        return {"kind": "continuous", "name": form.name, "unit": form.unit}
    return {"kind": form.name}


def _read_form(node: Node) -> Form:
    kind = node["kind"].text((*OUTCOMES, "continuous"))
    if kind in COUNTS:
        return Counts(kind)
    if kind == "two-part":
        return TwoPart(node["amount"].text(AMOUNTS))
    if kind == "continuous":
        family, unit = vars(scipy.stats).get(node["name"].text()), node["unit"].number()
        node.require(
            isinstance(family, scipy.stats.rv_continuous) and unit > 0, "a family of scipy's"
        )
        return Continuous(cast(Kind, family), unit)
    values = node["values"].array(range(2, MOST_GRADES + 1))
    node["values"].require((np.diff(values) > 0).all(), "rising")
    return (
        Binary(values)
        if kind == "binary"
        else Ordinal(values, [one.text() for one in node["labels"].items(len(values))])
    )


def write_outcome(law: Outcome) -> dict[str, object]:
    terms = law.layout.regressors
    return {
        "kind": "outcome",
        "form": _write_form(law.layout.form),
        "terms": {"labels": terms.labels, "groups": terms.groups, "offsets": terms.offsets}
        if law.has_covariates
        else None,
        "follow": law.layout.follow,
        "coefficients": law.coefficients,
        "errors": law.errors,
        "freedom": law.edf,
        "precisions": law.precisions,
        "log_likelihood": law.log_likelihood,
        "loose": law.loose,
    }


def read_outcome(node: Node) -> Outcome:
    form, regressors = _read_form(node["form"]), CONSTANT
    if node.has("terms"):
        labels = [
            label.text() for label in node["terms"]["labels"].items(range(1, MOST_COLUMNS + 1))
        ]
        groups = node["terms"]["groups"].array(len(labels), kind="i")
        node["terms"].require(
            ((groups >= -1) & (groups < len(labels))).all(), "groups of its columns"
        )
        regressors = Regressors(
            labels, groups, node["terms"]["offsets"].array(len(labels), kind="b")
        )
    layout = Layout(
        form, regressors, tuple(one.flag() for one in node["follow"].items(len(form.predictors)))
    )
    count, smooths = sum(layout.sizes), sum(layout.follow) * int(regressors.groups.max() + 1)
    coefficients, precisions = node["coefficients"].array(count), node["precisions"].array(smooths)
    cuts = coefficients[layout.sizes[0] :] if isinstance(form, Ordinal) else coefficients[:0]
    node.require(
        (np.diff(cuts) > 0).all() and (precisions > 0).all(), "rising cuts and positive penalties"
    )
    return Outcome(
        layout,
        coefficients,
        node["errors"].array(count, finite=False),
        node["freedom"].array(count),
        precisions,
        node["log_likelihood"].number(),
        tuple(one.text() for one in node["loose"].items()),
    )
