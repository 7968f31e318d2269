"""How large a formula may be, found out before patsy spends time or memory on it."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lancopula.core.errors import ArgumentError, DataError

if TYPE_CHECKING:
    from patsy import EvalFactor, Term
    from patsy.infix_parser import ParseNode

# patsy's time grows as the square of each of these. At the limits a fit takes some seconds.
MOST_WRITTEN_TERMS = 500
MOST_COLUMNS = 2000
MOST_CHARACTERS = 50_000
# A factor that has a level for nearly every row is an identifier, unless the rows are very few.
_IDENTIFIER_SHARE, _IDENTIFIER_LEVELS = 0.9, 20


@contextmanager
def room_to_recurse() -> Iterator[None]:
    """patsy makes two calls for each term, one inside the other."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + 2 * MOST_WRITTEN_TERMS)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


def checked_tree(text: str) -> "ParseNode":
    """patsy's tree for the formula, unless it has too many terms as written or multiplied out."""
    from patsy.parse_formula import parse_formula

    if len(text) > MOST_CHARACTERS:
        raise _too_long(f"{len(text):,} characters", MOST_CHARACTERS)
    tree = parse_formula(text)
    nodes = [tree]
    for node in nodes:
        nodes.extend(node.args)
    # The two variables do not count.
    if (written := sum(not node.args for node in nodes) - 2) > MOST_WRITTEN_TERMS:
        raise _too_long(f"{written:,} terms", MOST_WRITTEN_TERMS)
    counts: dict[ParseNode, int] = {}
    for node in reversed(nodes):
        counts[node] = _term_count(node, [counts[part] for part in node.args])
        if counts[node] > MOST_COLUMNS:
            raise _too_long(f"{counts[node]:,} terms or more once multiplied out", MOST_COLUMNS)
    return tree


def _term_count(node: "ParseNode", parts: list[int]) -> int:
    if len(parts) < 2:
        return sum(parts) or 1
    left, right = parts
    if node.type == "**":
        written = getattr(node.args[1].token, "extra", "")
        power = min(int(written), left) if str(written).isdigit() else 1
        return sum(math.comb(left, size) for size in range(1, power + 1))
    products = {":": left * right, "*": left * right + left + right, "-": left}
    return products.get(node.type, left + right)


def _too_long(size: str, limit: int) -> ArgumentError:
    return ArgumentError(
        f"The formula has {size}, past the limit of {limit:,}. Use fewer covariates, or do the "
        "regressions yourself and fit their residuals."
    )


class WidthGuard:
    """Stands in for each factor, and refuses a design that would have too many columns.

    patsy evaluates every factor before it makes any contrast, so the refusal comes in time.
    """

    def __init__(
        self, terms: Sequence[Sequence["EvalFactor"]], seeks_identifiers: bool, variables: int
    ) -> None:
        self._terms, self._seeks_identifiers = terms, seeks_identifiers
        self.outcomes = {factor for term in terms[:variables] for factor in term}
        # For each factor seen: its columns as a main effect, and within an interaction.
        self._widths: dict[EvalFactor, tuple[int, int]] = {}
        self._guarded = {factor: _Guarded(factor, self) for term in terms for factor in term}

    def term(self, factors: Sequence["EvalFactor"]) -> "Term":
        from patsy import Term

        return Term([self._guarded[factor] for factor in factors])

    def check(self, factor: "EvalFactor", result: object) -> None:
        if factor in self._widths:
            return
        boxed = hasattr(result, "contrast")
        values = np.asarray(vars(result)["data"] if boxed else result)
        if values.ndim == 1 and (boxed or values.dtype.kind not in "iuf" or _is_coded(result)):
            levels = len(pd.unique(values))
            self._widths[factor] = max(levels - 1, 1), levels
            if self._seeks_identifiers and levels > max(
                _IDENTIFIER_SHARE * len(values), _IDENTIFIER_LEVELS
            ):
                raise DataError(
                    f"{factor.name()} has {levels:,} levels in {len(values):,} rows, so it looks "
                    "like an identifier, and would explain the responses exactly. The limit is a "
                    f"level for {_IDENTIFIER_SHARE:.0%} of the rows. Leave it out."
                )
        else:
            self._widths[factor] = (math.prod(values.shape[1:]),) * 2
        if self._widths[factor][1] > 1 and (columns := self._columns()) > MOST_COLUMNS:
            raise DataError(
                f"With {factor.name()}, which has {self._widths[factor][1]:,} levels or columns, "
                f"the regression would have {columns:,} columns or more, past the limit of "
                f"{MOST_COLUMNS:,}. Leave out identifiers, or merge levels."
            )

    def _columns(self) -> int:
        reduced, full = (
            [math.prod(self._widths.get(f, (1, 1))[kind] for f in term) for term in self._terms]
            for kind in (0, 1)
        )
        return max(sum(reduced), *full)


def _is_coded(result: object) -> bool:
    return isinstance(getattr(result, "dtype", None), pd.CategoricalDtype)


class _Guarded:
    def __init__(self, factor: "EvalFactor", guard: WidthGuard) -> None:
        self._factor, self._guard = factor, guard

    def __getattr__(self, name: str) -> object:
        return getattr(self._factor, name)

    def eval(self, state: object, data: pd.DataFrame) -> object:
        result = self._factor.eval(state, data)
        # patsy would make two columns of a yes/no outcome such as I(x > 0).
        if self._factor in self._guard.outcomes and getattr(result, "dtype", None) == np.bool_:
            result = np.asarray(result, float)
        self._guard.check(self._factor, result)
        return result
