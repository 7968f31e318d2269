"""Each kind of estimate in a file. The keys here are the format; the classes' fields are not."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from lancopula.bases.registry import NAMES
from lancopula.catalogue.registry import CLASSICAL, registered
from lancopula.core.errors import ArgumentError, StorageError
from lancopula.core.numerics import Array
from lancopula.data.sample import Sample
from lancopula.estimators.blend import Blend
from lancopula.estimators.ensemble.estimator import EnsembleEstimate
from lancopula.estimators.estimate import AnyEstimate, PairEstimate
from lancopula.estimators.maxent.fitting import MAX_SIZE
from lancopula.estimators.maxent_estimator import CHECKED_ORDER, MaxentEstimate
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.series.candidates import MAX_DIAGONAL_ORDER, MAX_FITTED_LEGENDRE_ORDER
from lancopula.estimators.series.estimate import Choices, SeriesEstimate
from lancopula.formats.nodes import Node
from lancopula.io.parts import read_basis, read_grid, write_basis, write_grid


def _read_theta(node: Node, sample: Sample) -> Array:
    node.require(len(sample.names) == 2, "a fit to as many columns as the sample has")
    orders = range(6, MAX_FITTED_LEGENDRE_ORDER + 1)
    return node["theta"].array(orders, orders)


def _write_blend(blend: Blend) -> dict[str, object]:
    return {"share": blend.share, "degrees_of_freedom": blend.degrees_of_freedom}


def _read_blend(node: Node) -> Blend:
    if node.version == 1:
        return Blend()
    return Blend(node["blend"]["share"].number(), node["blend"]["degrees_of_freedom"].number())


def write_series(estimate: SeriesEstimate) -> dict[str, object]:
    choices = estimate.choices
    return {
        "theta": estimate.theta,
        "margins": tuple(map(write_basis, estimate.bases)),
        "terms": estimate.terms,
        "lscv": estimate.lscv,
        "grid": estimate.grid and write_grid(estimate.grid),
        "on_values": choices.on_values,
        "margin_names": choices.basis_names,
        "validation": choices.validation,
        "order_chosen": choices.order_chosen,
        "basis_chosen": choices.basis_chosen,
        "blend": _write_blend(estimate.blend),
    }


def read_series(node: Node, sample: Sample) -> SeriesEstimate:
    if len(node["terms"].shape()) == 1:
        highest = MAX_DIAGONAL_ORDER
        terms = node["terms"].array(range(highest + 1))
    else:
        highest = MAX_FITTED_LEGENDRE_ORDER
        terms = node["terms"].array(range(highest + 1), range(highest + 1))
    lscv_lengths = [range(order + 1, highest + 2) for order in terms.shape]
    first, second = node["margins"].each(read_basis, 2)
    names = node["margin_names"].items(2)
    return SeriesEstimate(
        theta=_read_theta(node, sample),
        bases=(first, second),
        terms=terms,
        lscv=node["lscv"].array(*lscv_lengths, finite=False),
        grid=node["grid"].unless_null(read_grid),
        choices=Choices(
            on_values=node["on_values"].flag(),
            basis_names=tuple(None if name.is_null else name.text(NAMES) for name in names),
            validation=node["validation"].text(),
            order_chosen=node["order_chosen"].flag(),
            basis_chosen=node["basis_chosen"].flag(),
        ),
        blend=_read_blend(node),
    )


def write_maxent(estimate: MaxentEstimate) -> dict[str, object]:
    return {
        "theta": estimate.theta,
        "grid": write_grid(estimate.grid),
        "beta": estimate.beta,
        "response": estimate.response,
        "effective_parameters": estimate.effective_parameters,
        "converged": estimate.converged,
        "chosen_by": estimate.chosen_by,
        "highest": estimate.highest,
        "blend": _write_blend(estimate.blend),
        "lscv": estimate.lscv,
    }


def read_maxent(node: Node, sample: Sample) -> MaxentEstimate:
    highest = node["highest"].whole(0, MAX_SIZE)
    beta = node["beta"].array(range(highest + 1), range(highest + 1))
    node["beta"].require(beta.shape[0] == beta.shape[1], "square")
    checked = min(len(beta), CHECKED_ORDER)
    return MaxentEstimate(
        theta=_read_theta(node, sample),
        grid=read_grid(node["grid"]),
        beta=beta,
        response=node["response"].array(checked, checked, beta.size),
        effective_parameters=node["effective_parameters"].number(),
        converged=node["converged"].flag(),
        chosen_by=node["chosen_by"].text(),
        highest=highest,
        blend=_read_blend(node),
        lscv=None if node["lscv"].is_null else node["lscv"].array(highest + 1, finite=False),
    )


def write_family(estimate: FamilyEstimate) -> dict[str, object]:
    return {
        "theta": estimate.theta,
        "name": estimate.space.kind.name,
        "classical": estimate.space.kind in CLASSICAL.values(),
        "parameters": estimate.values,
        "fixed": estimate.space.fixed,
        "rotation": estimate.space.rotation,
        "point": estimate.point,
        "by_likelihood": estimate.by_likelihood,
    }


def read_family(node: Node, sample: Sample) -> FamilyEstimate:
    name = node["name"].text()
    # A user may have a family of their own under a classical name. Version 1 had no other kind.
    classical = node.version > 1 and node.optional_flag("classical")
    kind = CLASSICAL.get(name) if classical else registered(name)
    if kind is None:
        raise StorageError(f"The file's family, {name!r}, is unknown. Register it first.")
    parameters, fixed = (
        {key: value.number_or_word() for key, value in node[part].entries().items()}
        for part in ("parameters", "fixed")
    )
    try:
        space = SearchSpace(kind, fixed, node["rotation"].whole())
        space.kind(**parameters)
    except ArgumentError as error:
        raise node.refusal(f"a valid fit of {name!r} ({error})") from None
    point = node["point"].array(len(space.free))
    implied = space.parameters(point)
    agree = (np.isclose(implied[key], node["parameters"][key].number()) for key in space.free)
    held = (implied[key] == parameters[key] for key in fixed)
    node["point"].require(all(agree) and all(held), "where the parameters lie")
    return FamilyEstimate(
        theta=_read_theta(node, sample),
        space=space,
        values=parameters,
        point=point,
        by_likelihood=node["by_likelihood"].flag(),
    )


def write_ensemble(estimate: EnsembleEstimate) -> dict[str, object]:
    return {
        "maxent": write_maxent(estimate.smooth),
        "kernel": estimate.kernel and write_grid(estimate.kernel),
        "families": list(map(write_family, estimate.families)),
        "weights": estimate.weights,
        "evidence": estimate.evidence,
    }


def _are_shares(values: Array) -> bool:
    return bool(values.min() >= 0 and np.isclose(values.sum(), 1))


def read_ensemble(node: Node, sample: Sample) -> EnsembleEstimate:
    kernel = node["kernel"].unless_null(read_grid)
    families = [read_family(family, sample) for family in node["families"].items(range(64))]
    count = len(families)
    node["families"].require(len({one.space.label for one in families}) == count, "distinct")
    # The members are the maxent fit, the kernel estimate, and then the families.
    weights = node["weights"].array(count + 2)
    are_valid = _are_shares(weights) and (kernel or not weights[1])
    node["weights"].require(are_valid, "the members' shares")
    evidence = node["evidence"].array(2, count + 1)
    node["evidence"].require(_are_shares(evidence), "shares")
    smooth = read_maxent(node["maxent"], sample)
    return EnsembleEstimate(smooth, kernel, families, weights, evidence, sample.total)


class Codec(NamedTuple):
    """The writer and the reader of one kind of estimate."""

    write: Callable[[Any], dict[str, object]]
    read: Callable[[Node, Sample], AnyEstimate]


PAIR_CODECS = {
    "series": Codec(write_series, read_series),
    "maxent": Codec(write_maxent, read_maxent),
    "family": Codec(write_family, read_family),
    "ensemble": Codec(write_ensemble, read_ensemble),
}


def write_pair(estimate: PairEstimate) -> dict[str, object]:
    """A two-column estimate that is a part of a larger one."""
    return {"kind": estimate.kind, **PAIR_CODECS[estimate.kind].write(estimate)}


def read_pair(node: Node, sample: Sample) -> PairEstimate:
    codec = PAIR_CODECS[node["kind"].text(PAIR_CODECS)]
    return cast(PairEstimate, codec.read(node, sample.pair(0, 1)))
