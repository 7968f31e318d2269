"""The Python inside a formula, read without being run."""

import ast
import builtins
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_PATSY = {"I", "Q", "C", "center", "standardize", "scale", "bs", "cr", "cc", "te"}
_PATSY |= {"Treatment", "Poly", "Sum", "Helmert", "Diff"}
_HARMLESS_NUMPY = {"clip", "where", "round", "pi", "e"}
_HARMLESS_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.List, ast.Tuple, ast.Load, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


@dataclass(frozen=True)
class Names:
    """What an expression mentions: `values` may be columns, and `called` never are."""

    values: list[Any]
    called: list[str]
    quoted: list[Any]
    categorical: list[Any]


def _quoted(node: ast.AST) -> list[Any]:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
        return [argument.value for argument in node.args if isinstance(argument, ast.Constant)]
    return []


def names_in(code: str) -> Names:
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    callees = [call.func for call in calls if isinstance(call.func, ast.Name)]
    variables = [node for node in nodes if isinstance(node, ast.Name) and node not in callees]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in variables if isinstance(node.ctx, ast.Store)}
    factors = [c.args[0] for c in calls if getattr(c.func, "id", None) == "C" and c.args]
    return Names(
        [node.id for node in variables if node.id not in bound],
        [node.id for node in callees],
        [name for node in nodes for name in _quoted(node)],
        [name for node in factors for name in _quoted(node) or [getattr(node, "id", None)]],
    )


def is_provided(name: str) -> bool:
    """Whether patsy or Python supplies the name."""
    return name in _PATSY or hasattr(builtins, name)


def is_harmless(code: str, columns: list[Any], namespace: Mapping[str, Any]) -> bool:
    """Whether the expression does nothing but arithmetic, patsy's transforms and numpy's maths."""

    def allowed(node: ast.AST) -> bool:
        if isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", "")
            return namespace.get(owner) is np and owner not in columns and _is_maths(node.attr)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
            # Q can look up any name at all, so it may only be given a column's.
            return len(node.args) == 1 and any(name in columns for name in _quoted(node))
        if isinstance(node, ast.Call):
            return isinstance(node.func, ast.Name | ast.Attribute)
        if isinstance(node, ast.Name):
            return node.id in {*columns, *namespace, *_PATSY, "abs"}
        return isinstance(node, _HARMLESS_SYNTAX)

    return all(map(allowed, ast.walk(ast.parse(code.strip(), mode="eval"))))


def _is_maths(name: str) -> bool:
    return name in _HARMLESS_NUMPY or isinstance(vars(np).get(name), np.ufunc)


def plain_namespace(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a namespace that a file can hold: constants, numpy and its functions."""
    plain: dict[str, Any] = {}
    for name, value in namespace.items():
        if value is np:
            plain[name] = {"numpy": None}
        elif isinstance(value, np.ufunc) and vars(np).get(called := value.__name__) is value:
            plain[name] = {"numpy": called}
        elif _is_constant(value):
            plain[name] = {"constant": value}
    return plain


def _is_constant(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_constant, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    return value is None or isinstance(value, str | int | float)


def restore_namespace(plain: Mapping[str, Any]) -> dict[str, Any]:
    namespace = {}
    for name, entry in plain.items():
        if "constant" in entry:
            namespace[name] = entry["constant"]
        elif entry["numpy"] is None or _is_maths(entry["numpy"]):
            namespace[name] = getattr(np, entry["numpy"]) if entry["numpy"] else np
    return namespace
