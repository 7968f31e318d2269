"""A whole fit in a file."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lancopula.core.arguments import refuse_unused
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.errors import StorageError
from lancopula.data.formula import Formula
from lancopula.data.limits import MOST_COLUMNS
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import AnyEstimate, PairEstimate
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.formats.nodes import Node
from lancopula.io import document
from lancopula.io.digest import Digest
from lancopula.io.estimates import PAIR_CODECS, Codec
from lancopula.io.marginals import read_marginals, write_marginals
from lancopula.io.multivariate import read_multivariate, write_multivariate
from lancopula.io.samples import read_sample, write_sample
from lancopula.io.varying import read_varying, write_varying
from lancopula.io.vines import read_vine, write_vine
from lancopula.marginals.collection import Marginals

_CODECS = {
    **PAIR_CODECS,
    "multivariate": Codec(write_multivariate, read_multivariate),
    "varying": Codec(write_varying, read_varying),
    "vine": Codec(write_vine, read_vine),
}
# What numpy, pandas and the standard library raise for a value that has the right type in the
# file and still makes no sense, such as the date "2020-13-45".
_NONSENSE = (
    *(ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError),
    zlib.error,
)


class Contents(NamedTuple):
    sample: Sample
    estimate: AnyEstimate
    marginals: Marginals
    digest: Digest


def write_fit(path: str | os.PathLike[str], fit: Contents) -> None:
    record: dict[str, object] = {
        "kind": fit.estimate.kind,
        "estimate": _CODECS[fit.estimate.kind].write(fit.estimate),
        "sample": write_sample(fit.sample),
        **write_marginals(fit.marginals),
        **fit.digest._asdict(),
    }
    document.write(path, record)


def _read_warning(node: Node) -> Diagnostic:
    code, message, column = node.items(3)
    return Diagnostic(code.text(), message.text(), column.label())


def _read_digest(node: Node, sample: Sample, estimate: AnyEstimate) -> Digest:
    # Version 1 read tied rows at their middles, so a log-likelihood is found again if it can be.
    llf = node["llf"].number(finite=False) if sample.is_subsample else None
    warnings = node["warnings"].each(_read_warning) if "warnings" in node else ()
    digest = Digest(llf, warnings=tuple(warnings))
    if not sample.rows_omitted:
        return digest
    errors = node["errors"].array(len(estimate.parameters.labels), finite=False)
    digest = digest._replace(
        errors=errors,
        df_model=node["df_model"].number() if node.has("df_model") else None,
        joint_llf=node["joint_llf"].number(finite=False) if node.has("joint_llf") else None,
    )
    if isinstance(estimate, VaryingEstimate):
        return digest._replace(covariance=node["covariance"].array(len(errors), len(errors)))
    if isinstance(estimate, PairEstimate):
        return digest._replace(measures=node["measures"].array(2, 2, finite=False))
    return digest


def _bound_splines(marginals: Marginals, estimate: AnyEstimate) -> None:
    """No spline of a file's formula can be wider than the regression that the file holds for it."""
    formula = marginals.variables
    if isinstance(formula, Formula) and not formula.design.trusted:
        varying = len(estimate.labels) if isinstance(estimate, VaryingEstimate) else 0
        # A centred product of splines loses one column.
        widest = max([varying, *(len(one.regressor_labels) for one in marginals)]) + 1
        formula.design = replace(formula.design, most_columns=min(widest, MOST_COLUMNS))


def read_fit(path: str | os.PathLike[str], namespace: Mapping[str, object] | None) -> Contents:
    try:
        with np.errstate(all="ignore"):
            node = document.read(path)
            codec = _CODECS[node["kind"].text(_CODECS)]
            sample = read_sample(node["sample"])
            estimate = codec.read(node["estimate"], sample)
            formula = node["formula"]
            marginals = read_marginals(node, sample, namespace)
            varies = isinstance(marginals.variables, Formula) and marginals.variables.design.varies
            is_suited = varies == isinstance(estimate, VaryingEstimate)
            node.require(is_suited, "a formula that suits its kind")
            if marginals.variables.covariates:
                sample = sample.with_rows(origins=np.arange(len(sample.rows)))
            sample = replace(sample, nominal=frozenset(marginals.variables.unsigned))
            digest = _read_digest(node, sample, estimate)
            _bound_splines(marginals, estimate)
    except StorageError:
        raise
    except _NONSENSE as error:
        raise StorageError(
            f"{str(path)!r} is damaged: {error!r:.200}. Save the model again."
        ) from None
    refuse_unused("to a fit with no formula", namespace=namespace is not None and formula.is_null)
    return Contents(sample, estimate, marginals, digest)
