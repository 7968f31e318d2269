"""The errors and the warning that lancopula raises."""

import os
import sys
import warnings
from pathlib import Path

from lancopula.core.quiet import is_ignored

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class LancopulaError(Exception):
    """The root of every error that lancopula raises on purpose."""


class DataError(LancopulaError, ValueError):
    """The data cannot be used as they are."""


class ArgumentError(LancopulaError, ValueError):
    """An argument is out of range, unknown, or does not apply to the call."""


class StorageError(LancopulaError, ValueError):
    """A model cannot be saved, or a file is not a model that this release can read."""


class MissingDependencyError(LancopulaError, ImportError):
    """An optional package is needed and is not installed."""


class LancopulaWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a LancopulaWarning that points at the user's line, however deep the call."""
    if is_ignored(LancopulaWarning):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LancopulaWarning, stacklevel=level)
