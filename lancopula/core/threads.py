"""A second thread for long arrays, on which numpy works without the interpreter's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# On fewer rows, starting a thread costs about what it saves.
LEAST_ROWS = 100_000


def _allowed() -> bool:
    """joblib and Dask set the second variable in their workers, which already fill the cores."""
    limit = os.environ.get("LANCOPULA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS")
    return limit != "1" and (os.cpu_count() or 1) > 1


def in_two_threads(
    function: Callable[[Item], Result], items: Sequence[Item], rows: int
) -> list[Result]:
    """`function` of each item, two at a time if the work is on enough `rows`."""
    if rows < LEAST_ROWS or not _allowed():
        return list(map(function, items))
    with ThreadPoolExecutor(2) as pool:
        # The context carries numpy's settings for floating-point errors.
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [future.result() for future in futures]
