"""A formula's shape, the columns and names that it uses, and those columns made fit for patsy."""

import inspect
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from tokenize import TokenError
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.types import Label, Names
from lancopula.data import expressions, frames, limits
from lancopula.data.numbers import as_numbers
from lancopula.data.smooths import OWN_TERMS

if TYPE_CHECKING:
    from patsy import Term

VARIES = "; varying ~ "
COLUMN_KINDS = ("number", "label", "date")
EXAMPLES = (
    'Write "y ~ x" or "~ x + y" for the copula of x and y, or "y1 + y2 ~ age + C(sex)" for that of '
    "two residuals. Quote an unusual name as Q('a b'), and put arithmetic inside I(...)."
)


@dataclass(frozen=True)
class Terms:
    """patsy's terms for the variables, and for the covariates if there is a regression.

    `varying` are the terms that a copula follows. They come after VARIES in the text.
    """

    variables: list["Term"]
    covariates: list["Term"]
    varying: list["Term"] = field(default_factory=list)

    @classmethod
    def parse(cls, text: object, pair: bool = True) -> "Terms":
        import patsy

        if not isinstance(text, str):
            raise ArgumentError(
                f"The formula comes first, as text, and the data second. {EXAMPLES}"
            )
        if VARIES in text:
            own, _, varying = text.partition(VARIES)
            return replace(cls.parse(own, pair), varying=cls.parse(f"u + v ~ {varying}").covariates)
        try:
            with limits.room_to_recurse():
                model = patsy.ModelDesc.from_formula(limits.checked_tree(text))
            left, right = model.lhs_termlist, [term for term in model.rhs_termlist if term.factors]
            for code in codes_of([*left, *right]):
                expressions.names_in(code)
        except (patsy.PatsyError, SyntaxError, RecursionError, TokenError, AssertionError) as error:
            reason = getattr(error, "message", None) or getattr(error, "msg", error)
            raise ArgumentError(
                f"The formula {text!r:.200} cannot be read: {reason}. {EXAMPLES}"
            ) from None
        if len(left) == 2 or (len(left) > 2 and not pair):
            return cls(left, model.rhs_termlist if right else [])
        if len(left) + len(right) == 2 or (not pair and not left and len(right) > 2):
            return cls([*right, *left], [])
        raise ArgumentError(
            f"The formula {text!r:.200} has {len(left)} term(s) on the left and {len(right)} on "
            f"the right, which does not name two variables. {EXAMPLES}"
            + " For more than two, use LancasterVine.from_formula."
            * pair
        )

    @property
    def codes(self) -> list[str]:
        return codes_of([term for part in self.parts for term in part])

    @property
    def parts(self) -> list[list["Term"]]:
        return [
            *([term] for term in self.variables),
            *[self.varying] * bool(self.varying),
            self.covariates,
        ]

    @property
    def learned_from(self) -> list[str]:
        """The arguments of the transforms that learn from the data, the innermost first."""
        return [inner for code in self.codes for inner in expressions.transformed(code)]

    @property
    def learns(self) -> bool:
        return bool(self.learned_from)

    @property
    def mentioned(self) -> list[Hashable]:
        """Every name that could be a column's."""
        found = map(expressions.names_in, self.codes)
        return [name for names in found for name in (*names.values, *names.quoted)]

    @property
    def names(self) -> Names:
        """Each term as it is written, except that Q("a b") is just the column's name."""
        return tuple(
            expressions.names_in(term.name()).quoted[0]
            if re.fullmatch(r"""Q\(("[^"]*"|'[^']*'|\d+)\)""", term.name())
            else term.name()
            for term in self.variables
        )


def codes_of(terms: list["Term"]) -> list[str]:
    return [factor.code for term in terms for factor in term.factors]


def columns_in(terms: list["Term"], available: Iterable[Label]) -> list[Label]:
    mentions = [expressions.names_in(code) for code in codes_of(terms)]
    names = (name for found in mentions for name in (*found.values, *found.quoted))
    return list(dict.fromkeys(name for name in names if name in list(available)))


def capture_namespace(
    terms: Terms, frame: pd.DataFrame, caller: Mapping[str, object]
) -> dict[str, object]:
    """The caller's functions and constants that the formula uses.

    Data may come from the frame alone. Left to itself, patsy would resolve a misspelt column to
    whatever variable of the caller has that name.
    """
    namespace, columns = {}, list(frame.columns)
    for code in terms.codes:
        found = expressions.names_in(code)
        outside = [name for name in found.values if name not in columns]
        for name in found.quoted:
            _require(frame, name)
        for name in [*found.called, *outside]:
            value = caller.get(name, np if name == "np" else None)
            if name in found.called and expressions.is_provided(name) and not callable(value):
                continue
            if name in caller or name == "np":
                namespace[name] = value
                if getattr(value, "shape", None) == (len(frame),) or isinstance(value, pd.Series):
                    _require(frame, name)
            elif name in found.called:
                raise ArgumentError(f"The formula calls {name}(), which is not defined. Import it.")
            elif not expressions.is_provided(name) or name in OWN_TERMS:
                _require(frame, name)
        if len(outside) == len(found.values) and not found.quoted:
            suspects = [name for name in outside if not inspect.ismodule(namespace.get(name))]
            _require(frame, [*suspects, code][0])
    return namespace


def _require(frame: pd.DataFrame, name: Label) -> None:
    try:
        frames.require_column(frame, name)
    except DataError as error:
        raise DataError(f"{error} {EXAMPLES}") from None


def column_kinds(terms: Terms, frame: pd.DataFrame) -> dict[Label, str]:
    """Whether patsy is to see each column used as "number", "label" or "date"."""
    codes, variables, kinds = terms.codes, terms.names, {}
    in_c = [name for code in codes for name in expressions.names_in(code).categorical]
    for name in columns_in([term for part in terms.parts for term in part], frame.columns):
        values = frames.column(frame, name)
        if name in variables:
            kinds[name] = "number"
        elif values.dtype.kind == "M" and name not in codes:
            kinds[name] = "date"
        elif (
            name in in_c
            or values.dtype.kind == "b"
            or isinstance(values.dtype, pd.CategoricalDtype)
        ):
            kinds[name] = "label"
        else:
            # Numbers read as text must be refused, or they would quietly become dummies.
            text = values.dropna().head(1000).astype(str)
            like_numbers = text.str.fullmatch(r"\s*[-+$€£]?[\d.,' ]*\d(e[-+]?\d+)?\s*%?\s*").mean()
            kinds[name] = "label" if values.dtype.kind in "OU" and like_numbers < 0.5 else "number"
    return kinds


def clean_columns(frame: pd.DataFrame, kinds: Mapping[Label, str]) -> pd.DataFrame:
    """The named columns in plain dtypes, on a fresh index. patsy cannot take pandas' own."""
    cleaned = {}
    for name, kind in kinds.items():
        values = frames.column(frame, name)
        if kind == "number":
            cleaned[name] = pd.Series(as_numbers(values, name))
        elif kind == "date":
            cleaned[name] = pd.Series(pd.DatetimeIndex(values))
        elif isinstance(values.dtype, pd.CategoricalDtype):
            cleaned[name] = values.reset_index(drop=True)
        else:
            cleaned[name] = pd.Series(values.astype(object).to_numpy(), dtype=object)
    return pd.DataFrame(cleaned, index=pd.RangeIndex(len(frame)))
