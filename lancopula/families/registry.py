"""The families, by name."""

import inspect
from typing import Any

import pandas as pd

from lancopula.arguments import option
from lancopula.errors import ArgumentError
from lancopula.families.base import Family
from lancopula.families.beta import BetaFamily
from lancopula.families.convolution import Convolution
from lancopula.families.gamma import Downton, GammaFamily
from lancopula.families.gaussian import Gaussian

_FAMILIES: dict[str, type[Family]] = {
    kind.name: kind for kind in (Gaussian, Downton, GammaFamily, BetaFamily, Convolution)
}
_BUILT_IN = frozenset(_FAMILIES)


def family_class(name: Any) -> type[Family]:
    return _FAMILIES[option("family", name, _FAMILIES)]


def family(name: str, /, *in_order: Any, **parameters: Any) -> Family:
    """The exact copula of a registered family.

    Parameters
    ----------
    name : str
        One of ``lancopula.families().index``.
    *in_order, **parameters
        Its parameters.

    Examples
    --------
    >>> family("gamma", alpha=3, beta=3, lam=0.2)
    gamma(alpha=3, beta=3, lam=0.2)
    """
    return family_class(name)(*in_order, **parameters)


def families() -> pd.DataFrame:
    """The registered families, indexed by name, with their parameters and a description."""
    rows = {
        name: (kind._ranges(), (kind.__doc__ or "").strip().partition("\n")[0])
        for name, kind in _FAMILIES.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["parameters", "description"])
    return table.rename_axis("name")


def register_family(kind: type[Family]) -> type[Family]:
    """Make a family available by name, to `family` and to ``fit(family=...)``.

    Parameters
    ----------
    kind : subclass of Family
        It replaces an earlier one of your own with the same name, as when a notebook cell is
        run again. A built-in family cannot be replaced.

    Returns
    -------
    The same class, so that this function also serves as a decorator.
    """
    if not (inspect.isclass(kind) and issubclass(kind, Family)) or inspect.isabstract(kind):
        raise ArgumentError(
            f"{kind!r} is not a complete family. Pass a subclass of lancopula.Family that "
            "defines reference_margins and coefficient."
        )
    name = getattr(kind, "name", None)
    if not isinstance(name, str) or name in _BUILT_IN:
        raise ArgumentError(f"name={name!r} is missing or taken. Give the class a name of its own.")
    for parameter in kind.parameters:
        if hasattr(Family, parameter):
            raise ArgumentError(f"The parameter {parameter!r} would hide a method. Rename it.")
    _FAMILIES[name] = kind
    return kind
