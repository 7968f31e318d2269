"""A formula in a file: its text, training columns and constants."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from lancopula.core.errors import ArgumentError, StorageError
from lancopula.core.types import index_of
from lancopula.data.design import Design
from lancopula.data.expressions import is_provided
from lancopula.data.factors import AbsentFunction
from lancopula.data.formula import Formula
from lancopula.data.frames import is_categorical
from lancopula.data.limits import MOST_COLUMNS
from lancopula.data.offsets import read_offsets
from lancopula.data.safe_eval import NUMPY_FUNCTIONS
from lancopula.data.sample import Sample
from lancopula.data.terms import COLUMN_KINDS, Terms
from lancopula.formats.encoding import encode, zone_name
from lancopula.formats.nodes import ANY_LENGTH, Node


def write_formula(formula: Formula) -> dict[str, object]:
    if formula.weights.min() <= 0:
        raise StorageError(
            "This is the fit to one of a bootstrap's resamples, which a file cannot hold. Save the "
            "fit itself, or use pickle."
        )
    design = formula.design
    return {
        "text": design.text,
        "training": [_write_column(name, values) for name, values in design.training.items()],
        "weights": formula.weights,
        "weighted_transforms": design.weights is not None,
        "kinds": list(design.kinds.items()),
        "namespace": _write_namespace(design.namespace),
        "offsets": {one.argument: one.column for one in design.exposures},
        "unexposed": design.unexposed,
        "summaries": list(map(list, design.summaries.items())),
        "levels": [[name, list(levels)] for name, levels in design.known_levels.items()],
    }


def read_formula(node: Node, sample: Sample, namespace: Mapping[str, object] | None) -> Formula:
    """A `namespace` holds the user's functions, and says that they trust the file."""
    text = node["text"].text()
    try:
        terms = Terms.parse(text, pair=False)
    except ArgumentError as error:
        raise node["text"].refusal(f"a formula ({error!s:.200})") from None
    node["text"].require(terms.names == sample.names, "a formula for the sample's columns")
    weights = node["weights"].array(ANY_LENGTH[len(sample.rows) :])
    node["weights"].require(weights.min() > 0, "positive")
    pairs = [entry.items(2) for entry in node["kinds"].items()]
    kinds = {name.label(): kind.text(COLUMN_KINDS) for name, kind in pairs}
    stored = {column["name"].label(): column for column in node["training"].items(len(kinds))}
    node["training"].require(kinds and stored.keys() == kinds.keys(), "the columns in kinds")
    training = pd.DataFrame(
        {name: _read_column(stored[name], kind, len(weights)) for name, kind in kinds.items()}
    )
    # Version 1 placed a spline's knots without the weights, and its coefficients go with those.
    weighted = node.version > 1 and node["weighted_transforms"].flag()
    names = {**_read_namespace(node["namespace"]), **(namespace or {})}
    offsets = node["offsets"].entries() if "offsets" in node else {}
    columns = {argument: column.label() for argument, column in offsets.items()}
    exposures = read_offsets(columns.get("exposure"), columns.get("offset"))
    node.require(all(one.column in kinds for one in exposures), "about the columns in kinds")
    unexposed = node["unexposed"].each(Node.whole) if "unexposed" in node else []
    summaries = {code.text(): value.constant() for code, value in _pairs(node, "summaries")}
    levels = {
        name.text(): listed.each(Node.label, range(MOST_COLUMNS + 2))
        for name, listed in _pairs(node, "levels")
    }
    design = Design(
        text,
        training,
        weights if weighted else None,
        kinds,
        names,
        trusted=namespace is not None,
        exposures=exposures,
        unexposed=tuple(unexposed),
        known_summaries=summaries if "summaries" in node or sample.rows_omitted else None,
        known_levels=levels,
    )
    return Formula(design, weights, sample.rows_omitted)


def _pairs(node: Node, key: str) -> list[list[Node]]:
    """An entry that the first files of version 2 lack."""
    return [pair.items(2) for pair in node[key].items()] if key in node else []


def _write_column(name: Hashable, values: pd.Series) -> dict[str, object]:
    if values.dtype.kind == "f":
        return {"name": name, "numbers": values.to_numpy()}
    if values.dtype.kind == "M":
        dates = pd.DatetimeIndex(values)
        return {"name": name, "ticks": dates.asi8, "unit": dates.unit, "zone": zone_name(dates.tz)}
    if is_categorical(values):
        codes = values.cat.codes.to_numpy()
        labels = values.cat.categories
        kind = "ordered" if values.cat.ordered else "unordered"
    else:
        codes, labels = pd.factorize(values.to_numpy())
        kind = "plain"
    return {"name": name, "codes": codes, "labels": list(labels), "type": kind}


def _read_column(node: Node, kind: str, rows: int) -> pd.Series:
    if kind == "number":
        return pd.Series(node["numbers"].array(rows))
    if kind == "date" and node.version > 1:
        unit = node["unit"].text(("s", "ms", "us", "ns"))
        zone = node["zone"].unless_null(Node.zone)
        dates = pd.Series(node["ticks"].array(rows, kind="i").astype(f"datetime64[{unit}]"))
        return dates if zone is None else dates.dt.tz_localize("UTC").dt.tz_convert(zone)
    labels = node["labels"].each(Node.label, range(1, rows + 1))
    codes = node["codes"].array(rows, kind="i")
    node["codes"].require(0 <= codes.min() <= codes.max() < len(labels), "among the labels")
    distinct = pd.Series(labels, dtype=object)
    if kind == "date":
        distinct = _version_1_dates(distinct)
    else:
        # Version 1 calls every categorical column "ordered", which serves for both kinds.
        stored = node["type"].text(("plain", "ordered", "unordered"))
        if stored != "plain":
            categories = index_of(labels)
            return pd.Series(pd.Categorical.from_codes(codes, categories, stored == "ordered"))
    return distinct.take(codes).reset_index(drop=True)


def _version_1_dates(texts: pd.Series) -> pd.Series:
    """They have an offset and no zone. If the offset changes, the local clock's time is kept."""
    offset = r"[+-]\d\d:\d\d$"
    if texts.str.extract(f"({offset})")[0].nunique() > 1:
        texts = texts.str.replace(offset, "", regex=True)
    return pd.to_datetime(texts, format="ISO8601")


def _write_namespace(namespace: Mapping[str, object]) -> dict[str, object]:
    """The part that a file can hold: numpy, its mathematical functions, and constants."""
    numpy_names = {id(one): name for name, one in [(None, np), *NUMPY_FUNCTIONS.items()]}
    record: dict[str, object] = {}
    for name, value in namespace.items():
        if id(value) in numpy_names:
            record[name] = {"numpy": numpy_names[id(value)]}
        elif _is_constant(value):
            record[name] = {"constant": value}
        elif is_provided(name):
            record[name] = {"absent": True}
    return record


def _is_constant(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_constant, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf" and value.ndim < 3
    try:
        encode(value)
    except StorageError:
        return False
    return not isinstance(value, dict)


def _read_namespace(node: Node) -> dict[str, object]:
    namespace: dict[str, object] = {}
    for name, entry in node.entries().items():
        if "constant" in entry:
            namespace[name] = entry["constant"].constant()
        elif "absent" in entry:
            namespace[name] = AbsentFunction(name)
        elif entry["numpy"].is_null:
            namespace[name] = np
        elif entry["numpy"].text() in NUMPY_FUNCTIONS:
            namespace[name] = NUMPY_FUNCTIONS[entry["numpy"].text()]
    return namespace
