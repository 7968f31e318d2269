"""The Python inside a formula, read without being run."""

import ast
import builtins
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from lancopula.core.types import Label

SMOOTHS = {"bs", "cr", "cc", "s"}
TRANSFORMS = {"center", "standardize", "scale", "te", *SMOOTHS}
CONTRASTS = {"Treatment", "Poly", "Sum", "Helmert", "Diff"}
_PATSY = {"offset", "I", "Q", "C", *TRANSFORMS, *CONTRASTS}


@dataclass(frozen=True)
class Mentions:
    """The names in an expression: `values` may be columns, and `called` never are.

    `quoted` are those inside Q(), and `categorical` those that C() is given.
    """

    values: list[str]
    called: list[str]
    quoted: list[Label]
    categorical: list[Label]

    @property
    def possible_columns(self) -> list[Label]:
        return [*self.values, *self.quoted]


def parsed(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def _calls(tree: ast.AST, functions: Collection[str]) -> list[ast.Call]:
    """Every call of one of the named `functions`, the outermost first."""
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if getattr(call.func, "id", None) in functions]


def _bare_name(node: ast.expr) -> list[Label]:
    """The column's name in a list, if the node is just x or Q("x"); or else an empty list."""
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(name), *_]):
            return [name]
    return []


def names_in(code: str) -> Mentions:
    tree = parsed(code)
    nodes = list(ast.walk(tree))
    callees = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    # A lambda's arguments and a comprehension's variables are not columns.
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    factors = [call.args[0] for call in _calls(tree, ["C"]) if call.args]
    return Mentions(
        values=[node.id for node in names if node not in callees and node.id not in bound],
        called=[node.id for node in callees if isinstance(node, ast.Name)],
        quoted=[name for call in _calls(tree, ["Q"]) for name in _bare_name(call)],
        categorical=[name for node in factors for name in _bare_name(node)],
    )


def is_provided(name: str) -> bool:
    """Whether patsy or Python supplies the name."""
    return name in _PATSY or hasattr(builtins, name)


def _first_arguments(calls: Iterable[ast.Call]) -> list[str]:
    found: list[str] = []
    for call in calls:
        arguments = call.args or [one.value for one in call.keywords if one.arg == "x"]
        found += map(ast.unparse, arguments[:1])
    return found[::-1]


def transformed(code: str, transforms: Collection[str] = TRANSFORMS) -> list[str]:
    """The first argument of each of patsy's stateful transforms, the innermost first."""
    return _first_arguments(_calls(parsed(code), transforms))


def _has_period(call: ast.Call) -> bool:
    return any(one.arg == "period" for one in call.keywords)


def is_cyclic(code: str) -> bool:
    return any(map(_has_period, _calls(parsed(code), ["s"])))


def smoothed(code: str) -> list[str]:
    """What each smooth that is not cyclic is a function of, before any centring or scaling."""
    calls = (call for call in _calls(parsed(code), SMOOTHS) if not _has_period(call))
    return [[*transformed(argument), argument][0] for argument in _first_arguments(calls)]


def split_by(code: str) -> tuple[str, str] | None:
    """From s(x, by=group) to s(x) and group; None for any other code."""
    call = parsed(code)
    match call:
        case ast.Call(ast.Name("s")):
            for keyword in call.keywords:
                if keyword.arg == "by":
                    call.keywords.remove(keyword)
                    return ast.unparse(call), ast.unparse(keyword.value)
    return None


def works_by_row(call: ast.Call) -> bool:
    """Whether the function is known to give each row a value of its own, once it is trained."""
    match call.func:
        case ast.Name(name):
            return name in _PATSY
        case ast.Attribute(ast.Name("np" | "numpy"), name):
            return isinstance(vars(np).get(name), np.ufunc)
    return False


def may_read_other_rows(code: str) -> bool:
    """As a call such as age.mean() may, or an index such as age[0], or a property such as size."""
    for node in ast.walk(parsed(code)):
        match node:
            case ast.Call() if not works_by_row(node):
                return True
            case ast.Attribute(ast.Name("np" | "numpy")) | ast.Attribute(attr="dt"):
                continue
            case ast.Attribute(ast.Attribute(attr="dt")):
                continue
            case ast.Attribute() | ast.Subscript():
                return True
    return False


def without_coding(code: str) -> str:
    """What a factor such as C(group, Sum) or Q("group") is a factor of."""
    node = parsed(code)
    match node:
        case ast.Call(ast.Name("C"), [first, *_]):
            node = first
    name = _bare_name(node)
    return str(name[0]) if name else ast.unparse(node)
