"""Columns that are not numbers, as numbers and back: the interface, and the one for labels."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, suggestion
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import ColumnValues, Label, index_of
from lancopula.data import frames


class Coding(ABC):
    """How one column's values are written as numbers."""

    @abstractmethod
    def encode(self, values: pd.Series, name: Label) -> Array:
        """The numbers, with NaN where a value is missing."""

    @abstractmethod
    def decode(self, codes: Array) -> ColumnValues: ...

    @property
    def is_numeric(self) -> bool:
        """Whether the values are numbers that stand for themselves."""
        return False

    @property
    def is_nominal(self) -> bool:
        """Whether the values have no order, so that the numbers' order was the fit's choice."""
        return False

    def encode_array(self, labels: object, name: Label) -> Array:
        """As `encode`, for one value or for an array of any shape."""
        is_time = getattr(getattr(labels, "dtype", None), "kind", "O") in "mM"
        if is_time:
            # As objects, numpy's finest dates would become integers.
            array = np.asarray(labels)
            values = pd.Series(labels if array.ndim == 1 else array.ravel())
            return self.encode(values, name).reshape(array.shape)
        array = np.asarray(labels, object)
        return self.encode(pd.Series(array.ravel()), name).reshape(array.shape)


@dataclass(frozen=True)
class LabelCoding(Coding):
    """The labels, from lowest to highest. Rising numbers stand for themselves, if `is_ordered`."""

    labels: tuple[Label, ...]
    is_ordered: bool = True

    @property
    def is_boolean(self) -> bool:
        return self.is_ordered and all(isinstance(label, bool) for label in self.labels)

    @cached_property
    def is_numeric(self) -> bool:
        real = self.is_ordered and all(isinstance(label, numbers.Real) for label in self.labels)
        return real and bool((np.diff(np.array(self.labels, float)) > 0).all())

    @property
    def is_nominal(self) -> bool:
        return not self.is_ordered

    @cached_property
    def codes(self) -> Array:
        return np.array(self.labels if self.is_numeric else range(len(self.labels)), float)

    def encode(self, values: pd.Series, name: Label) -> Array:
        positions, seen = pd.factorize(values)
        known = dict(zip(self.labels, self.codes, strict=True))
        for label in seen:
            if label not in known:
                message = (
                    f"{name!r} holds {label!r}, which is not one of its values: "
                    f"{listing(self.labels)}.{suggestion(label, self.labels)}"
                )
                if self.is_nominal:
                    message += " A fit knows only the labels of the rows that it used."
                raise DataError(message)
        return np.array([*map(known.get, seen), np.nan])[positions]

    def decode(self, codes: Array) -> ColumnValues:
        missing = np.isnan(codes)
        positions = np.where(missing, -1, self.codes[1:].searchsorted(codes, "right"))
        if not self.is_boolean:
            labels = index_of(self.labels)
            return pd.Categorical.from_codes(positions, labels, ordered=self.is_ordered)
        return pd.arrays.BooleanArray(positions > 0, missing) if missing.any() else positions > 0


def coding_of(values: pd.Series) -> LabelCoding | None:
    """For a column whose type gives its order: an ordered category, or booleans."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return LabelCoding(tuple(values.cat.categories.tolist())) if values.cat.ordered else None
    boxed = values.dtype == object and pd.api.types.infer_dtype(values) == "boolean"
    return LabelCoding((False, True)) if values.dtype.kind == "b" or boxed else None


def codings_in(frame: pd.DataFrame, names: Iterable[Label]) -> dict[Label, Coding]:
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]
    present = (name for name in names if name in others)
    found = {name: coding_of(frames.column(frame, name)) for name in present}
    return {name: coding for name, coding in found.items() if coding}


def encoded(frame: pd.DataFrame, codings: Mapping[Label, Coding]) -> pd.DataFrame:
    """The frame with those columns as numbers. The caller's is left as it is."""
    frame = frame.copy(deep=False) if codings else frame
    for name, coding in codings.items():
        at = list(frame.columns).index(name)
        frame.isetitem(at, coding.encode(frame.iloc[:, at], name))
    return frame
