"""The families, by name."""

import inspect
from typing import Literal, TypeVar, overload

import pandas as pd

from lancopula.catalogue.lancaster.beta import BetaFamily
from lancopula.catalogue.lancaster.convolution import Convolution
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gamma import Downton, GammaFamily
from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.core.arguments import option
from lancopula.core.errors import ArgumentError

Kind = TypeVar("Kind", bound=ParametricCopula)
_FAMILIES: dict[str, type[ParametricCopula]] = {
    kind.name: kind for kind in (Gaussian, Downton, GammaFamily, BetaFamily, Convolution)
}
_Lancaster = Literal["gaussian", "downton", "gamma", "beta", "convolution"]
_BUILT_IN = frozenset(_FAMILIES)


def family_class(name: object) -> type[ParametricCopula]:
    return _FAMILIES[option("family", name, _FAMILIES)]


@overload
def family(name: _Lancaster, /, *in_order: float | str, **parameters: float | str) -> Family: ...
@overload
def family(name: str, /, *in_order: float | str, **parameters: float | str) -> ParametricCopula: ...
def family(name: str, /, *in_order: float | str, **parameters: float | str) -> ParametricCopula:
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


def register_family(kind: type[Kind]) -> type[Kind]:
    """Make a family available by name, to `family` and to ``fit(family=...)``.

    Parameters
    ----------
    kind : subclass of Family or of ParametricCopula
        It replaces an earlier one of your own with the same name, as when a notebook cell is
        run again. A built-in family cannot be replaced.

    Returns
    -------
    The same class, so that this function also serves as a decorator.
    """
    if not (inspect.isclass(kind) and issubclass(kind, ParametricCopula)) or inspect.isabstract(
        kind
    ):
        raise ArgumentError(
            f"{kind!r} is not a complete family. Pass a subclass of lancopula.Family that "
            "defines reference_margins and coefficient, or of ParametricCopula with closed_logpdf."
        )
    name = getattr(kind, "name", None)
    if not isinstance(name, str) or name in _BUILT_IN:
        raise ArgumentError(f"name={name!r} is missing or taken. Give the class a name of its own.")
    for parameter in kind.parameters:
        if hasattr(Family if issubclass(kind, Family) else ParametricCopula, parameter):
            raise ArgumentError(f"The parameter {parameter!r} would hide a method. Rename it.")
    _FAMILIES[name] = kind
    return kind
