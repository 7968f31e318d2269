"""Training and test rows, from a number of folds or from the user's own splits."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from lancopula.core.arguments import is_whole, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.types import Splits
from lancopula.data.sample import Rows, Sample

Fold: TypeAlias = tuple[Rows, Rows]
# Frequency weights become repeated rows up to this total, which keeps the copies in memory.
_MOST_REPEATED = 10_000_000


def make_folds(sample: Sample, cv: Splits) -> Iterable[Fold]:
    """The training rows and the test rows of each split."""
    sample.require_all_rows("cv")
    sample.require_no_missing("Cross-validation")
    return _even_folds(sample, cv) if is_whole(cv) else _given_folds(sample, cv)


def reusable(cv: Splits) -> Splits:
    """Splits from a generator as a list, since they are read more than once."""
    return list(cv) if isinstance(cv, Iterator) else cv


def describe(cv: Splits) -> str:
    if cv is None:
        return "leave-one-out"
    return f"{cv}-fold" if is_whole(cv) else "given splits"


def _even_folds(sample: Sample, count: int) -> Iterable[Fold]:
    """Folds that depend on the values alone, and not on row order or on how rows are repeated."""
    rows = sample.rows.take(sample.canonical_order)
    repeats = not sample.has_sampling_weights and sample.total <= _MOST_REPEATED
    if rows.weights is not None and repeats and not (rows.weights % 1).any():
        copies = np.repeat(np.arange(len(rows)), rows.weights.astype(np.intp))
        rows = replace(rows.take(copies), weights=None)
    count = whole_number("cv", count, 2, len(rows))
    labels = np.random.default_rng(0).permutation(len(rows)) % count
    return ((rows.take(labels != fold), rows.take(labels == fold)) for fold in range(count))


def _given_folds(sample: Sample, cv: Any) -> Iterable[Fold]:
    # Splits number the rows as the user has them, the dropped ones included.
    kept = np.ones(len(sample.rows), bool) if sample.kept is None else sample.kept
    position = np.cumsum(kept) - 1
    try:
        if isinstance(cv, str):
            raise TypeError("it is text")
        splits = cv.split(np.zeros((len(kept), len(sample.names)))) if hasattr(cv, "split") else cv
        pairs = [[position[part][kept[part]] for part in map(np.asarray, pair)] for pair in splits]
        folds = [(train, test) for train, test in pairs if len(train) and len(test)]
    except (TypeError, ValueError, IndexError) as error:
        raise ArgumentError(
            f"cv={cv!r:.80} gave no usable splits ({error}). Give None for leave-one-out, a "
            "number of folds, an object with scikit-learn's split, or a list of (train, test) "
            "row numbers, such as list(GroupKFold().split(df, groups=...))."
        ) from None
    if not folds:
        raise ArgumentError(f"cv={cv!r:.80} gave no split with both training and test rows.")
    return ((sample.rows.take(train), sample.rows.take(test)) for train, test in folds)
