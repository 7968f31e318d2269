"""Summaries of a column inside a formula, such as the mean in I(age - age.mean()).

patsy would take such a mean afresh from whichever rows it is given. Here each is found once, from
the training rows, and then stands in the formula as a constant.
"""

import ast
import datetime
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from lancopula.core.types import Label
from lancopula.data import expressions
from lancopula.data.limits import MOST_COLUMNS

_OWN_SCOPES = ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def find_summaries(
    codes: Iterable[str], columns: Collection[Label], rows: int, evaluate: Callable[[str], object]
) -> dict[str, object]:
    """From each largest expression that reduces the `rows` to a constant, to that constant."""
    found = {}
    pending: list[ast.AST] = list(map(expressions.parsed, codes))
    while pending:
        node = pending.pop()
        if isinstance(node, _OWN_SCOPES):
            continue
        if _may_reduce(node, columns):
            code = ast.unparse(node)
            constant = _constant_of(code, rows, evaluate)
            if constant is not None:
                found[code] = constant
                continue
        pending += ast.iter_child_nodes(node)
    return found


def _may_reduce(node: ast.AST, columns: Collection[Label]) -> bool:
    if not isinstance(node, ast.Call | ast.Subscript | ast.Attribute):
        return False
    if isinstance(node, ast.Call) and expressions.works_by_row(node):
        return False
    names = expressions.names_in(ast.unparse(node))
    reads_data = any(name in columns for name in names.possible_columns)
    return reads_data and not expressions.TRANSFORMS & set(names.called)


def _constant_of(code: str, rows: int, evaluate: Callable[[str], object]) -> object:
    try:
        value = evaluate(code)
    except Exception:
        # The user's own code may raise anything. patsy reports it when it runs the whole term.
        return None
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        return value.item()
    if isinstance(value, numbers.Real | str | datetime.date | datetime.timedelta):
        return value
    if isinstance(value, np.ndarray | list) and rows != len(value) <= MOST_COLUMNS:
        is_numeric = all(isinstance(item, numbers.Real) for item in value)
        return value if is_numeric else None
    return None


def by_name(summaries: Mapping[str, object]) -> dict[str, object]:
    """The summaries' values, each under the name of a variable."""
    return {f"_summary_{number}": value for number, value in enumerate(summaries.values())}


def with_constants(code: str, summaries: Mapping[str, object]) -> str:
    """The code, with each summary replaced by its name."""
    names = dict(zip(summaries, by_name(summaries), strict=True))

    class Replacer(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            name = names.get(ast.unparse(node)) if isinstance(node, ast.expr) else None
            return self.generic_visit(node) if name is None else ast.Name(name, ast.Load())

    return ast.unparse(Replacer().visit(expressions.parsed(code))) if names else code
