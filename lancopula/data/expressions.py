"""The Python inside a formula, read without being run."""

import ast
import builtins
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from lancopula.core.types import Label

SMOOTHS = {"bs", "cr", "cc", "s"}
TRANSFORMS = {"center", "standardize", "scale", "te", *SMOOTHS}
CONTRASTS = {"Treatment", "Poly", "Sum", "Helmert", "Diff"}
_PATSY = {"offset", "I", "Q", "C", *TRANSFORMS, *CONTRASTS}


@dataclass(frozen=True)
class Names:
    """What an expression mentions: `values` may be columns, and `called` never are."""

    values: list[str]
    called: list[str]
    quoted: list[Label]
    categorical: list[Label]

    @property
    def possible_columns(self) -> list[Label]:
        return [*self.values, *self.quoted]


def parsed(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def _quoted(node: ast.AST) -> list[Label]:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
        return [argument.value for argument in node.args if isinstance(argument, ast.Constant)]
    return []


def names_in(code: str) -> Names:
    nodes = list(ast.walk(parsed(code)))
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


def transformed(code: str, transforms: Collection[str] = TRANSFORMS) -> list[str]:
    """The first argument of each of patsy's stateful transforms, the innermost first."""
    found: list[str] = []
    for node in ast.walk(parsed(code)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in transforms:
            arguments = [*node.args, *(one.value for one in node.keywords if one.arg == "x")]
            found += map(ast.unparse, arguments[:1])
    return found[::-1]


def smoothed(code: str) -> list[str]:
    """What each smooth in the code is a function of, before any centring or scaling."""
    return [[*transformed(argument), argument][0] for argument in transformed(code, SMOOTHS)]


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
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "C" and node.args:
        node = node.args[0]
    quoted = _quoted(node)
    return str(quoted[0]) if quoted else ast.unparse(node)
