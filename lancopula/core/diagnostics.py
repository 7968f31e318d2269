"""The one record behind every warning, every note of a summary, and ``fit.diagnostics``.

The manual lists each code once, with its remedy, and a test keeps that list complete.
"""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from lancopula.core.errors import LancopulaWarning
from lancopula.core.quiet import is_ignored
from lancopula.core.types import Label

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
# Quoted text is matched too, so that a full stop in a column's name ends no sentence.
_QUOTE_OR_STOP = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|[.:] """)
# What a numbered note has of an 80-column line.
_HEADLINE_WIDTH = 76


class Diagnostic(NamedTuple):
    """Something that the user should know about a result. `column` is None if it is about all.

    A printed summary shows only the `headline` of `message`, so that must fit on a line.
    """

    code: str
    message: str
    column: Label = None

    @property
    def headline(self) -> str:
        """The first sentence. If that is too long for a line, it stops at any colon."""
        stops = [found for found in _QUOTE_OR_STOP.finditer(self.message) if found[0][-1] == " "]
        end = next((found.start() + 1 for found in stops if found[0] == ". "), len(self.message))
        if end > _HEADLINE_WIDTH and stops:
            return self.message[: stops[0].start()] + "."
        return self.message[:end]


_RECORD: ContextVar[list[Diagnostic] | None] = ContextVar("warnings given", default=None)
_MUTED: ContextVar[frozenset[str]] = ContextVar("muted codes", default=frozenset())


@contextmanager
def recording() -> Iterator[list[Diagnostic]]:
    """Keep a list of the warnings that this thread gives. They are still given."""
    given: list[Diagnostic] = []
    token = _RECORD.set(given)
    try:
        yield given
    finally:
        _RECORD.reset(token)


@contextmanager
def muted(*codes: str) -> Iterator[None]:
    """Hold back this thread's warnings that have these codes."""
    token = _MUTED.set(_MUTED.get().union(codes))
    try:
        yield
    finally:
        _MUTED.reset(token)


def warn(code: str, message: str, column: Label = None) -> None:
    """Give a LancopulaWarning that points at the user's line, however deep the call."""
    if is_ignored(LancopulaWarning) or code in _MUTED.get():
        return
    record = _RECORD.get()
    if record is not None:
        record.append(Diagnostic(code, message, column))
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warning = LancopulaWarning(message)
    warning.code = code
    warning.column = column
    warnings.warn(warning, stacklevel=level)
