"""The errors and the warning that lancopula raises."""

from collections.abc import Hashable


class LancopulaError(Exception):
    """The root of every error that lancopula raises on purpose.

    Examples
    --------
    >>> import lancopula as lc
    >>> try:
    ...     lc.family("gaussian", 2)
    ... except lc.LancopulaError as error:
    ...     print(type(error).__name__)
    ArgumentError
    """


class DataError(LancopulaError, ValueError):
    """The data cannot be used as they are.

    Examples
    --------
    >>> import lancopula as lc
    >>> try:
    ...     lc.LancasterCopula.fit({"x": [1, 2], "y": [2, 1]})
    ... except lc.DataError:
    ...     print("too few rows")
    too few rows
    """


class ArgumentError(LancopulaError, ValueError):
    """An argument is out of range, unknown, or does not apply to the call.

    Examples
    --------
    >>> import lancopula as lc
    >>> try:
    ...     lc.family("gaussian", 2)
    ... except lc.ArgumentError:
    ...     print("a correlation cannot be 2")
    a correlation cannot be 2
    """


class StorageError(LancopulaError, ValueError):
    """A model cannot be saved, or a file is not a model that this release can read.

    Examples
    --------
    >>> import pathlib
    >>> import lancopula as lc
    >>> _ = pathlib.Path("empty.json").write_text("{}")
    >>> try:
    ...     lc.load("empty.json")
    ... except lc.StorageError:
    ...     print("not a model")
    not a model
    """


class MissingDependencyError(LancopulaError, ImportError):
    """An optional package is needed and is not installed.

    Examples
    --------
    >>> import lancopula as lc
    >>> try:
    ...     ax = lc.family("clayton", 2).plot()
    ... except lc.MissingDependencyError:
    ...     print("install matplotlib first")
    """


class LancopulaWarning(UserWarning):
    """A result was produced, but there is a reason not to rely on it.

    Attributes
    ----------
    code : str
        The kind of reason, as the manual lists it and as in ``fit.diagnostics``.
    column : name or None
        The column that it is about, if it is about one.

    Examples
    --------
    >>> import warnings
    >>> import lancopula as lc
    >>> warnings.simplefilter("error", lc.LancopulaWarning)
    >>> try:
    ...     lc.LancasterCopula.fit({"x": range(50), "y": range(50)})
    ... except lc.LancopulaWarning as warning:
    ...     print(warning.code)
    perfect-dependence
    """

    code: str = ""
    column: Hashable = None
