"""Values that are probably not data: a row of totals, a code for "missing", a misspelt label."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

import numpy as np

from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array
from lancopula.data.numbers import MISSING_MARKS
from lancopula.data.sample import Sample

_CODE = re.compile(r"-?(9+[78]?|77+|88+)(\.9+)?")
# A printed total is the sum of unrounded values, so it is only near the sum of printed ones.
_ROUNDED_TOTAL = 5e-3
# One column alone must match more closely, since a heavy tail can come near by chance.
_EXACT_TOTAL = 1e-6
# A total of fewer rows than this could be an ordinary value.
_LEAST_SUMMED = 8
# So could one that is under this many times the next value.
_LEAST_LEAD = 2
# In a label no longer than this, case often has a meaning, as in the genotypes "Aa" and "aa".
_LONGEST_CODE = 2


def warn_of_suspect_values(columns: Iterable[tuple[Hashable, Array]]) -> None:
    """Check columns that come as pairs of a name and its values."""
    _warn({name: np.unique(values, return_counts=True) for name, values in columns})


def warn_of_suspect_sample(sample: Sample) -> None:
    """Check a sample's columns. A total is a sum over rows, whatever their weights."""
    if sample.rows.missing is not None:
        observed = (values[~np.isnan(values)] for values in sample.observed_values())
        warn_of_suspect_values(zip(sample.names, observed, strict=True))
        return
    unweighted = sample.rows.weights is None or sample.is_subsample
    columns = {}
    for name, ranks, codes in zip(sample.names, sample.ranks, sample.rows.codes, strict=True):
        columns[name] = ranks.levels, ranks.counts if unweighted else np.bincount(codes)
    _warn(columns)


def warn_of_respelt_labels(name: Hashable, labels: Iterable[object]) -> None:
    """Of two labels that differ only in case, outer spaces, a full stop or their encoding."""
    spellings: dict[str, str] = {}
    for label in labels:
        if not isinstance(label, str):
            continue
        plain = unicodedata.normalize("NFKC", label).strip().removesuffix(".")
        if len(plain) > _LONGEST_CODE:
            plain = plain.casefold()
        first = spellings.setdefault(plain, label)
        if first != label:
            warn(
                "suspect-values",
                f"Column {name!r} holds both {first!r} and {label!r}. They are taken as two "
                "groups. If they are one, spell them alike, as with "
                ".str.normalize('NFKC').str.strip(' .').str.lower().",
                name,
            )
            return


def warn_of_missing_marks(name: Hashable, labels: Iterable[object]) -> None:
    """Of a label that is blank, or is what people write for a missing value."""
    for label in labels:
        if isinstance(label, str) and label.strip().casefold() in {"", *MISSING_MARKS}:
            message = (
                f"Column {name!r} holds {label!r}, which is taken as a label. If it marks a "
                f"missing value, use pandas.read_csv(..., na_values=[{label!r}])."
            )
            warn("suspect-values", message, name)


def _warn(columns: dict[Hashable, tuple[Array, np.ndarray]]) -> None:
    """Each column comes as its distinct values, in order, and the number of rows at each."""
    totals = {}
    has_exact_total = False
    for name, (levels, counts) in columns.items():
        error, value = _nearest_total(levels, counts)
        has_exact_total |= error < _EXACT_TOTAL
        if error < _ROUNDED_TOTAL:
            totals[name] = f"{value:,.10g} in {name!r}"
    if len(totals) > 1 or has_exact_total:
        shown = " and ".join(list(totals.values())[:3])
        warn(
            "suspect-values",
            f"One row looks like a row of totals. It holds {shown}, the sum of the other rows. "
            "If it is one, drop it, as with pandas.read_csv(..., skipfooter=1).",
        )
    for name, (levels, counts) in columns.items():
        for end in (0, -1):
            if name not in totals and _is_code(levels, counts, end):
                code = f"{levels[end]:.10g}"
                warn(
                    "suspect-values",
                    f"Column {name!r} holds {code} in {counts[end]:,.0f} row(s), far from the "
                    "rest. If that is a code for a missing value, mark it first: "
                    f".replace({code}, np.nan).",
                    name,
                )


def _nearest_total(levels: Array, counts: Array) -> tuple[float, float]:
    """How far the value of largest size is from the sum of the rest, relatively; and that value."""
    end, inner = (0, 1) if -levels[0] > levels[-1] else (-1, -2)
    if len(levels) <= _LEAST_SUMMED or counts[end] > 1:
        return np.inf, 0.0
    if abs(levels[end]) < _LEAST_LEAD * abs(levels[inner]):
        return np.inf, 0.0
    return abs(float((levels / levels[end]) @ counts) - 2), float(levels[end])


def _is_code(levels: Array, counts: Array, end: int) -> bool:
    """Whether the value at one end is written like a code, and lies where no measurement does."""
    value = float(levels[end])
    rest = levels[1:] if end == 0 else levels[:-1]
    if len(rest) < 2 or not _CODE.fullmatch(f"{value:.15g}") or (value < 0) != (end == 0):
        return False
    nearest = float(rest[end])
    digits = len(str(int(abs(value))))
    if value < 0 <= nearest:
        return digits > 1 or (counts[end] > 1 and value == -9)
    # A lone 99 can be the top of a skewed count; a longer code is unlikely by chance.
    repeated = digits > 2 or (digits == 2 and counts[end] > 1)
    return bool(repeated and abs(value - nearest) > float(rest[-1]) - float(rest[0]))
