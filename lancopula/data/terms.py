"""A formula's shape, the columns and names that it uses, and those columns made fit for patsy."""

import inspect
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from tokenize import TokenError
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.types import Label, Names
from lancopula.data import expressions, frames, limits
from lancopula.data.dates import as_dates, holds_dates
from lancopula.data.numbers import as_numbers
from lancopula.data.offsets import Offset
from lancopula.data.smooths import OWN_TERMS

if TYPE_CHECKING:
    from patsy import Term

VARIES = "; varying ~ "
# This joins the formulas of a list into one text.
BESIDE = "; and "
# A "level" is a number or a boolean that is a factor in one place and a number in another.
COLUMN_KINDS = ("number", "label", "level", "date")
EXAMPLES = (
    'Write "y ~ x" or "~ x + y" for the copula of x and y, or "y1 + y2 ~ age + C(sex)" for that of '
    "two residuals. Quote an unusual name as Q('a b'), and put arithmetic inside I(...)."
)
_LIST = 'Write one for each column, as in ["n ~ age + C(sex)", "cost ~ 1"].'


@dataclass(frozen=True)
class Terms:
    """patsy's terms for the variables, and for the covariates if there is a regression.

    `covariates` has one list that all the variables share, or else one for each. `varying` are the
    terms that a copula follows. They come after VARIES in the text.
    """

    variables: list["Term"]
    covariates: list[list["Term"]]
    varying: list["Term"] = field(default_factory=list)

    @classmethod
    def parse(cls, text: str, pair: bool = True) -> "Terms":
        if VARIES in text:
            own, _, varying = text.partition(VARIES)
            return replace(cls.parse(own, pair), varying=sides_of(f"~ {varying}")[1])
        if BESIDE in text:
            return cls._of_several(text.split(BESIDE), pair)
        left, covariates = sides_of(text)
        right = [term for term in covariates if term.factors]
        if len(left) == 2 or (len(left) > 2 and not pair):
            return cls(left, [covariates])
        if len(left) + len(right) == 2 or (not pair and not left and len(right) > 2):
            return cls([*right, *left], [[]])
        message = (
            f"The formula {text!r:.200} has {len(left)} term(s) on the left and {len(right)} on "
            f"the right, which does not name two variables. {EXAMPLES}"
        )
        if pair:
            message += " For more than two, use LancasterVine.from_formula."
        raise ArgumentError(message)

    @classmethod
    def _of_several(cls, texts: Sequence[str], pair: bool) -> "Terms":
        variables: list[Term] = []
        covariates = []
        for text in texts:
            left, right = sides_of(text)
            if not left:
                raise ArgumentError(f"The formula {text!r:.200} has no column on its left. {_LIST}")
            variables += left
            covariates += [right for _ in left]
        terms = cls(variables, covariates)
        for name, count in Counter(terms.names).items():
            if count > 1:
                raise ArgumentError(f"{name!r} is on the left of {count} formulas. Give it one.")
        if pair and len(variables) > 2:
            raise ArgumentError(
                f"The formulas name {len(variables)} columns. For more than two, use "
                "LancasterVine.from_formula."
            )
        return terms

    def with_offsets(self, offsets: Sequence[Offset], lacking: Collection[int] = ()) -> "Terms":
        """`lacking` are variables whose own formulas do not get them."""
        import patsy

        if not offsets:
            return self
        added = [patsy.Term([offset]) for offset in offsets]
        covariates = [
            own if at in lacking else [*(own or [patsy.INTERCEPT]), *added]
            for at, own in enumerate(self.covariates)
        ]
        return replace(self, covariates=covariates)

    @property
    def groupings(self) -> list[str]:
        """The `by` of each smooth that has one."""
        return [parts[1] for parts in map(expressions.split_by, self.codes) if parts]

    def with_groups(self) -> "Terms":
        """With each s(x, by=group) written out in patsy's own terms."""
        covariates = list(map(_with_groups, self.covariates))
        return replace(self, covariates=covariates, varying=_with_groups(self.varying))

    @property
    def codes(self) -> list[str]:
        """The Python of every factor."""
        return codes_of(chain(*self.parts))

    @property
    def parts(self) -> list[list["Term"]]:
        """The terms of each design: one for each variable, the covariates, any varying copula."""
        parts = [[term] for term in self.variables] + self.covariates
        return [*parts, self.varying] if self.varying else parts

    @property
    def learned_from(self) -> list[str]:
        """The arguments of the transforms that learn from the data, the innermost first."""
        return [inner for code in self.codes for inner in expressions.transformed(code)]

    @property
    def mentioned(self) -> list[Label]:
        """Every name that could be a column's."""
        return _mentioned(chain(*self.parts))

    @property
    def names(self) -> Names:
        """Each term as it is written, except that Q("a b") is just the column's name."""
        return tuple(_plain_name(term.name()) for term in self.variables)


