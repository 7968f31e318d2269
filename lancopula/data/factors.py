"""One factor of a formula, as patsy is given it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from lancopula.core.errors import StorageError
from lancopula.core.types import Label
from lancopula.data.limits import WidthGuard, unboxed

State = dict[object, object]


class Evaluator(Protocol):
    """The part of patsy's protocol for a factor that computes its values."""

    def memorize_passes_needed(self, state: State, environment: object) -> int: ...
    def memorize_chunk(self, state: State, which: int, data: pd.DataFrame) -> None: ...
    def memorize_finish(self, state: State, which: int) -> None: ...
    def eval(self, state: State, data: pd.DataFrame) -> object: ...


@dataclass(frozen=True)
class AbsentFunction:
    """Stands for a function of the user's that a file or a pickle could not hold.

    Without it, a function that shares its name with one of patsy's would be swapped for that one.
    """

    name: str

    def __call__(self, *args: object, **kwargs: object) -> object:
        raise StorageError(
            f"The formula calls your own function {self.name}(), which was not saved. If you trust "
            f"the file, pass it: load(path, namespace={{{self.name!r}: {self.name}}})."
        )


@dataclass(frozen=True, eq=False)
class Factor:
    """A factor in patsy's protocol, whose values come from its `evaluator`.

    It sees only its own `columns`, so that no other column can hide a function of that name.
    A transform learns from `learning_rows`, which repeat the rows by their weights. `levels` are
    those of a categorical factor, if the training rows at hand cannot show them all.
    """

    label: str
    evaluator: Evaluator
    columns: list[Label]
    learning_rows: Callable[[], pd.DataFrame]
    guard: WidthGuard
    is_response: bool
    levels: Sequence[Label] | None
    origin = None

    def name(self) -> str:
        return self.label

    def memorize_passes_needed(self, state: State, environment: object) -> int:
        return self.evaluator.memorize_passes_needed(state, environment)

    def memorize_chunk(self, state: State, which: int, data: pd.DataFrame) -> None:
        self.evaluator.memorize_chunk(state, which, self.learning_rows()[self.columns])

    def memorize_finish(self, state: State, which: int) -> None:
        self.evaluator.memorize_finish(state, which)

    def eval(self, state: State, data: pd.DataFrame) -> object:
        from patsy.builtins import C

        result = self.evaluator.eval(state, data[self.columns])
        # patsy would make two columns of a yes/no outcome such as I(x > 0).
        if self.is_response and getattr(result, "dtype", None) == np.bool_:
            result = np.asarray(result, float)
        if self.levels is not None:
            result = C(result, levels=list(self.levels))
        self.guard.check(self.label, result)
        return result

    def reads_other_rows(self, state: State, rows: pd.DataFrame) -> bool:
        """Whether some of `rows` get other values when they come without the rest."""

        def values(chosen: slice) -> np.ndarray:
            return np.asarray(unboxed(self.evaluator.eval(state, rows[self.columns][chosen])))

        together = values(slice(None))
        for chosen in (slice(1), slice(-1, None), slice(None, None, -3)):
            try:
                apart = values(chosen)
            except Exception:
                # The user's own code may raise anything, as pandas.qcut does for one row.
                return True
            if not _same(apart, together[chosen]):
                return True
        return False


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    if first.dtype.kind in "fiu" and second.dtype.kind in "fiu":
        tolerance = 1e-9 * np.abs(second[np.isfinite(second)]).max(initial=0)
        return np.allclose(first, second, rtol=0, atol=tolerance, equal_nan=True)
    return np.array_equal(first.astype(str), second.astype(str))
