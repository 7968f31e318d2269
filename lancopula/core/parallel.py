"""`n_jobs`: tasks on other cores or machines, through joblib.

A task must not depend on how many workers there are. Then the results do not either. So its linear
algebra has one thread wherever it runs. More would round differently, and an optimiser can magnify
that to the fourth digit.
"""

import os
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import Context, copy_context
from dataclasses import dataclass
from itertools import repeat
from operator import length_hint
from typing import TypeVar

from lancopula.core.arguments import is_whole
from lancopula.core.blas import one_blas_thread
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, LancopulaWarning
from lancopula.core.progress import Advance, progress_bar, progress_line
from lancopula.core.quiet import collecting

Item = TypeVar("Item")
Result = TypeVar("Result")

# The context of each call that is under way, by its process and a random key.
_CALLERS: dict[tuple[int, str], Context] = {}


@dataclass(frozen=True)
class Workers:
    """The arguments `n_jobs` and `progress`."""

    n_jobs: int | None = 1
    progress: bool = True

    def __post_init__(self) -> None:
        if self.n_jobs is not None and not (is_whole(self.n_jobs) and self.n_jobs):
            raise ArgumentError(
                f"n_jobs={self.n_jobs!r} must be a number of workers, or -1 for every core."
            )

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        what: str,
        sizes: Sequence[int] | None = None,
    ) -> list[Result]:
        """`function` of each item, in order, under a bar that each moves on by its size, or by 1.

        The items of an iterator are made only as the workers need them.
        """
        total = length_hint(items) if sizes is None else sum(sizes)
        with progress_line(what, self.progress), progress_bar(total, what) as advance:
            return self.run(function, items, advance, sizes)

    def run(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        advance: Advance,
        sizes: Sequence[int] | None = None,
    ) -> list[Result]:
        """As `map`, for one stage of a longer job that has its own bar."""
        given: list[Warning] = []
        is_serial = self._count() == 1
        found = map(function, items) if is_serial else self._from_workers(function, items, given)
        results = []
        try:
            with one_blas_thread():
                for result, size in zip(found, sizes or repeat(1), strict=False):
                    results.append(result)
                    advance(size)
        finally:
            for warning in given:
                _give_again(warning)
        return results

    def _count(self) -> int:
        # Only joblib's `parallel_config` can make None mean more than 1, so it need not be loaded.
        if self.n_jobs == 1 or (self.n_jobs is None and "joblib" not in sys.modules):
            return 1
        from joblib.parallel import effective_n_jobs, get_active_backend

        # The old "multiprocessing" backend can neither report progress nor send a lambda.
        backend, _ = get_active_backend()
        return int(effective_n_jobs(self.n_jobs)) if backend.supports_return_generator else 1

    def _from_workers(
        self, function: Callable[[Item], Result], items: Iterable[Item], given: list[Warning]
    ) -> Iterator[Result]:
        """The results as they come, in order. The workers' warnings are added to `given`."""
        from joblib import Parallel, delayed

        key = uuid.uuid4().hex
        caller = os.getpid(), key
        _CALLERS[caller] = copy_context()
        # A memory map would hand the workers arrays of another class, which are read-only.
        parallel = Parallel(self.n_jobs, return_as="generator", max_nbytes=None)
        try:
            for result, caught in parallel(delayed(_task)(key, function, one) for one in items):
                given.extend(caught)
                yield result
        finally:
            del _CALLERS[caller]


SERIAL = Workers()


def _task(key: str, function: Callable[[Item], Result], item: Item) -> tuple[Result, list[Warning]]:
    """A thread of the caller's process warns for itself. Any other worker sends its warnings."""
    context = _CALLERS.get((os.getpid(), key))
    if context is not None:
        return context.copy().run(_without_progress, function, item), []
    with collecting() as caught, one_blas_thread():
        return _without_progress(function, item), caught


def _without_progress(function: Callable[[Item], Result], item: Item) -> Result:
    with progress_line("task", shown=False):
        return function(item)


def _give_again(warning: Warning) -> None:
    if isinstance(warning, LancopulaWarning):
        warn(warning.code, str(warning), warning.column)
    else:
        warnings.warn(warning, stacklevel=1)
