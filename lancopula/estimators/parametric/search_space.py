"""A family's free parameters as coordinates in a box, for an optimiser to search."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from lancopula.catalogue.parameters import Interval, ParameterValues
from lancopula.catalogue.parametric import ROTATIONS, ParametricCopula
from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.errors import ArgumentError, LancopulaWarning
from lancopula.core.numerics import Array
from lancopula.core.quiet import ignoring

# How near the search comes to an open end of a bounded range, as a share of that range.
_OPEN_GAP = 5e-4
# On a log scale: how near it comes to an open end, and what is added so as to reach a closed one.
_NEAREST = 0.05
# How far it goes toward an infinite end.
_FARTHEST = 200.0
# At independence itself, the second parameter of a family has a score of 0.
_WEAKEST_START = 0.05
# How near a link comes to the end of its parameter's range.
_LINK_GAP = 0.005


class SearchSpace:
    """A family with some parameters fixed, and a coordinate for each of the `free` ones.

    `fixed` maps a parameter to its value, or to the name of the parameter that it equals.
    `bounds` has shape (n_free, 2). A coordinate is the parameter itself if its range is bounded,
    its arcsinh on the whole line, and otherwise the log of its distance from the one end.
    """

    def __init__(
        self, kind: type[ParametricCopula], fixed: Mapping[str, float | str], rotation: int
    ) -> None:
        self.kind = kind
        self.rotation = int(option("rotation", rotation, ROTATIONS))
        ranges = kind.parameters
        if not isinstance(fixed, Mapping) or fixed.keys() - ranges.keys():
            unknown = fixed.keys() - ranges.keys() if isinstance(fixed, Mapping) else ()
            hints = "".join(suggestion(key, ranges) for key in unknown)
            raise ArgumentError(
                f"fixed={fixed!r} must be a dict with some of the keys {listing(ranges)}.{hints}"
            )
        words = {key: kinds[0] for key, kinds in ranges.items() if not isinstance(kinds, Interval)}
        self.fixed = kind._identifying({**words, **fixed})
        # A parameter is searched above its lower bound, so the one with the bound must follow.
        for key, other in fixed.items():
            if isinstance(other, str) and getattr(ranges.get(other), "low", None) == key:
                del self.fixed[key]
                if other in self.fixed:
                    self.fixed[key] = self.fixed[other]
                self.fixed[other] = key
        self._order = kind._bounds_first()
        self.free = [key for key in ranges if key not in self.fixed]
        self.intervals = {
            key: r for key, r in ranges.items() if key in self.free and isinstance(r, Interval)
        }
        name = kind.name
        if ranges and not self.free:
            raise ArgumentError(
                f"No parameter of {name!r} is left to fit. Use lancopula.family({name!r}, ...)."
            )
        self.bounds = np.array([self._box(key) for key in self.free]).reshape(-1, 2)

    @property
    def label(self) -> str:
        return f"{self.kind.name} {self.rotation}" if self.rotation else self.kind.name

    def _is_bounded(self, key: str) -> bool:
        interval = self.intervals[key]
        return not isinstance(interval.low, str) and interval.high - interval.low < np.inf

    def _is_whole_line(self, key: str) -> bool:
        interval = self.intervals[key]
        return interval.low == -np.inf and interval.high == np.inf

    def _ceiling(self, key: str) -> float:
        """The least of the fixed values that `key` may not exceed."""
        ceiling = np.inf
        for name, value in self.fixed.items():
            is_above = getattr(self.kind.parameters[name], "low", None) == key
            if is_above and not isinstance(value, str):
                ceiling = min(ceiling, value)
        return ceiling

    def _shift(self, key: str) -> float:
        """What a log scale must add so as to reach a closed end, or a proper limit."""
        interval = self.intervals[key]
        if isinstance(interval.low, str):
            return 1.0
        return _NEAREST if any(interval.includes) or key in self.kind._vanishing else 0.0

    def _box(self, key: str) -> tuple[float, float]:
        """The range of one coordinate."""
        interval = self.intervals[key]
        low = interval.low
        limit = min(self.kind._search_limits.get(key, np.inf), self._ceiling(key))
        low_gap, high_gap = np.where(interval.includes, 0, _OPEN_GAP)
        if isinstance(low, str):
            return low_gap, np.log1p(min(limit, _FARTHEST))
        if self._is_bounded(key):
            width = interval.high - low
            return low + low_gap * width, min(interval.high - high_gap * width, limit)
        if self._is_whole_line(key):
            return -np.arcsinh(_FARTHEST), np.arcsinh(_FARTHEST)
        shift = self._shift(key)
        nearest = shift or _NEAREST
        if key in self.kind._vanishing:
            nearest += _OPEN_GAP
        return np.log(nearest), np.log(min(limit - low, _FARTHEST) + shift)

    def _value(self, key: str, t: float, known: ParameterValues) -> float:
        """A parameter at its coordinate `t`. `known` holds any parameter that bounds it."""
        interval = self.intervals[key]
        if isinstance(interval.low, str):
            return float(known[interval.low]) + np.expm1(t)
        if self._is_bounded(key):
            return t
        if self._is_whole_line(key):
            return np.sinh(t)
        distance = max(np.exp(t) - self._shift(key), 0)
        if interval.low == -np.inf:
            return interval.high - distance
        return min(interval.low + distance, self._ceiling(key))

    def parameters(self, point: Array) -> ParameterValues:
        """Every parameter's value at a point of the box."""
        known = dict(self.fixed)
        coordinates = dict(zip(self.free, point, strict=True))
        for key in self._order:
            if key in coordinates:
                known[key] = float(self._value(key, coordinates[key], known))
        for key, value in self.fixed.items():
            if isinstance(value, str) and value in known:
                known[key] = known[value]
        return {key: known[key] for key in self.kind.parameters}

    def free_values(self, point: Array) -> Array:
        known = self.parameters(point)
        return np.array([known[key] for key in self.free])

    def near(self, rho_s: float, weakest: float = _WEAKEST_START) -> Array | None:
        """A point with roughly this Spearman's ρ, if the family knows one."""
        # Kendall's τ of the Gaussian copula that has this ρ.
        tau = 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * rho_s), -0.999, 0.999))
        if self.rotation % 180:
            tau = -tau
        if self.kind._rotations != (0,):
            tau = max(tau, weakest)
        guess = self.kind._start_for_tau(tau)
        if guess is None:
            return None
        return np.clip([self._coordinate(key, guess[key]) for key in self.free], *self.bounds.T)

    def _coordinate(self, key: str, value: float) -> float:
        if self._is_bounded(key):
            return value
        if self._is_whole_line(key):
            return np.arcsinh(value)
        return np.log(value - float(self.intervals[key].low) + self._shift(key))

    def link_names(self) -> list[str]:
        """Each free parameter on a scale that has no bounds."""
        return list(map(self._link_name, self.free))

    def _link_name(self, key: str) -> str:
        low = self.intervals[key].low
        high = self.intervals[key].high
        if self._is_bounded(key):
            return f"atanh({key})" if (low, high) == (-1, 1) else f"logit({key}) / 2"
        if low == -np.inf:
            return key if high == np.inf else f"log({high:g} - {key})"
        return f"log({key})" if low == 0 else f"log({key} - {low})"

    def link(self, point: Array, back: bool = False) -> Array:
        """From the box to the scales of `link_names`, or `back`."""
        return np.array([self._link(*pair, back) for pair in zip(self.free, point, strict=True)])

    def _link(self, key: str, x: float, back: bool) -> float:
        if self._is_bounded(key):
            interval = self.intervals[key]
            radius = (interval.high - float(interval.low)) / 2
            middle = interval.high - radius
            if back:
                return middle + radius * np.tanh(x)
            return np.arctanh(np.clip((x - middle) / radius, _LINK_GAP - 1, 1 - _LINK_GAP))
        if self._is_whole_line(key):
            return np.arcsinh(x) if back else np.sinh(x)
        if back:
            return np.log(np.exp(x) + self._shift(key))
        return np.log(max(np.exp(x) - self._shift(key), _LINK_GAP))

    def copula(self, point: Array) -> ParametricCopula:
        return self.unrotated(point).rotate(self.rotation)

    def unrotated(self, point: Array) -> ParametricCopula:
        """The family at a point. It gives no warnings, since a search keeps few of its points."""
        with ignoring(LancopulaWarning):
            return self.kind(**self.parameters(point))

    @cached_property
    def example(self) -> ParametricCopula:
        """The family at the first start that it accepts. If there is none, its refusal stands."""
        for point in self.starts():
            with suppress(ArgumentError):
                return self.copula(point)
        return self.copula(self.starts()[0])

    @cached_property
    def independent_values(self) -> Array:
        """Each free parameter's value at independence; NaN for one that has no such value."""
        declared = self.kind._independent_at
        if declared is None:
            return np.array([self._found_independent(key) for key in self.free])
        return np.array([declared.get(key, np.nan) for key in self.free], float)

    def _found_independent(self, key: str) -> float:
        """For a user's family: the first of the usual values at which its dependence vanishes."""
        interval = self.intervals[key]
        usual = self.parameters(self.starts()[0])
        for value in (0, 1, interval.low, interval.high):
            if isinstance(value, str) or not np.isfinite(value):
                continue
            for nearby in (value + _OPEN_GAP, value - _OPEN_GAP):
                with suppress(ArgumentError), ignoring(), np.errstate(all="ignore"):
                    theta = self.kind(**{**usual, key: nearby})._theta(2)[1:, 1:]
                    if np.abs(theta).max() < 10 * _OPEN_GAP:
                        return float(value)
        return np.nan

    def starts(self) -> Array:
        """A coarse lattice inside the box, from its middle outward."""
        if not self.free:
            return np.zeros((1, 0))
        count = {1: 7, 2: 5}.get(len(self.free), 3)
        steps = np.linspace(0, 1, count + 2)[1:-1]
        axes = np.meshgrid(*[steps for _ in self.free])
        lattice = np.column_stack([axis.ravel() for axis in axes])
        lattice = lattice[np.argsort(np.abs(lattice - 0.5).sum(axis=1), kind="stable")]
        return self.bounds[:, 0] + lattice * np.diff(self.bounds)[:, 0]

    def on_edge(self, point: Array) -> np.ndarray:
        """Marks the coordinates that are at one of their bounds."""
        return np.abs(point[:, None] - self.bounds).min(axis=1) < 1e-5


def rotations_toward(kind: type[ParametricCopula], rho_s: float) -> list[int]:
    """The family's rotations whose dependence has the sign of `rho_s`, or all if that is 0."""
    if kind._rotations == (0,) or not rho_s:
        return list(kind._rotations)
    # A family that knows where to start is positively dependent until it is rotated.
    own = 1
    if kind._start_for_tau(0.5) is None:
        own = SearchSpace(kind, {}, 0).example._theta(1)[1, 1]
    signs = {degrees: (-1) ** (degrees // 90) for degrees in kind._rotations}
    return [degrees for degrees, sign in signs.items() if own * rho_s * sign > -1e-9]
