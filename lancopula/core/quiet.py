"""Ignoring or collecting warnings in one thread, while every other thread still gets its own.

`warnings.catch_warnings` swaps the filters of the whole process. Two threads that overlap in it can
leave every warning switched off for good, so nothing in lancopula may use it.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import cast

_IGNORED: ContextVar[tuple[type[Warning], ...]] = ContextVar("ignored warnings", default=())
_COLLECTED: ContextVar[list[Warning] | None] = ContextVar("collected warnings", default=None)


class _AsksTheContext(type):
    includes: Callable[[type], bool]

    def __subclasscheck__(cls, category: type) -> bool:
        return cls.includes(category)


class _IgnoredHere(Warning, metaclass=_AsksTheContext):
    """A category that includes whatever the thread that asks about it is ignoring."""

    @staticmethod
    def includes(category: type) -> bool:
        return issubclass(category, _IGNORED.get())


class _CollectedHere(Warning, metaclass=_AsksTheContext):
    """A category that includes everything else, in a thread that is collecting."""

    @staticmethod
    def includes(category: type) -> bool:
        return _COLLECTED.get() is not None and not _IgnoredHere.includes(category)


@contextmanager
def _first_filter(action: str, category: type[Warning]) -> Iterator[None]:
    filters = cast(list[object], warnings.filters)
    entry = (action, None, category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have reset the filters meanwhile.
        with suppress(ValueError):
            filters.remove(entry)


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the warnings of `category` that this thread gives."""
    token = _IGNORED.set((*_IGNORED.get(), category))
    try:
        with _first_filter("ignore", _IgnoredHere):
            yield
    finally:
        _IGNORED.reset(token)


@dataclass(frozen=True)
class _Collector:
    """Stands in for `warnings.showwarning`, which it calls in a thread that is not collecting."""

    show: Callable[..., None]

    def __call__(self, message: Warning | str, *details: object) -> None:
        collected = _COLLECTED.get()
        if collected is None or not isinstance(message, Warning):
            self.show(message, *details)
        else:
            collected.append(message)


@contextmanager
def collecting() -> Iterator[list[Warning]]:
    """List this thread's warnings and show none. It is for workers, where the hook can stay."""
    if not isinstance(warnings.showwarning, _Collector):
        warnings.showwarning = cast(Callable[..., None], _Collector(warnings.showwarning))
    collected: list[Warning] = []
    token = _COLLECTED.set(collected)
    try:
        with _first_filter("always", _CollectedHere):
            yield collected
    finally:
        _COLLECTED.reset(token)


def is_ignored(category: type[Warning]) -> bool:
    return issubclass(category, _IGNORED.get())
