"""Answers for each row of a Dask frame. They are found a partition at a time, when computed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, TypeAlias
from uuid import uuid4

import numpy as np
import pandas as pd

from lancopula.answers import imputation
from lancopula.answers.model import JointModel
from lancopula.core.errors import LancopulaWarning
from lancopula.core.progress import progress_bar, progress_line
from lancopula.core.quiet import ignoring
from lancopula.data import frames

if TYPE_CHECKING:
    from dask.dataframe import DataFrame

# From a table of rows, and its partition's number, to the answer for those rows.
_Answer: TypeAlias = Callable[[pd.DataFrame, int], object]


@dataclass(frozen=True, eq=False)
class _Task:
    answer: _Answer
    name: str = field(default_factory=lambda: uuid4().hex)

    def __dask_tokenize__(self) -> str:
        """Otherwise Dask would hash the whole model."""
        return self.name

    def __call__(self, rows: pd.DataFrame, partition_info: Mapping[str, int]) -> object:
        with progress_line("partition", shown=False):
            return self.answer(rows, partition_info["number"])


def _mapped(data: "DataFrame", answer: _Answer, empty: object) -> object:
    """`empty` is the answer for no rows, which gives Dask its columns and types."""
    return data.map_partitions(_Task(answer), meta=empty)


def by_row(answer: Callable[[object], object], data: object) -> object:
    """`answer(data)`, which is lazy for a Dask frame. Bad arguments are still refused at once."""
    if not frames.is_distributed(data):
        return answer(data)
    table: DataFrame = data
    return _mapped(table, lambda rows, _: answer(rows), answer(table._meta))


def imputed(model: JointModel, data: "DataFrame") -> object:
    return _mapped(data, lambda rows, _: imputation.single(model, rows), _empty_copy(model, data))


def drawn_copies(
    model: JointModel,
    models: Iterator[JointModel],
    count: int,
    data: "DataFrame",
    rng: np.random.Generator,
) -> list[object]:
    """A copy has one of the `models` in every partition, and gives the same cells each time."""

    def drawn(own: JointModel, seed: int, rows: pd.DataFrame, partition: int) -> object:
        random = np.random.default_rng([seed, partition])
        return imputation.multiple(model, iter([own]), 1, rows, random)[0]

    empty = _empty_copy(model, data)
    copies = []
    with progress_bar(count, "imputations") as advance, ignoring(LancopulaWarning):
        for own in models:
            copies.append(_mapped(data, partial(drawn, own, int(rng.integers(2**63))), empty))
            advance(1)
    return copies


def _empty_copy(model: JointModel, data: "DataFrame") -> pd.DataFrame:
    """A filled cell may hold a label that the frame's own categories lack."""
    from dask.dataframe.utils import clear_known_categories

    empty = data._meta
    with ignoring(LancopulaWarning):
        imputation.single(model, empty)
    changed = [name for name in model.names if frames.is_categorical(frames.column(empty, name))]
    return clear_known_categories(empty, changed, index=False)
