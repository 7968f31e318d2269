"""Holding back warnings in one thread, while every other thread still gets its own.

`warnings.catch_warnings` swaps the filters of the whole process. Two threads that overlap in it can
leave every warning switched off for good, so nothing in lancopula may use it.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import cast

_IGNORED: ContextVar[tuple[type[Warning], ...]] = ContextVar("ignored warnings", default=())


class _AsksTheContext(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, _IGNORED.get())


class _IgnoredHere(Warning, metaclass=_AsksTheContext):
    """A category that includes whatever the thread that asks about it is ignoring."""


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the warnings of `category` that this thread gives."""
    token = _IGNORED.set((*_IGNORED.get(), category))
    filters = cast(list[object], warnings.filters)
    entry = ("ignore", None, _IgnoredHere, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have reset the filters meanwhile.
        with suppress(ValueError):
            filters.remove(entry)
        _IGNORED.reset(token)


def is_ignored(category: type[Warning]) -> bool:
    return issubclass(category, _IGNORED.get())
