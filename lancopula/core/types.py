"""The types of what users pass and get back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, cast, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.core.numerics import Array

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure
    import statsmodels.iolib.summary

# These are names in quotes, so that importing lancopula imports neither library.
Axes: TypeAlias = "matplotlib.axes.Axes"
MaybeAxes: TypeAlias = "matplotlib.axes.Axes | None"
Figure: TypeAlias = "matplotlib.figure.Figure"
Summary: TypeAlias = "statsmodels.iolib.summary.Summary"

Label: TypeAlias = Hashable
# How many contour levels, or their values.
Levels: TypeAlias = int | Sequence[float] | np.ndarray | None
# Which columns have a log axis: None for those with a long tail, all or none, or those named.
LogAxes: TypeAlias = bool | Label | Sequence[Label]
Names: TypeAlias = tuple[Label, ...]
ColumnNames: TypeAlias = Iterable[Label] | None
ColumnOrValues: TypeAlias = Label | ArrayLike
# One formula for all the columns, or one for each.
Formulas: TypeAlias = str | Sequence[str]
# A key may be any label, and Mapping would insist that a dict of text keys is not one of these.
ByColumn: TypeAlias = Mapping[Any, object] | pd.Series
Order: TypeAlias = int | tuple[int, int]
OrderChoice: TypeAlias = str | int | Sequence[int]
Values: TypeAlias = float | Array | pd.Series
# Each of these also takes objects of several libraries, which no narrower type could name. An
# editor still offers the words.
TableLike: TypeAlias = pd.DataFrame | object
Margins: TypeAlias = (
    Literal["auto", "uniform", "normal", "exponential", "gamma", "beta", "hyperbolic"]
    | Literal["reflected exponential", "reflected gamma"]
    | object
)
Distributions: TypeAlias = (
    Literal["empirical", "smooth", "tails", "auto", "binary", "ordinal", "two-part", "poisson"]
    | Literal["negbin", "zip", "zinb", "truncated-poisson", "truncated-negbin"]
    | object
)
Structure: TypeAlias = Literal["cvine", "dvine"] | object
# The values of one column of a table, and their type.
ColumnValues: TypeAlias = np.ndarray | pd.api.extensions.ExtensionArray
Dtype: TypeAlias = np.dtype | pd.api.extensions.ExtensionDtype


def index_of(labels: Iterable[Label], name: Label = None) -> pd.Index:
    """A flat index, even of tuples, which pandas would otherwise make a MultiIndex."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


class Splitter(Protocol):
    def split(self, X: Array, /) -> Iterable[Sequence[ArrayLike]]: ...


Splits: TypeAlias = int | Splitter | Iterable[Sequence[ArrayLike]] | None


class PointFunction(Protocol):
    """A float for scalars and an array for arrays; pandas gives a Series."""

    @overload
    def __call__(self, u: float, v: float) -> float: ...
    @overload
    def __call__(self, u: Array, v: ArrayLike | None = None) -> Array: ...
    @overload
    def __call__(self, u: float, v: Array) -> Array: ...
    @overload
    def __call__(self, u: ArrayLike, v: ArrayLike | None = None) -> Values: ...


def pointwise(method: Callable[[Any, ArrayLike, ArrayLike | None], Values]) -> PointFunction:
    """Tells a type checker which result goes with which points. It changes nothing else."""
    return cast(PointFunction, method)
