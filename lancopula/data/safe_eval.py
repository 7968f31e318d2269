"""A formula from a file, evaluated without running it as Python.

The expression's tree is walked here, so there are no builtins to reach. What may be called is fixed
by the tables below and never by the file, and no operation can make a result much larger than a
column.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.errors import StorageError
from lancopula.data.expressions import CONTRASTS, TRANSFORMS, parsed, transformed
from lancopula.data.factors import State
from lancopula.data.limits import MOST_COLUMNS

NUMPY_FUNCTIONS: dict[str, Callable[..., object]] = {
    **{
        name: value
        for name, value in vars(np).items()
        if isinstance(value, np.ufunc) and value.signature is None
    },
    "clip": np.clip,
    "round": np.round,
    "where": np.where,
}
# Any further argument would be `out`, which writes to a column.
_ARGUMENT_COUNTS = {np.clip: 3, np.round: 2, np.where: 3, abs: 1}
_KEYWORDS = {"a_min", "a_max", "min", "max", "decimals"}
_NUMPY_CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf}
# pandas is removing the older spellings, which files may still hold.
_OLDER_DATE_PARTS = {
    "dayofweek": "day_of_week",
    "weekday": "day_of_week",
    "dayofyear": "day_of_year",
    "daysinmonth": "days_in_month",
}
_DATE_PARTS = {
    *("year", "quarter", "month", "day", "hour", "minute", "second", "days"),
    *_OLDER_DATE_PARTS,
    *_OLDER_DATE_PARTS.values(),
}
_OPERATORS: dict[type, Callable[..., object]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    # As floats, since a tower of Python's integers would fill the memory.
    ast.Pow: lambda base, power: (1.0 * base) ** power,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@dataclass(frozen=True)
class SafeFactor:
    """A factor in patsy's protocol. Its state holds each transform, by its position in the code.

    `own_terms` take the place of patsy's functions of the same names.
    """

    code: str
    constants: Mapping[str, object]
    own_terms: Mapping[str, Callable[..., object]]

    def memorize_passes_needed(self, state: State, environment: object) -> int:
        return 1 if transformed(self.code) else 0

    def memorize_chunk(self, state: State, which: int, data: pd.DataFrame) -> None:
        _Interpreter(self, state, data).learn(parsed(self.code))

    def memorize_finish(self, state: State, which: int) -> None:
        """The training rows come as one chunk, so each transform has already finished."""

    def eval(self, state: State, data: pd.DataFrame) -> object:
        return _Interpreter(self, state, data).value(parsed(self.code))


@dataclass(frozen=True)
class _Interpreter:
    """Evaluates a factor's tree on `data`, and refuses any node that it does not know."""

    factor: SafeFactor
    transforms: State
    data: pd.DataFrame

    def _refusal(self) -> StorageError:
        return StorageError(
            f"The saved formula uses {self.factor.code!r:.200}, which needs code that a file "
            "cannot hold. If you trust the file, pass that code: load(path, namespace={'f': f})."
        )

    def learn(self, node: ast.AST) -> None:
        """Train each transform, without building the outermost on rows that may be many."""
        if isinstance(node, ast.Call) and self._patsy_name(node) in TRANSFORMS:
            self._trained(node, *self._arguments(node))
        else:
            for child in ast.iter_child_nodes(node):
                self.learn(child)

    def value(self, node: ast.expr) -> object:
        match node:
            case ast.Constant(value):
                return value
            case ast.List(items) | ast.Tuple(items):
                return [self._small(self.value(item)) for item in items]
            case ast.Name(name) if name in list(self.data.columns):
                return self.data[name]
            case ast.Name(name) if name in self.factor.constants:
                return self._small(self.factor.constants[name])
            case ast.Name(name) if name in CONTRASTS:
                return self._patsy(name)
            case ast.Attribute(owner, name) if self._is_numpy(owner) and name in _NUMPY_CONSTANTS:
                return _NUMPY_CONSTANTS[name]
            case ast.Attribute(ast.Attribute(dates, "dt"), part) if part in _DATE_PARTS:
                return getattr(pd.Series(self.value(dates)).dt, _OLDER_DATE_PARTS.get(part, part))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._number(left), self._number(right))
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._number(operand))
            case ast.Compare(left, [sign], [right]) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._flat(left), self._flat(right))
            case ast.Call():
                return self._call(node)
        raise self._refusal()

    def _is_numpy(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and self.factor.constants.get(node.id) is np

    def _small(self, value: object) -> object:
        """A constant, which is data and not code, and is no larger than a list of knots."""
        size = np.asarray(value, object).size
        if callable(value) or value is np or size > MOST_COLUMNS:
            raise self._refusal()
        return value

    def _flat(self, node: ast.expr) -> object:
        """One value or one column: anything wider could broadcast to rows times rows."""
        value = self.value(node)
        if np.asarray(value, object).ndim > 1:
            raise self._refusal()
        return value

    def _number(self, node: ast.expr) -> object:
        """As `_flat`, but not text or a list, which `*` would repeat."""
        value = self._flat(node)
        scalar = value is None or isinstance(value, int | float | pd.Timestamp | pd.Timedelta)
        typed = value.infer_objects() if isinstance(value, pd.Series) else value
        dtype = getattr(typed, "dtype", None)
        if not scalar and getattr(dtype, "kind", "O") not in "biufmM":
            raise self._refusal()
        return value

    def _call(self, node: ast.Call) -> object:
        keywords = {keyword.arg or "": keyword.value for keyword in node.keywords}
        function: object = None
        match node.func, node.args:
            case ast.Name(name), _ if name in self.factor.constants:
                function = self.factor.constants[name]
            case ast.Name("I" | "offset"), [argument] if not keywords:
                return self.value(argument)
            case ast.Name("Q"), [ast.Constant(name)] if name in list(self.data.columns):
                return self.data[name]
            case ast.Name(name), _ if name in {"C", *CONTRASTS, *TRANSFORMS}:
                args, kwargs = self._arguments(node)
                if name not in TRANSFORMS:
                    return self._patsy(name)(*args, **kwargs)
                learner = self._trained(node, args, kwargs)
                return operator.methodcaller("transform", *args, **kwargs)(learner)
            case ast.Name("abs"), _:
                function = abs
            case ast.Attribute(owner, name), _ if self._is_numpy(owner):
                function = NUMPY_FUNCTIONS.get(name)
        for known in (abs, *NUMPY_FUNCTIONS.values()):
            most = _ARGUMENT_COUNTS.get(known, getattr(known, "nin", 0))
            if function is known and len(node.args) <= most and keywords.keys() <= _KEYWORDS:
                read = self._flat if known is np.where else self._number
                return known(*map(read, node.args), **{k: read(v) for k, v in keywords.items()})
        raise self._refusal()

    def _patsy_name(self, node: ast.Call) -> str:
        """The name that is called, unless it is the user's own."""
        name = getattr(node.func, "id", "")
        return "" if name in self.factor.constants else name

    def _patsy(self, name: str) -> Callable[..., object]:
        import patsy.builtins

        return self.factor.own_terms.get(name) or getattr(patsy.builtins, name)

    def _arguments(self, node: ast.Call) -> tuple[list[object], dict[str, object]]:
        kwargs = {keyword.arg or "": self.value(keyword.value) for keyword in node.keywords}
        return list(map(self.value, node.args)), kwargs

    def _trained(self, node: ast.Call, args: list[object], kwargs: dict[str, object]) -> object:
        position = node.lineno, node.col_offset
        if position not in self.transforms:
            # The training rows come first, and each transform learns from them alone.
            learner = vars(self._patsy(self._patsy_name(node)))["__patsy_stateful_transform__"]()
            learner.memorize_chunk(*args, **kwargs)
            learner.memorize_finish()
            self.transforms[position] = learner
        return self.transforms[position]
