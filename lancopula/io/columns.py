"""The kinds and types of a fit's columns in a file."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lancopula.core.types import Dtype, Label, Names, index_of
from lancopula.data.codings import Coding, LabelCoding
from lancopula.data.schema import Schema
from lancopula.data.time_codings import STEPS, UNITS, TimeCoding
from lancopula.formats.encoding import zone_name
from lancopula.formats.nodes import Node

# A type is known by a plain name, and never by one that pandas would look up as a file.
_TYPE_NAME = re.compile(r"\w{1,20}(\[[\w-]{1,12}\]){0,2}")
_TEXT_FORMAT = re.compile(r"(%[YymdHIMSfzbBaAp]|[^%]){1,60}")


def write_codings(codings: Mapping[Label, Coding]) -> dict[str, object]:
    labelled = {name: one for name, one in codings.items() if isinstance(one, LabelCoding)}
    timed = {name: one for name, one in codings.items() if isinstance(one, TimeCoding)}
    return {
        "categories": [[name, one.labels] for name, one in labelled.items()],
        "unordered": [name for name, one in labelled.items() if one.is_nominal],
        "times": [
            [name, _write_dtype(one.dtype), one.step, one.text_format, one.gives_date_objects]
            for name, one in timed.items()
        ],
    }


def read_codings(node: Node) -> dict[Label, Coding]:
    """Versions 1 and 2 have only ordered categories."""
    codings: dict[Label, Coding] = {}
    unordered = node["unordered"].each(Node.label) if "unordered" in node else []
    for entry in node["categories"].items():
        name, labels = entry.items(2)
        is_ordered = name.label() not in unordered
        codings[name.label()] = LabelCoding(tuple(labels.each(Node.label)), is_ordered)
    for entry in node["times"].items() if "times" in node else []:
        name, stored, step, text_format, as_objects = entry.items(5)
        dtype = _read_dtype(stored)
        stored.require(dtype is not None and dtype.kind in "mM", "a type of date or duration")
        written = text_format.unless_null(Node.text)
        text_format.require(written is None or _TEXT_FORMAT.fullmatch(written), "a date's format")
        codings[name.label()] = TimeCoding(dtype, step.text(STEPS), written, as_objects.flag())
    return codings


def write_schema(schema: Schema) -> dict[str, object]:
    shares = schema.missing_shares
    return {
        "types": [[name, _write_dtype(dtype)] for name, dtype in schema.dtypes.items()],
        "constants": [[name, value] for name, value in schema.constants.items()],
        "left_out": list(schema.left_out),
        "missing": None if shares is None else list(shares.values()),
    }


def read_schema(node: Node, names: Names) -> Schema:
    dtypes = {}
    for entry in node["types"].items():
        name, stored = entry.items(2)
        dtype = _read_dtype(stored)
        dtypes[name.label()] = np.dtype(object) if dtype is None else dtype
    constants = {}
    for entry in node["constants"].items():
        name, value = entry.items(2)
        constants[name.label()] = value.label()
    shares = None
    if node.has("missing"):
        listed = node["missing"].each(Node.number, len(names))
        node["missing"].require(min(listed) >= 0 and max(listed) < 1, "shares of the rows")
        shares = dict(zip(names, listed, strict=True))
    schema = Schema(dtypes, constants, tuple(node["left_out"].each(Node.label)), shares)
    is_whole = schema.modelled == names and set(constants) <= set(dtypes)
    node.require(is_whole or not constants, "a type for each column")
    # A constant that its type cannot hold fails here, and not in a later draw.
    for constant in constants:
        schema.constant(constant, 1)
    return schema


def _write_dtype(dtype: Dtype) -> dict[str, object]:
    if isinstance(dtype, pd.CategoricalDtype):
        return {"categories": dtype.categories.tolist(), "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"unit": dtype.unit, "zone": zone_name(dtype.tz)}
    if isinstance(dtype, pd.ArrowDtype):
        arrow = dtype.pyarrow_dtype
        if getattr(arrow, "tz", None):
            return {"unit": arrow.unit, "zone": arrow.tz, "arrow": True}
        if hasattr(arrow, "index_type"):
            return {"name": str(arrow.value_type), "index": str(arrow.index_type), "arrow": True}
        return {"name": str(arrow), "arrow": True}
    if isinstance(dtype, pd.StringDtype) and str(dtype) == "string":
        return {"name": f"string[{dtype.storage}]"}
    return {"name": str(dtype)}


def _read_dtype(node: Node) -> Dtype | None:
    """None for a type that has no plain name, or that the installed packages lack."""
    if "categories" in node:
        categories = index_of(node["categories"].each(Node.label))
        return pd.CategoricalDtype(categories, node["ordered"].flag())
    zoned = (node["unit"].text(UNITS), node["zone"].zone()) if "zone" in node else None
    name = "" if zoned else node["name"].text()
    is_arrow = node.optional_flag("arrow")
    index = node["index"].text() if "index" in node else None
    try:
        if is_arrow:
            return _arrow_dtype(name, zoned, index)
        if zoned:
            return pd.DatetimeTZDtype(*zoned)
        dtype = pd.api.types.pandas_dtype(name) if _TYPE_NAME.fullmatch(name) else None
    except (ImportError, TypeError, ValueError):
        return None
    # Before pandas 3, "str" is numpy's text of a fixed width.
    return None if isinstance(dtype, np.dtype) and dtype.kind in "USV" else dtype


def _arrow_dtype(name: str, zoned: tuple[str, str] | None, index: str | None) -> Dtype:
    """With the type of an `index`, it is a dictionary of such values."""
    import pyarrow

    values = pyarrow.timestamp(*zoned) if zoned else pyarrow.type_for_alias(name)
    if index is None:
        return pd.ArrowDtype(values)
    return pd.ArrowDtype(pyarrow.dictionary(pyarrow.type_for_alias(index), values))
