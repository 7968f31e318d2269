"""One line of progress for a call, which stays hidden while the call is quick.

The line is a bar for the outermost loop that is counting its steps. Between such loops it has the
call's name and its time so far. It is drawn when the work calls `pulse`, so it needs no thread.
"""

import inspect
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

if TYPE_CHECKING:
    from tqdm import tqdm

Advance: TypeAlias = Callable[[int], object]
Public = TypeVar("Public", bound=Callable[..., object])

_DELAY_SECONDS = 1.5
_REDRAW_SECONDS = 0.2
_WIDTH = 78


@dataclass
class _Stage:
    """A call or a loop. A `total` of 0 is unknown."""

    what: str
    total: int = 0
    done: int = 0
    start: float = field(default_factory=time.monotonic)


class _Line:
    def __init__(self, what: str, shown: bool) -> None:
        self.call = _Stage(what)
        self.loop: _Stage | None = None
        self._due = self.call.start + _DELAY_SECONDS if shown else float("inf")
        self._thread = threading.get_ident()
        self._output: tqdm | None = None

    def draw_if_due(self) -> None:
        now = time.monotonic()
        if now < self._due or threading.get_ident() != self._thread:
            return
        from tqdm import tqdm

        self._due = now + _REDRAW_SECONDS
        stage = self.loop or self.call
        text = f"{stage.what}: {tqdm.format_interval(now - stage.start)}"
        if stage.total:
            text = tqdm.format_meter(stage.done, stage.total, now - stage.start, _WIDTH, stage.what)
        if self._output is None:
            self._output = tqdm(desc=text, bar_format="{desc}", leave=False)
        self._output.set_description_str(text)

    def close(self) -> None:
        if self._output is not None:
            self._output.close()


_LINE: ContextVar[_Line | None] = ContextVar("line of progress", default=None)


def pulse() -> None:
    """Any step of long work may call this."""
    line = _LINE.get()
    if line is not None:
        line.draw_if_due()


@contextmanager
def progress_line(what: str, shown: bool = True) -> Iterator[None]:
    """Start a line, if the call that is under way has none. Unless `shown`, hide all progress."""
    if shown and _LINE.get() is not None:
        yield
        return
    line = _Line(what, shown)
    token = _LINE.set(line)
    try:
        yield
    finally:
        _LINE.reset(token)
        line.close()


@contextmanager
def progress_bar(total: int, what: str) -> Iterator[Advance]:
    """Gives the function that moves the bar on by a number of steps."""
    loop = _Stage(what, total)

    line = _LINE.get()

    def advance(steps: int) -> None:
        loop.done += steps
        pulse()

    # A single step has no progress to show, so a loop inside it may have the bar.
    if line is None or line.loop is not None or total == 1:
        yield advance
        return
    line.loop = loop
    try:
        yield advance
    finally:
        line.loop = None


def shows_progress(public: Public) -> Public:
    """Give a line to a function, or to each public member of a class. `progress=False` hides it."""
    if not inspect.isclass(public):
        return cast(Public, _with_line(public))
    for name, member in list(vars(public).items()):
        if name.startswith("_"):
            continue
        if isinstance(member, cached_property):
            member.func = _with_line(member.func)
        elif isinstance(member, property) and member.fget:
            setattr(public, name, member.getter(_with_line(member.fget)))
        elif isinstance(member, classmethod):
            setattr(public, name, classmethod(_with_line(member.__func__)))
        elif inspect.isfunction(member):
            setattr(public, name, _with_line(member))
    return cast(Public, public)


def _with_line(function: Callable[..., object]) -> Callable[..., object]:
    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        shown = bool(keywords.get("progress", True))
        if shown and _LINE.get() is not None:
            pulse()
            return function(*arguments, **keywords)
        with progress_line(function.__name__, shown):
            return function(*arguments, **keywords)

    return call
