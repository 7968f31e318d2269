"""Small real data sets that come with the package."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from lancopula.core.arguments import option

__all__ = ["load", "names"]

_PACKAGE = Path(__file__).parent


def _folder() -> Path:
    # A checkout keeps the files beside the package; a wheel keeps them inside it.
    packaged = _PACKAGE / "_datasets"
    return packaged if packaged.is_dir() else _PACKAGE.parent / "datasets"


def names() -> list[str]:
    """The names that `load` accepts.

    Examples
    --------
    >>> import lancopula as lc
    >>> "penguins" in lc.datasets.names()
    True
    """
    return sorted(path.stem for path in _folder().glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """Read a data set.

    Parameters
    ----------
    name : {"engel", "healthcare", "penguins", "randhie", "weather"}
        Household income and food spending; RAND use of health care; Palmer penguins; RAND health
        spending; daily weather in New York.

    Returns
    -------
    DataFrame
        A fresh copy. ``attrs["about"]`` holds its columns, source, credit and licence.

    Examples
    --------
    >>> import lancopula as lc
    >>> lc.datasets.load("engel").shape
    (235, 2)
    """
    frame = pd.read_csv(_folder() / f"{option('name', name, names())}.csv")
    if "date" in frame:
        frame["date"] = pd.to_datetime(frame["date"])
    if "health" in frame:
        grades = ["poor", "fair", "good", "excellent"]
        frame["health"] = pd.Categorical(frame["health"], grades, ordered=True)
    notes = (_folder() / "README.md").read_text(encoding="utf-8")
    frame.attrs["about"] = notes.split(f"## {name}\n")[1].split("\n## ")[0].strip()
    return frame