def formula_text(formula: object) -> str:
    """The argument `formula`, which may be a list, as one text."""
    if isinstance(formula, str):
        return formula
    texts = list(formula) if isinstance(formula, list | tuple) else []
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ArgumentError(f"The formula comes first, as text, and the data second. {EXAMPLES}")
    if len(texts) == 1 and len(sides_of(texts[0])[0]) < 2:
        raise ArgumentError(f"The formulas must name two columns or more. {_LIST}")
    return BESIDE.join(texts)


def sides_of(text: str) -> tuple[list["Term"], list["Term"]]:
    """The terms on the left and on the right. A right side that is only a constant has none."""
    import patsy

    try:
        with limits.room_to_recurse():
            model = patsy.ModelDesc.from_formula(limits.checked_tree(text))
        left = model.lhs_termlist
        right = model.rhs_termlist
        # This parses each factor, so that a mistake in its Python is found now.
        for code in codes_of([*left, *right]):
            expressions.names_in(code)
    except (patsy.PatsyError, SyntaxError, RecursionError, TokenError, AssertionError) as error:
        reason = getattr(error, "message", None) or getattr(error, "msg", error)
        raise ArgumentError(
            f"The formula {text!r:.200} cannot be read: {reason}. {EXAMPLES}"
        ) from None
    return left, right if any(term.factors for term in right) else []


def _with_groups(terms: list["Term"]) -> list["Term"]:
    """s(x, by=g) is s(x):C(g). Each curve is centred, so C(g) is added to give it a level."""
    import patsy

    alone = codes_of(term for term in terms if len(term.factors) == 1)
    has_level = set(map(expressions.without_coding, alone))
    written = []
    for term in terms:
        factors = []
        for factor in term.factors:
            parts = None if isinstance(factor, Offset) else expressions.split_by(factor.code)
            if parts is None:
                factors.append(factor)
                continue
            smooth, by = parts
            group = patsy.EvalFactor(by if by.startswith("C(") else f"C({by})")
            factors += [patsy.EvalFactor(smooth), group]
            if expressions.without_coding(by) not in has_level:
                has_level.add(expressions.without_coding(by))
                written.append(patsy.Term([group]))
        written.append(patsy.Term(factors))
    return list(dict.fromkeys(written))


def _plain_name(code: str) -> Label:
    is_quoted = re.fullmatch(r"""Q\(("[^"]*"|'[^']*'|\d+)\)""", code)
    return expressions.names_in(code).quoted[0] if is_quoted else code


def codes_of(terms: Iterable["Term"]) -> list[str]:
    factors = (factor for term in terms for factor in term.factors)
    return [factor.code for factor in factors if not isinstance(factor, Offset)]


def _mentioned(terms: Iterable["Term"]) -> list[Label]:
    names: list[Label] = []
    for term in terms:
        for factor in term.factors:
            if isinstance(factor, Offset):
                names.append(factor.column)
            else:
                names += expressions.names_in(factor.code).possible_columns
    return names


def columns_in(terms: Iterable["Term"], available: Iterable[Label]) -> list[Label]:
    """Those of the `available` columns that the terms use, in the order of their first use."""
    columns = list(available)
    return [name for name in dict.fromkeys(_mentioned(terms)) if name in columns]


