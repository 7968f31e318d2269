"""A family's free parameters as coordinates in a box, for an optimiser to search."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from lancopula.catalogue.parameters import Interval, ParameterValues
from lancopula.catalogue.parametric import ROTATIONS, ParametricCopula
from lancopula.core.arguments import listing, option, suggestion
from lancopula.core.errors import ArgumentError, LancopulaWarning
from lancopula.core.numerics import Array, gauss_rule
from lancopula.core.quiet import ignoring
from lancopula.estimators.parametric.scales import OPEN_GAP, Bounded, HalfLine, WholeLine

# At independence itself, the second parameter of a family has a score of 0.
_WEAKEST_START = 0.05


class SearchSpace:
    """A family with some parameters fixed, and a coordinate for each of the `free` ones.

    `fixed` maps a parameter to its value, or to the name of the parameter that it equals.
    `scales` has the coordinate of each free parameter, and `bounds` has shape (n_free, 2).
    """

    def __init__(
        self, kind: type[ParametricCopula], fixed: Mapping[str, float | str], rotation: int
    ) -> None:
        self.kind = kind
        self.rotation = option("rotation", rotation, ROTATIONS)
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
        self.intervals = {
            key: r for key, r in ranges.items() if key not in self.fixed and isinstance(r, Interval)
        }
        self.free = list(self.intervals)
        name = kind.name
        if ranges and not self.free:
            raise ArgumentError(
                f"No parameter of {name!r} is left to fit. Use lancopula.family({name!r}, ...)."
            )
        self.scales = list(map(self._scale, self.free))
        self.bounds = np.array([scale.bounds for scale in self.scales]).reshape(-1, 2)

    @property
    def label(self) -> str:
        return f"{self.kind.name} {self.rotation}" if self.rotation else self.kind.name

    def _scale(self, key: str) -> Bounded | WholeLine | HalfLine:
        interval = self.intervals[key]
        limit = self.kind._search_limits.get(key, np.inf)
        # It may not exceed a fixed parameter whose lower bound it is.
        for name, value in self.fixed.items():
            is_above = getattr(self.kind.parameters[name], "low", None) == key
            if is_above and not isinstance(value, str):
                limit = min(limit, value)
        if not isinstance(interval.low, str) and interval.high - interval.low < np.inf:
            return Bounded(key, interval, limit)
        if interval.low == -np.inf and interval.high == np.inf:
            return WholeLine(key)
        return HalfLine(key, interval, limit, key in self.kind._vanishing)

    def parameters(self, point: Array) -> ParameterValues:
        """Every parameter's value at a point of the box."""
        known = dict(self.fixed)
        for key, scale, t in zip(self.free, self.scales, point, strict=True):
            known[key] = float(scale.value(t))
        for key, interval in self.intervals.items():
            if isinstance(interval.low, str):
                known[key] = float(known[interval.low]) + float(known[key])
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
        scales = zip(self.free, self.scales, strict=True)
        return np.clip([scale.coordinate(guess[key]) for key, scale in scales], *self.bounds.T)

    def link(self, point: Array) -> Array:
        """From the box to the links, which have no bounds."""
        return np.array([scale.link(t) for scale, t in zip(self.scales, point, strict=True)])

    def unlink(self, linked: Array) -> Array:
        return np.array([scale.unlink(x) for scale, x in zip(self.scales, linked, strict=True)])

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
            for nearby in (value + OPEN_GAP, value - OPEN_GAP):
                with suppress(ArgumentError), ignoring(), np.errstate(all="ignore"):
                    theta = self.kind(**{**usual, key: nearby})._theta(2)[1:, 1:]
                    if np.abs(theta).max() < 10 * OPEN_GAP:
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
    own = 1.0
    if kind._start_for_tau(0.5) is None:
        # Spearman's ρ is 12 ∫∫ (C - uv), and a rough rule gives its sign.
        u, weights = gauss_rule(6)
        cdf = SearchSpace(kind, {}, 0).example.cdf(u[:, None], u)
        own = float(weights @ (cdf - np.outer(u, u)) @ weights)
    signs = {degrees: (-1) ** (degrees // 90) for degrees in kind._rotations}
    return [degrees for degrees, sign in signs.items() if own * rho_s * sign > -1e-9]
