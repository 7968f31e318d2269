"""How large a formula may be, found out before patsy spends time or memory on it."""

import inspect
import math
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.core.errors import ArgumentError, DataError
from lancopula.data.frames import is_categorical

if TYPE_CHECKING:
    from patsy.infix_parser import ParseNode

# patsy's time grows as the square of each of these. At the limits a fit takes some seconds.
MOST_WRITTEN_TERMS = 500
MOST_COLUMNS = 2000
MOST_CHARACTERS = 50_000
# A factor that has a level for nearly every row is an identifier.
_IDENTIFIER_SHARE = 0.9
# With no more levels than this, the rows are too few to tell.
_IDENTIFIER_LEVELS = 20
# scipy's B-splines have room for no more.
_HIGHEST_DEGREE = 19
# The limit belongs to the whole process, so one thread at a time may raise it.
_RECURSION_LIMIT = threading.RLock()


@contextmanager
def room_to_recurse() -> Iterator[None]:
    """patsy makes two calls for each term, one inside the other."""
    with _RECURSION_LIMIT:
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
    written = sum(not node.args for node in nodes) - 2
    if written > MOST_WRITTEN_TERMS:
        raise _too_long(f"{written:,} terms", MOST_WRITTEN_TERMS)
    counts: dict[ParseNode, int] = {}
    for node in reversed(nodes):
        counts[node] = _term_count(node, [counts[part] for part in node.args])
        if counts[node] > MOST_COLUMNS:
            raise _too_long(f"{counts[node]:,} terms or more once multiplied out", MOST_COLUMNS)
    return tree


def _term_count(node: "ParseNode", parts: list[int]) -> int:
    """The most terms that an operator can give, from the counts of its operands."""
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


def bounded_splines(most: int) -> dict[str, Callable[..., object]]:
    """patsy's splines, which first check that they will have at most `most` columns."""
    import patsy

    def bounded(name: str) -> Callable[..., object]:
        original = vars(getattr(patsy, name))["__patsy_stateful_transform__"]

        def memorize_chunk(self: object, *args: object, **kwargs: object) -> None:
            given = inspect.signature(original.memorize_chunk).bind(self, *args, **kwargs)
            _require_narrow(name, given.arguments, most)
            original.memorize_chunk(self, *args, **kwargs)

        return patsy.stateful_transform(type(name, (original,), {"memorize_chunk": memorize_chunk}))

    return {name: bounded(name) for name in ("bs", "cr", "cc", "te")}


def _require_narrow(name: str, arguments: Mapping[str, ArrayLike], most: int) -> None:
    margins = cast(Sequence[ArrayLike], arguments.get("args", ()))
    df, degree = (np.max(np.asarray(arguments.get(key) or 0, float)) for key in ("df", "degree"))
    knots = 0 if arguments.get("knots") is None else np.size(arguments["knots"])
    width = max(df, knots, math.prod(math.prod(np.shape(margin)[1:]) for margin in margins))
    if width > most:
        raise DataError(
            f"{name}() would have {width:,.0f} columns, past the limit of {most:,}. Ask for fewer."
        )
    if degree > _HIGHEST_DEGREE:
        raise DataError(f"{name}() takes a degree up to the limit of {_HIGHEST_DEGREE}.")


class WidthGuard:
    """Refuses a design that would have too many columns. Each term is a list of factors' names.

    patsy evaluates every factor before it makes any contrast, so the refusal comes in time.
    """

    def __init__(self, terms: Sequence[Sequence[str]], seeks_identifiers: bool) -> None:
        self._terms = terms
        self._seeks_identifiers = seeks_identifiers
        # The columns of each factor seen: as a main effect, and within an interaction.
        self._reduced: dict[str, int] = {}
        self._full: dict[str, int] = {}

    def check(self, factor: str, result: object) -> None:
        """Take note of a factor's values, as patsy has just computed them."""
        if factor in self._full:
            return
        data = unboxed(result)
        values = np.asarray(data)
        is_factor = data is not result or is_categorical(data) or values.dtype.kind not in "iuf"
        if values.ndim == 1 and is_factor:
            levels = len(pd.unique(values))
            most_levels = max(_IDENTIFIER_SHARE * len(values), _IDENTIFIER_LEVELS)
            if self._seeks_identifiers and levels > most_levels:
                raise DataError(
                    f"{factor} has {levels:,} levels in {len(values):,} rows, so it looks "
                    "like an identifier, and would explain the responses exactly. The limit is a "
                    f"level for {_IDENTIFIER_SHARE:.0%} of the rows. Leave it out."
                )
            width = max(levels, _declared_levels(result))
            self._reduced[factor] = max(width - 1, 1)
        else:
            width = math.prod(values.shape[1:])
            self._reduced[factor] = width
        self._full[factor] = width
        if width <= 1:
            return
        columns = max(sum(self._term_widths(self._reduced)), *self._term_widths(self._full))
        if columns > MOST_COLUMNS:
            raise DataError(
                f"With {factor}, which has {width:,} levels or columns, "
                f"the regression would have {columns:,} columns or more, past the limit of "
                f"{MOST_COLUMNS:,}. Leave out identifiers, or merge levels."
            )

    def _term_widths(self, widths: Mapping[str, int]) -> list[int]:
        return [math.prod(widths.get(factor, 1) for factor in term) for term in self._terms]


def unboxed(result: object) -> object:
    """A factor's values, without the box in which patsy's C() puts them."""
    return vars(result)["data"] if hasattr(result, "contrast") else result


def _declared_levels(result: object) -> int:
    """How many levels a factor declares. Each gets a column, whether or not a row holds it."""
    levels = getattr(result, "levels", None)
    if levels is None:
        levels = getattr(getattr(unboxed(result), "dtype", None), "categories", ())
    return len(levels) if isinstance(levels, Sized) else 0
