"""From the distributions that a user gives `with_margins` to a model's marginals."""

from collections.abc import Sequence

from lancopula.core.errors import ArgumentError
from lancopula.core.scipy_distributions import is_newer
from lancopula.core.types import Label, Names
from lancopula.data.censoring import Censoring
from lancopula.data.formula import Formula
from lancopula.data.schema import Schema
from lancopula.data.variables import BorrowedCovariates, Variables
from lancopula.marginals.collection import Marginals
from lancopula.marginals.fitted import FittedDistribution
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.scipy_marginal import ScipyMarginal


def join_margins(margins: Sequence[object], names: Names, fitted: Variables | None) -> Marginals:
    """`fitted` are the variables of the copula's own fit, if it has one."""
    sources: list[Variables] = []
    if isinstance(fitted, Formula) and fitted.design.varies:
        sources.append(fitted)
    codings = {}
    dtypes = {}
    flags = {}
    marginals = []
    positions = [0 for _ in names]
    for at, (name, margin) in enumerate(zip(names, margins, strict=True)):
        if fitted:
            _require_same_labels(fitted, fitted.names[at], margin)
        if not isinstance(margin, FittedDistribution):
            marginals.append(_known(name, margin))
            continue
        marginals.append(margin._marginal)
        variables = margin._marginals.variables
        if margin._marginal.regressor_labels:
            positions[at] = margin._column
            if variables not in sources:
                sources.append(variables)
        if margin._label in variables.codings:
            codings[name] = variables.codings[margin._label]
        if margin._label in variables.schema.dtypes:
            dtypes[name] = variables.schema.dtypes[margin._label]
        for (label, direction), flag in variables.censoring.flags.items():
            if label == margin._label:
                flags[name, direction] = flag
    if len(sources) > 1:
        raise ArgumentError(
            "These parts follow the covariates of different fits. Take every distribution that has "
            "covariates, and any varying copula, from one fit."
        )
    variables = BorrowedCovariates(names, sources[0], positions) if sources else Variables(names)
    for name in names:
        if name in variables.covariates:
            raise ArgumentError(
                f"{name!r} is a covariate, so it cannot name a column too. Give other names=."
            )
    shares: dict[Label, float] | None = {} if fitted and fitted.schema.keeps_missing else None
    schema = Schema(dtypes, missing_shares=shares)
    return Marginals(variables.declared(codings, Censoring(flags), schema), tuple(marginals))


def _require_same_labels(fitted: Variables, name: Label, margin: object) -> None:
    """Another fit may have put the same labels in another order, which would exchange them."""
    if name in fitted.nominal and isinstance(margin, FittedDistribution):
        theirs = margin._marginals.variables.codings.get(margin._label)
        if theirs and theirs.is_nominal and theirs != fitted.codings[name]:
            raise ArgumentError(
                f"{name!r} holds labels with no order, and the copula knows them in the order of "
                "its own fit. Give that fit's distribution for it."
            )


def _known(name: Label, given: object) -> Marginal:
    has_functions = hasattr(given, "cdf") and hasattr(given, "ppf")
    has_density = hasattr(given, "logpdf") or hasattr(given, "logpmf")
    needs_shapes = getattr(given, "numargs", False)
    if is_newer(given) or (has_functions and has_density and not needs_shapes):
        marginal = ScipyMarginal.known(given)
        if marginal.is_valid:
            return marginal
    raise ArgumentError(
        f"{name}={given!r:.80} must be a frozen scipy distribution with valid parameters, such as "
        "scipy.stats.lognorm(0.5), or a fit's distributions[column]."
    )
