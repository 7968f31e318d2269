"""Yes/no columns and ordered categories as numbers, and back."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, suggestion
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label, index_of
from lancopula.data import frames


@dataclass(frozen=True)
class Coding:
    """The labels, from lowest to highest. Rising numbers stand for themselves."""

    labels: tuple[Label, ...]

    @property
    def is_boolean(self) -> bool:
        return all(isinstance(label, bool) for label in self.labels)

    @cached_property
    def is_numeric(self) -> bool:
        real = all(isinstance(label, numbers.Real) for label in self.labels)
        return real and bool((np.diff(np.array(self.labels, float)) > 0).all())

    @cached_property
    def codes(self) -> Array:
        return np.array(self.labels if self.is_numeric else range(len(self.labels)), float)

    def encode(self, values: pd.Series, name: Label) -> Array:
        positions, seen = pd.factorize(values)
        known = dict(zip(self.labels, self.codes, strict=True))
        for label in seen:
            if label not in known:
                raise DataError(
                    f"{name!r} holds {label!r}, which is not one of its values: "
                    f"{listing(self.labels)}.{suggestion(label, self.labels)}"
                )
        return np.array([*map(known.get, seen), np.nan])[positions]

    def encode_array(self, labels: object, name: Label) -> Array:
        """The same for one label, or for an array of any shape."""
        array = np.asarray(labels, object)
        return self.encode(pd.Series(array.ravel()), name).reshape(array.shape)

    def decode(self, codes: Array) -> np.ndarray | pd.api.extensions.ExtensionArray:
        missing = np.isnan(codes)
        positions = np.where(missing, -1, self.codes[1:].searchsorted(codes, "right"))
        if not self.is_boolean:
            labels = index_of(self.labels)
            return pd.Categorical.from_codes(positions, labels, ordered=True)
        return pd.arrays.BooleanArray(positions > 0, missing) if missing.any() else positions > 0


def coding_of(values: pd.Series) -> Coding | None:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Coding(tuple(values.cat.categories.tolist())) if values.cat.ordered else None
    boxed = values.dtype == object and pd.api.types.infer_dtype(values) == "boolean"
    return Coding((False, True)) if values.dtype.kind == "b" or boxed else None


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
