"""The errors and the warning that lancopula raises."""

from collections.abc import Hashable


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
    """A result was produced, but there is a reason not to rely on it.

    Attributes
    ----------
    code : str
        The kind of reason, as the manual lists it and as in ``fit.diagnostics``.
    column : name or None
        The column that it is about, if it is about one.
    """

    code: str = ""
    column: Hashable = None
