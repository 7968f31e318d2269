"""scipy's distributions: their parameters, and its newer objects under the older names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeGuard

import numpy as np
import scipy

from lancopula.core.errors import StorageError
from lancopula.core.numerics import Array

_OLDER_NAMES = {"normal": "norm", "standardnormal": "norm", "binomial": "binom"}
_PROBES = np.array([0.01, 0.3, 0.5, 0.8, 0.999])
# scipy's time or memory for these families grows with a shape. At its limit, a quantile takes about
# a second. They were found by trying every family with each shape in turn made huge.
_SHAPE_LIMITS = {
    **dict.fromkeys(("betabinom", "betanbinom", "nhypergeom", "zipfian"), 1e6),
    **dict.fromkeys(("hypergeom", "nchypergeom_fisher", "nchypergeom_wallenius"), 1e7),
    **dict.fromkeys(("ksone", "kstwo", "studentized_range", "irwinhall"), 1e4),
    **dict.fromkeys(("binom", "nbinom", "poisson", "skellam"), 1e12),
}
_NONCENTRALITY_LIMITS = {"ncf": 1e6, "ncx2": 1e9, "nct": 1e3, "rice": 1e4}
# These sum their masses one by one, so all but a little must lie within so many values.
_SUMMED = ("betanbinom", "logser", "zipf")
_MOST_SUMMED = 10**6
_LEAST_MASS = 0.999


class ScipyFamily(Protocol):
    """One of scipy.stats' families, whose methods take the parameters as keywords."""

    name: str
    shapes: str | None
    a: float
    b: float

    def __getattr__(self, method: str) -> Callable[..., Array]: ...


@dataclass(frozen=True)
class NewStyle:
    """One of scipy's newer distributions, with the methods of a frozen one."""

    distribution: Any

    @property
    def name(self) -> str:
        return str(self.distribution)

    def support(self) -> tuple[float, float]:
        return self.distribution.support()

    def logpdf(self, x: Array) -> Array:
        return self.distribution.logpdf(x)

    def logpmf(self, x: Array) -> Array:
        return self.distribution.logpmf(x)

    @cached_property
    def is_discrete(self) -> bool:
        """scipy gives a discrete distribution an infinite density at each of its values."""
        median = self.distribution.icdf(0.5)
        pdf = self.distribution.pdf
        return bool(np.any(np.isinf(pdf(median)) & (pdf(median + 1e-9) == 0)))

    def cdf(self, x: Array) -> Array:
        return self.distribution.cdf(self._whole(x))

    def sf(self, x: Array) -> Array:
        return self.distribution.ccdf(self._whole(x))

    def _whole(self, x: Array) -> Array:
        """scipy's newer discrete distributions interpolate between the integers."""
        return np.floor(x) if self.is_discrete else x

    def ppf(self, u: Array) -> Array:
        return self.distribution.icdf(u)

    def isf(self, q: Array) -> Array:
        return self.distribution.iccdf(q)


def shape_names(family: ScipyFamily) -> list[str]:
    """The names of a scipy family's shape parameters."""
    return (family.shapes or "").replace(",", " ").split()


def parameter_names(family: ScipyFamily) -> list[str]:
    """The shapes, the location, and the scale if the family is continuous."""
    names = [*shape_names(family), "loc"]
    return [*names, "scale"] if hasattr(family, "pdf") else names


def is_family(given: object) -> TypeGuard[ScipyFamily]:
    return isinstance(given, scipy.stats.rv_continuous | scipy.stats.rv_discrete)


def has_affordable_shapes(name: str, shapes: Sequence[float]) -> bool:
    """Whether scipy can evaluate its family of this name at these shapes in ordinary time."""
    if name in _NONCENTRALITY_LIMITS:
        return abs(shapes[-1]) <= _NONCENTRALITY_LIMITS[name]
    if np.abs(shapes).max(initial=0) > _SHAPE_LIMITS.get(name, np.inf):
        return False
    if name in _SUMMED:
        masses = vars(scipy.stats)[name].pmf(np.arange(_MOST_SUMMED), *shapes)
        return bool(masses.sum() > _LEAST_MASS)
    return True


def require_savable(family: ScipyFamily, shapes: Sequence[float]) -> None:
    """No file is written that would be refused."""
    if type(vars(scipy.stats).get(family.name)) is not type(family):
        raise StorageError(
            f"{family.name!r} is not one of scipy.stats' named distributions, so a file cannot "
            "name it. Use pickle for this fit."
        )
    if not has_affordable_shapes(family.name, shapes):
        raise StorageError(
            f"The shapes of {family.name!r} are too large for a file, which must be safe to open. "
            "Use pickle for this fit."
        )


def frozen_arguments(family: ScipyFamily, frozen: object) -> dict[str, Array]:
    """Every parameter of a frozen distribution by name, in the order of `parameter_names`."""
    names = parameter_names(family)
    in_order = dict(zip(names, vars(frozen)["args"], strict=False))
    given = {"loc": 0, "scale": 1, **in_order, **vars(frozen)["kwds"]}
    return {name: np.asarray(given[name], float)[()] for name in names}


def is_newer(given: object) -> bool:
    return hasattr(given, "icdf") and hasattr(given, "iccdf") and not isinstance(given, type)


def older_twin(wrapped: NewStyle) -> Any:
    """The frozen distribution that is the same, which a file can name; or None."""
    inner = wrapped.distribution
    name = str(inner).partition("(")[0].rpartition("*")[2].lower()
    kind = vars(scipy.stats).get(_OLDER_NAMES.get(name, name))
    if not is_family(kind):
        return None
    shapes = [getattr(inner, shape, np.nan) for shape in shape_names(kind)]
    standard = kind.ppf(_PROBES, *shapes)
    seen = wrapped.ppf(_PROBES)
    if wrapped.is_discrete:
        return kind.freeze(*shapes) if np.array_equal(standard, seen) else None
    scale = np.ptp(seen) / np.ptp(standard)
    loc = seen[2] - scale * standard[2]
    same = np.allclose((seen - loc) / scale, standard, rtol=1e-9, atol=1e-9)
    return kind.freeze(*shapes, loc=loc, scale=scale) if same else None


def continuous_family(name: object) -> ScipyFamily | None:
    """The continuous family that has this name in scipy.stats, if there is one."""
    found = vars(scipy.stats).get(name) if isinstance(name, str) else None
    return found if isinstance(found, scipy.stats.rv_continuous) else None
