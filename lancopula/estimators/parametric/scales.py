"""How one parameter's range becomes a coordinate to search, and a link for a regression."""

import numpy as np

from lancopula.catalogue.parameters import Interval

# How near the search comes to an open end of a bounded range, as a share of that range.
OPEN_GAP = 5e-4
# On a log scale: how near it comes to an open end, and what is added so as to reach a closed one.
_NEAREST = 0.05
# How far it goes toward an infinite end.
_FARTHEST = 200.0
# How near a link comes to the end of its parameter's range.
_LINK_GAP = 0.005


class Bounded:
    """A range with two ends. The coordinate is the parameter itself, and at most `limit`."""

    def __init__(self, name: str, interval: Interval, limit: float) -> None:
        low = float(interval.low)
        high = interval.high
        self._radius = (high - low) / 2
        self._middle = high - self._radius
        low_gap, high_gap = np.where(interval.includes, 0, OPEN_GAP * (high - low))
        self.bounds = low + low_gap, min(high - high_gap, limit)
        self.link_name = f"atanh({name})" if (low, high) == (-1, 1) else f"logit({name}) / 2"

    def value(self, t: float) -> float:
        return t

    coordinate = value

    def link(self, t: float) -> float:
        return np.arctanh(np.clip((t - self._middle) / self._radius, _LINK_GAP - 1, 1 - _LINK_GAP))

    def unlink(self, linked: float) -> float:
        return self._middle + self._radius * np.tanh(linked)


class WholeLine:
    """The coordinate is the parameter's arcsinh, and the link is the parameter itself."""

    bounds = np.arcsinh([-_FARTHEST, _FARTHEST])
    value = link = np.sinh
    coordinate = unlink = np.arcsinh

    def __init__(self, name: str) -> None:
        self.link_name = name


class HalfLine:
    """A range with one end. The coordinate is log(shift + the distance from that end).

    The shift lets it reach a closed end, or nearly reach an open one at which the dependence
    `vanishes`. If the end is another parameter, `value` gives the excess over that.
    """

    def __init__(self, name: str, interval: Interval, limit: float, vanishes: bool) -> None:
        low = interval.low
        self.link_name = f"log({name})" if low == 0 else f"log({name} - {low})"
        self._shift = _NEAREST if vanishes or any(interval.includes) else 0.0
        self._sign = 1
        nearest = np.log(_NEAREST + OPEN_GAP if vanishes else _NEAREST)
        if isinstance(low, str):
            self._end = 0.0
            self._shift = 1.0
            nearest = 0 if interval.includes[0] else OPEN_GAP
        elif low == -np.inf:
            self._end = interval.high
            self._sign = -1
            self.link_name = f"log({interval.high:g} - {name})"
            limit = np.inf
        else:
            self._end = low
        self._limit = limit
        self.bounds = nearest, np.log(min(limit - self._end, _FARTHEST) + self._shift)

    def _distance(self, t: float) -> float:
        return max(np.exp(t) - self._shift, 0)

    def value(self, t: float) -> float:
        return min(self._end + self._sign * self._distance(t), self._limit)

    def coordinate(self, value: float) -> float:
        return np.log(self._sign * (value - self._end) + self._shift)

    def link(self, t: float) -> float:
        return np.log(max(self._distance(t), _LINK_GAP))

    def unlink(self, linked: float) -> float:
        return np.log(np.exp(linked) + self._shift)
