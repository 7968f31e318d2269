"""A progress bar that stays hidden while the work is quick.

Only the outermost loop of a call has one. So any loop may ask for a bar, and a loop that is run
for each resample, or under ``progress=False``, stays silent.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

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


@contextmanager
def progress_bar(total: int, what: str, shown: bool = True) -> Iterator[Advance]:
    """Gives the function that moves the bar on by a number of steps."""
    if _IS_HIDDEN.get() or not shown:
        with showing_progress(False):
            yield lambda steps: None
        return
    from tqdm import tqdm

    bar = tqdm(total=total, desc=what, delay=_DELAY_SECONDS, leave=False)
    with bar, showing_progress(False):
        yield bar.update
