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

# How near the search comes to an open end, and how far it goes toward an infinite one.
_OPEN_GAP, _NEAREST, _FARTHEST = 5e-4, 0.05, 200.0
# At independence itself, the second parameter of a family has no slope to follow.
_WEAKEST_START = 0.05
# How near a link comes to the end of its parameter's range.
_LINK_GAP = 0.005


class SearchSpace:
    """`fixed` maps a parameter to its value, or to the name of the parameter that it equals."""

    def __init__(
        self, kind: type[ParametricCopula], fixed: Mapping[str, float | str], rotation: int
    ) -> None:
        self.kind, self.rotation = kind, int(option("rotation", rotation, ROTATIONS))
        ranges = self.kind.parameters
        if not isinstance(fixed, Mapping) or fixed.keys() - ranges.keys():
            unknown = fixed.keys() - ranges.keys() if isinstance(fixed, Mapping) else ()
            hints = "".join(suggestion(key, ranges) for key in unknown)
            raise ArgumentError(
                f"fixed={fixed!r} must be a dict with some of the keys {listing(ranges)}.{hints}"
            )
        words = {key: kinds[0] for key, kinds in ranges.items() if not isinstance(kinds, Interval)}
        self.fixed = self.kind._identifying({**words, **fixed})
        # A parameter is searched above its lower bound, so the one with the bound must follow.
        for key, other in fixed.items():
            if isinstance(other, str) and getattr(ranges.get(other), "low", None) == key:
                del self.fixed[key]
                if other in self.fixed:
                    self.fixed[key] = self.fixed[other]
                self.fixed[other] = key
        self._order = self.kind._bounds_first()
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
        return self.kind.name + f" {self.rotation}" * bool(self.rotation)

    def _box(self, key: str) -> tuple[float, float]:
        interval = self.intervals[key]
        low, high, (has_low, has_high) = interval.low, interval.high, interval.includes
        limit = min([self.kind._search_limits.get(key, np.inf), *self._held_above(key)])
        if isinstance(low, str):
            return (0 if has_low else _OPEN_GAP), np.log1p(min(limit, _FARTHEST))
        if np.isfinite(low) and np.isfinite(high):
            gap = _OPEN_GAP * (high - low)
            return low + gap * (not has_low), min(high - gap * (not has_high), limit)
        if np.isinf(low) and np.isinf(high):
            return -np.arcsinh(_FARTHEST), np.arcsinh(_FARTHEST)
        farthest = np.log(
            min(limit - low if np.isfinite(low) else np.inf, _FARTHEST) + self._shift(key)
        )
        gap = _OPEN_GAP * (key in self.kind._vanishing)
        return np.log((self._shift(key) or _NEAREST) + gap), farthest

    def _held_above(self, key: str) -> list[float]:
        """The fixed values that `key` may not exceed."""
        ranges = self.kind.parameters
        bounded = (name for name in self.fixed if getattr(ranges[name], "low", None) == key)
        return [value for name in bounded if not isinstance(value := self.fixed[name], str)]

    def _shift(self, key: str) -> float:
        """What a log scale must add so as to reach a closed end, or a proper limit."""
        return _NEAREST * (any(self.intervals[key].includes) or key in self.kind._vanishing)

    def _value(self, key: str, t: float, known: ParameterValues) -> float:
        low, high = self.intervals[key].low, self.intervals[key].high
        if isinstance(low, str):
            return float(known[low]) + np.expm1(t)
        if np.isfinite(low) == np.isfinite(high):
            return t if np.isfinite(low) else np.sinh(t)
        distance = max(np.exp(t) - self._shift(key), 0)
        return (
            min([low + distance, *self._held_above(key)]) if np.isfinite(low) else high - distance
        )

    def parameters(self, point: Array) -> ParameterValues:
        """Every parameter's value at a point of the box."""
        known, coordinates = dict(self.fixed), dict(zip(self.free, point, strict=True))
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
        tau *= -1 if self.rotation % 180 else 1
        guess = self.kind._near(tau if self.kind._rotations == (0,) else max(tau, weakest))
        if guess is None:
            return None
        return np.clip([self._coordinate(key, guess[key]) for key in self.free], *self.bounds.T)

    def _coordinate(self, key: str, value: float) -> float:
        low, high = float(self.intervals[key].low), self.intervals[key].high
        if np.isfinite(low) == np.isfinite(high):
            return value if np.isfinite(low) else np.arcsinh(value)
        return np.log(value - low + self._shift(key))

    def link_names(self) -> list[str]:
        """Each free parameter on a scale that has no bounds."""
        names = []
        for key, one in self.intervals.items():
            if self._is_bounded(key):
                names.append(
                    f"atanh({key})" if (one.low, one.high) == (-1, 1) else f"logit({key}) / 2"
                )
            elif one.low == -np.inf:
                names.append(key if one.high == np.inf else f"log({one.high:g} - {key})")
            else:
                names.append(f"log({key})" if one.low == 0 else f"log({key} - {one.low})")
        return names

    def _is_bounded(self, key: str) -> bool:
        low, high = self.intervals[key].low, self.intervals[key].high
        return not isinstance(low, str) and bool(np.isfinite([low, high]).all())

    def relinked(self, point: Array, back: bool = False) -> Array:
        """From the box to the scales of `link_names`, or `back`."""
        moved = []
        for (key, one), x in zip(self.intervals.items(), point, strict=True):
            if self._is_bounded(key):
                middle, half = (float(one.low) + one.high) / 2, (one.high - float(one.low)) / 2
                moved.append(
                    middle + half * np.tanh(x)
                    if back
                    else np.arctanh(np.clip((x - middle) / half, _LINK_GAP - 1, 1 - _LINK_GAP))
                )
            elif one.low == -np.inf and one.high == np.inf:
                moved.append(np.arcsinh(x) if back else np.sinh(x))
            else:
                shift = 1.0 if isinstance(one.low, str) else self._shift(key)
                moved.append(
                    np.log(np.exp(x) + shift) if back else np.log(max(np.exp(x) - shift, _LINK_GAP))
                )
        return np.array(moved)

    def copula(self, point: Array) -> ParametricCopula:
        return self.unturned(point).rotate(self.rotation)

    def unturned(self, point: Array) -> ParametricCopula:
        """With no warnings, since the search passes through points that it will not keep."""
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
        lattice = np.stack(np.meshgrid(*[steps] * len(self.free)), -1).reshape(-1, len(self.free))
        lattice = lattice[np.argsort(np.abs(lattice - 0.5).sum(axis=1), kind="stable")]
        return self.bounds[:, 0] + lattice * np.diff(self.bounds)[:, 0]

    def on_edge(self, point: Array) -> np.ndarray:
        return np.abs(point[:, None] - self.bounds).min(axis=1) < 1e-5


def rotations_toward(kind: type[ParametricCopula], rho_s: float) -> list[int]:
    """The family's rotations whose dependence has the sign of `rho_s`, or all if that is 0."""
    if kind._rotations == (0,) or not rho_s:
        return list(kind._rotations)
    # A family that knows where to start is positively dependent until it is turned.
    own = 1 if kind._near(0.5) is not None else SearchSpace(kind, {}, 0).example._theta(1)[1, 1]
    return [turn for turn in kind._rotations if own * rho_s * (-1 if turn % 180 else 1) > -1e-9]
