"""The Python inside a formula, read without being run."""

import ast
import builtins
from dataclasses import dataclass

from lancopula.core.types import Label

TRANSFORMS = {"center", "standardize", "scale", "bs", "cr", "cc", "te", "s"}
CONTRASTS = {"Treatment", "Poly", "Sum", "Helmert", "Diff"}
_PATSY = {"offset", "I", "Q", "C", *TRANSFORMS, *CONTRASTS}


@dataclass(frozen=True)
class Names:
    """What an expression mentions: `values` may be columns, and `called` never are."""

    values: list[str]
    called: list[str]
    quoted: list[Label]
    categorical: list[Label]


def _quoted(node: ast.AST) -> list[Label]:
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


def transformed(code: str) -> list[str]:
    """The first argument of each of patsy's stateful transforms, the innermost first."""
    calls = (n for n in ast.walk(ast.parse(code.strip(), mode="eval")) if isinstance(n, ast.Call))
    learners = [call for call in calls if getattr(call.func, "id", None) in TRANSFORMS]
    return [ast.unparse(call.args[0]) for call in reversed(learners) if call.args]