def capture_namespace(
    terms: Terms, frame: pd.DataFrame, caller: Mapping[str, object]
) -> dict[str, object]:
    """The caller's functions and constants that the formula uses.

    Data may come from the frame alone. Left to itself, patsy would resolve a misspelt column to
    whatever variable of the caller has that name.
    """
    import patsy.builtins

    namespace = {}
    columns = list(frame.columns)
    for code in terms.codes:
        found = expressions.names_in(code)
        outside = [name for name in found.values if name not in columns]
        for name in found.quoted:
            _require(frame, name)
        for name in [*found.called, *outside]:
            value = caller.get(name, np if name == "np" else None)
            if name in found.called and expressions.is_provided(name) and not callable(value):
                continue
            if value is not None and value is vars(patsy.builtins).get(name):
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
    """How patsy is to see each column that is used: as one of COLUMN_KINDS."""
    # How often each name stands inside C(), anywhere, and as a factor by itself.
    in_c = Counter(name for code in terms.codes for name in expressions.names_in(code).categorical)
    uses = Counter(terms.mentioned)
    bare = Counter(map(_plain_name, terms.codes))
    learned_from = set(map(_plain_name, terms.learned_from))
    kinds = {}
    variables = terms.names
    for name in columns_in(chain(*terms.parts), frame.columns):
        values = frames.column(frame, name)
        if name in variables:
            kinds[name] = "number"
        elif values.dtype.kind == "M" and not bare[name]:
            kinds[name] = "date"
        elif frames.is_categorical(values):
            kinds[name] = "label"
        elif holds_dates(values):
            has_parts = any(f"{name}.dt." in code for code in terms.codes)
            kinds[name] = "date" if name in learned_from or has_parts else "label"
            if bare[name] and kinds[name] == "label":
                _warn_of_dates(name, values)
        else:
            content = _content(values)
            outside_c = uses[name] - in_c[name]
            if content == "boolean":
                kinds[name] = "level" if outside_c > bare[name] else "label"
            elif in_c[name]:
                kinds[name] = "level" if content == "number" and outside_c > 0 else "label"
            else:
                kinds[name] = "label" if content == "text" else "number"
    _refuse_dates_in_patsys_transforms(terms, kinds)
    return kinds


def _refuse_dates_in_patsys_transforms(terms: Terms, kinds: Mapping[Label, str]) -> None:
    for code in terms.codes:
        for argument in expressions.transformed(code, expressions.TRANSFORMS - {"s"}):
            if kinds.get(_plain_name(argument)) == "date":
                raise DataError(
                    f"{code} cannot take the dates of {argument}. Use s({argument}), or days "
                    f"since the first date: ({argument} - {argument}.min()).dt.days."
                )


def _content(values: pd.Series) -> str:
    """One of "boolean", "number", "number as text" and "text"."""
    if values.dtype.kind not in "OU":
        return "boolean" if values.dtype.kind == "b" else "number"
    first = values.dropna().head(1000)
    inferred = pd.api.types.infer_dtype(first)
    if inferred == "boolean":
        return "boolean"
    if inferred in ("integer", "floating", "mixed-integer-float"):
        return "number"
    # Numbers read as text must be refused, or they would quietly become dummies.
    numeric = first.astype(str).str.fullmatch(r"\s*[-+$€£]?[\d.,' ]*\d(e[-+]?\d+)?\s*%?\s*")
    return "text" if numeric.mean() < 0.5 else "number as text"


def _warn_of_dates(name: Label, values: pd.Series) -> None:
    warn(
        "dates-as-factor",
        f"Column {name!r} holds dates, and is taken as a factor. It has {values.nunique():,} "
        "levels. If you mean that, put it inside C(). For a trend, put it inside s(), or use days "
        "since the first date.",
        name,
    )


def clean_columns(
    frame: pd.DataFrame, kinds: Mapping[Label, str], training: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The named columns in plain dtypes, on a fresh index. patsy cannot take pandas' own.

    New rows are made to match the `training` columns.
    """
    cleaned = {}
    for name, kind in kinds.items():
        values = frames.column(frame, name)
        known = None if training is None else training[name]
        if kind == "number":
            cleaned[name] = pd.Series(as_numbers(values, name))
        elif kind == "date":
            cleaned[name] = as_dates(values, name, known)
        elif frames.is_categorical(values) and kind == "label":
            cleaned[name] = values.reset_index(drop=True)
        else:
            cleaned[name] = pd.Series(values.astype(object).to_numpy(), dtype=object)
        if known is not None and kind in ("label", "level"):
            cleaned[name] = _like_training(cleaned[name], known, name)
    return pd.DataFrame(cleaned, index=pd.RangeIndex(len(frame)))


def _like_training(values: pd.Series, known: pd.Series, name: Label) -> pd.Series:
    """New values of a factor in the dtype of the `known` ones, or DataError for an unseen level."""
    if known.dtype == "category" and pd.api.types.is_string_dtype(known.cat.categories):
        values = values.astype(object).map(str, na_action="ignore")
    unseen = values[values.notna() & ~values.isin(known.unique())]
    is_boolean = isinstance(known.iloc[0], bool | np.bool_)
    if len(unseen) and (known.dtype == "category" or is_boolean or isinstance(unseen.iloc[0], str)):
        raise DataError(
            f"Column {name!r} holds {unseen.iloc[0]!r}, which the fit has not seen. "
            f"Use one of {', '.join(map(repr, known.unique().tolist()[:12]))}."
        )
    if is_boolean:
        values = values.map(bool, na_action="ignore")
    return values.astype(object).astype(known.dtype)
