"""A progress bar that stays hidden while the work is quick.

Only the outermost loop of a call has one. So any loop may ask for a bar, and a loop that is run
for each resample, or under ``progress=False``, stays silent.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeAlias

from lancopula.core.numerics import blocks

if TYPE_CHECKING:
    from tqdm import tqdm

Advance: TypeAlias = Callable[[int], object]

_DELAY_SECONDS = 1.5
_IS_HIDDEN = ContextVar("progress is hidden", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    """Unless `shown`, no bar appears in this thread."""
    token = _IS_HIDDEN.set(_IS_HIDDEN.get() or not shown)
    try:
        yield
    finally:
        _IS_HIDDEN.reset(token)


class _Bar:
    """tqdm's bar, which is made only once the work has proved slow."""

    def __init__(self, total: int, what: str) -> None:
        self._total = total
        self._what = what
        self._done = 0
        self._due = time.monotonic() + _DELAY_SECONDS
        self._shown: tqdm | None = None

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._shown is not None:
            self._shown.update(steps)
        elif time.monotonic() >= self._due:
            from tqdm import tqdm

            self._shown = tqdm(total=self._total, initial=self._done, desc=self._what, leave=False)

    def close(self) -> None:
        if self._shown is not None:
            self._shown.close()


@contextmanager
def progress_bar(total: int, what: str) -> Iterator[Advance]:
    """Gives the function that moves the bar on by a number of steps. A total of 0 is unknown."""
    # A single step has no progress to show, so a loop inside it may have the bar.
    if _IS_HIDDEN.get() or total == 1:
        yield lambda steps: None
        return
    with closing(_Bar(total, what)) as bar, showing_progress(False):
        yield bar.advance


@contextmanager
def tracked_blocks(count: int, size: int, what: str) -> Iterator[Iterator[slice]]:
    """`blocks`, under a bar that moves on as each is finished."""

    def tracked() -> Iterator[slice]:
        for part in blocks(count, size):
            yield part
            advance(part.stop - part.start)

    with progress_bar(count if count > size else 1, what) as advance:
        yield tracked()
