"""The families, by name."""

from __future__ import annotations

import inspect
from typing import Literal, TypeVar, overload

import pandas as pd

from lancopula.catalogue.classical.bb1 import BB1
from lancopula.catalogue.classical.bb6 import BB6
from lancopula.catalogue.classical.bb7 import BB7
from lancopula.catalogue.classical.bb8 import BB8
from lancopula.catalogue.classical.clayton import Clayton
from lancopula.catalogue.classical.frank import Frank
from lancopula.catalogue.classical.gumbel import Gumbel
from lancopula.catalogue.classical.independence import Independence
from lancopula.catalogue.classical.joe import Joe
from lancopula.catalogue.classical.student import Student
from lancopula.catalogue.classical.tawn import Tawn
from lancopula.catalogue.lancaster.beta import BetaFamily
from lancopula.catalogue.lancaster.convolution import Convolution
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.lancaster.gamma import Downton, GammaFamily
from lancopula.catalogue.lancaster.gaussian import Gaussian
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.core.arguments import option
from lancopula.core.errors import ArgumentError

Kind = TypeVar("Kind", bound=ParametricCopula)
_Lancaster = Literal["gaussian", "downton", "gamma", "beta", "convolution"]
# The paper's families, and then the user's. A user's comes before a classical one of its name.
_FAMILIES: dict[str, type[ParametricCopula]] = {
    kind.name: kind for kind in (Gaussian, Downton, GammaFamily, BetaFamily, Convolution)
}
_BUILT_IN = frozenset(_FAMILIES)
CLASSICAL: dict[str, type[ParametricCopula]] = {
    kind.name: kind
    for kind in (Independence, Student, Clayton, Gumbel, Frank, Joe, BB1, BB6, BB7, BB8, Tawn)
}


def _every() -> dict[str, type[ParametricCopula]]:
    """All families, with the classical ones last. A user's replaces a classical one of its name."""
    every = _FAMILIES | CLASSICAL
    every.update(_FAMILIES)
    return every


def registered(name: str) -> type[ParametricCopula] | None:
    """One of the paper's families or of the user's, and never a classical one."""
    return _FAMILIES.get(name)


def family_class(name: object) -> type[ParametricCopula]:
    return _every()[option("family", name, _every())]


@overload
def family(name: _Lancaster, /, *in_order: float | str, **parameters: float | str) -> Family: ...
@overload
def family(name: str, /, *in_order: float | str, **parameters: float | str) -> ParametricCopula: ...
def family(name: str, /, *in_order: float | str, **parameters: float | str) -> ParametricCopula:
    """The exact copula of a registered family.

    Parameters
    ----------
    name : str
        One of ``lancopula.families("all").index``.
    *in_order, **parameters
        Its parameters.

    Examples
    --------
    >>> import lancopula as lc
    >>> lc.family("gamma", alpha=3, beta=3, lam=0.2)
    gamma(alpha=3, beta=3, lam=0.2)
    """
    return family_class(name)(*in_order, **parameters)


def families(kind: Literal["lancaster", "classical", "all"] = "lancaster") -> pd.DataFrame:
    """The registered families, indexed by name, with their parameters and a description.

    Parameters
    ----------
    kind : {"lancaster", "classical", "all"}
        Those that have a Lancaster sequence, those that do not, or both.

    Examples
    --------
    >>> import lancopula as lc
    >>> "clayton" in lc.families("classical").index
    True
    """
    option("kind", kind, ("lancaster", "classical", "all"))
    rows = {
        name: (one._ranges(), (one.__doc__ or "").strip().partition("\n")[0])
        for name, one in _every().items()
        if kind == "all" or issubclass(one, Family) == (kind == "lancaster")
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["parameters", "description"])
    return table.rename_axis("name")


def register_family(kind: type[Kind]) -> type[Kind]:
    """Make a family available by name, to `family` and to ``fit(family=...)``.

    Parameters
    ----------
    kind : subclass of Family or of ParametricCopula
        It replaces an earlier one of your own with the same name, as when a notebook cell is
        run again. It also takes the place of a classical family of that name, but not of one of
        the paper's.

    Returns
    -------
    The same class, so that this function also serves as a decorator.

    Examples
    --------
    >>> import lancopula as lc
    >>> @lc.register_family
    ... class Tilted(lc.Family):
    ...     name = "tilted"
    ...     parameters = {"t": lc.Interval(-1, 1)}
    ...     def reference_margins(self):
    ...         return "uniform", "uniform"
    ...     def coefficient(self, n):
    ...         return self.t / 3 * (n == 1)
    >>> round(lc.family("tilted", t=0.6).rho_s, 3)
    0.2
    """
    is_family = inspect.isclass(kind) and issubclass(kind, ParametricCopula)
    if not is_family or inspect.isabstract(kind):
        raise ArgumentError(
            f"{kind!r} is not a complete family. Pass a subclass of lancopula.Family that "
            "defines reference_margins and coefficient, or of ParametricCopula with closed_logpdf."
        )
    name = getattr(kind, "name", None)
    if not isinstance(name, str) or name in _BUILT_IN:
        raise ArgumentError(f"name={name!r} is missing or taken. Give the class a name of its own.")
    base = Family if issubclass(kind, Family) else ParametricCopula
    for parameter in kind.parameters:
        if hasattr(base, parameter):
            raise ArgumentError(f"The parameter {parameter!r} would hide a method. Rename it.")
    _FAMILIES[name] = kind
    return kind
