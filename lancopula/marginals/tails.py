"""distributions="tails": a smooth body, with generalised Pareto tails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lancopula.core.arguments import fraction
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.marginal import Estimated, Marginal
from lancopula.marginals.pareto import Tail
from lancopula.marginals.point_masses import WithPointMasses, smoothed
from lancopula.marginals.smooth import Smooth

_BODIES = {str(kind.file_tag): kind for kind in (WithPointMasses, Smooth, Empirical)}


@dataclass(frozen=True)
class ParetoTails:
    """The quantiles beyond which a column has Pareto tails. Made by `tails`."""

    upper: float | None
    lower: float | None

    def fit(self, column: Column) -> WithTails:
        levels = ((-1, self.lower), (1, self.upper))
        fitted = tuple(Tail.fit(column.ranks, sign, level) for sign, level in levels if level)
        return WithTails(smoothed(column.ranks), fitted)


def tails(upper: float | None = 0.95, lower: float | None = None) -> ParetoTails:
    """A smooth distribution with generalised Pareto tails, for ``distributions=``.

    Parameters
    ----------
    upper, lower : float or None
        The quantiles beyond which each tail starts, such as 0.95 and 0.05; None for no such tail.
        For a threshold in the data's units, give the share of the rows at or below it.

    Examples
    --------
    >>> import lancopula as lc
    >>> spending = lc.datasets.load("randhie")
    >>> columns = ["outpatient", "drug"]
    >>> fit = lc.LancasterCopula.fit(spending, columns, distributions=lc.tails(upper=0.9))
    >>> round(fit.distributions["drug"].params["upper_share"].item(), 2)
    0.1
    """
    top = None if upper is None else fraction("upper", upper)
    bottom = None if lower is None else fraction("lower", lower)
    if (top is None and bottom is None) or (bottom or 0) >= (top or 1):
        raise ArgumentError(
            f"tails(upper={upper}, lower={lower}) needs a tail, with lower under upper, as in "
            "tails(upper=0.95, lower=0.05)."
        )
    return ParetoTails(top, bottom)


class _Shares(NamedTuple):
    """The probability beyond one threshold: the body's own, and the tail's that replaces it."""

    body: float = 0.0
    tail: float = 0.0


@dataclass(frozen=True, eq=False)
class WithTails(Marginal):
    """`body` between the thresholds, rescaled so that each tail holds the sample's own share."""

    body: Marginal
    tails: tuple[Tail, ...]

    name = "smooth with Pareto tails"
    keyword = "tails"
    file_tag = "tails"

    @classmethod
    def fit(cls, column: Column) -> Marginal:
        return tails().fit(column)

    def resampler(self, column: Column) -> Callable[[Column], Marginal]:
        refits = [tail.resampler(column.ranks) for tail in self.tails]

        def refit(resample: Column) -> Marginal:
            return WithTails(
                self.body.refit(resample), tuple(one(resample.ranks) for one in refits)
            )

        return refit

    @cached_property
    def _shares(self) -> dict[int, _Shares]:
        """By the sign of the tail."""
        shares = {-1: _Shares(), 1: _Shares()}
        for tail in self.tails:
            x = np.array(tail.threshold)
            own = self.body.sf(x) if tail.sign > 0 else self.body.cdf(x) - self.body.mass(x)
            shares[tail.sign] = _Shares(float(own), tail.share.value)
        return shares

    @cached_property
    def _stretch(self) -> float:
        lower, upper = self._shares.values()
        return (1 - lower.tail - upper.tail) / (1 - lower.body - upper.body)

    def _chance_beyond(self, x: Array, sign: int, in_body: Array) -> Array:
        """The cdf for a `sign` of -1, and the survival function for 1, from the body's own."""
        shares = self._shares[sign]
        found = shares.tail + self._stretch * (in_body - shares.body)
        for tail in self.tails:
            beyond = tail.beyond(x)
            found = np.where(tail.holds(x), beyond if tail.sign == sign else 1 - beyond, found)
        return found

    def cdf(self, x: Array) -> Array:
        return self._chance_beyond(x, -1, self.body.cdf(x))

    def sf(self, x: Array) -> Array:
        return self._chance_beyond(x, 1, self.body.sf(x))

    def _quantile(self, p: Array, sign: int, of_body: Callable[[Array], Array]) -> Array:
        """The inverse of `_chance_beyond`."""
        shares = self._shares[sign]
        x = of_body(np.clip(shares.body + (p - shares.tail) / self._stretch, 0, 1))
        for tail in self.tails:
            chance = p if tail.sign == sign else 1 - p
            x = np.where(chance < tail.share.value, tail.at_chance(chance), x)
        return x

    def ppf(self, u: Array) -> Array:
        return self._quantile(u, -1, self.body.ppf)

    def isf(self, q: Array) -> Array:
        return self._quantile(q, 1, self.body.isf)

    def mass(self, x: Array) -> Array:
        outside = np.any([tail.holds(x) for tail in self.tails], axis=0)
        return np.where(outside, 0, self._stretch * self.body.mass(x))

    def logpdf(self, x: Array) -> Array:
        found = np.log(self._stretch) + self.body.logpdf(x)
        for tail in self.tails:
            found = np.where(tail.holds(x), tail.logpdf(x), found)
        return found

    @property
    def supported_range(self) -> tuple[Array, Array]:
        has_tail = [shares.tail > 0 for shares in self._shares.values()]
        low, high = np.where(has_tail, self.support, self.body.supported_range)
        return low, high

    @property
    def estimates(self) -> dict[str, Estimated]:
        found = dict(self.body.estimates)
        for tail in self.tails:
            found[f"{tail.side}_threshold"] = Estimated(tail.threshold)
            found[f"{tail.side}_share"] = tail.share
            found[f"{tail.side}_scale"] = tail.scale
            found[f"{tail.side}_shape"] = tail.shape
        return found

    def warnings(self, column: Column) -> list[Diagnostic]:
        found = super().warnings(column)
        for tail in self.tails:
            if tail.is_abrupt:
                message = (
                    f"The distribution of {column.name!r} has a Pareto shape of "
                    f"{tail.shape.value:.2f}: its {tail.side} tail ends abruptly. The standard "
                    "errors fail there, and the end point is close to the most extreme row. If the "
                    "column has a bound, use distributions='smooth'."
                )
                found.append(Diagnostic("abrupt-tail", message, column.name))
        return found

    def write(self) -> dict[str, object]:
        return {"body": self.body.tagged(), "tails": [tail.write() for tail in self.tails]}

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Marginal:
        fitted = tuple(map(Tail.read, node["tails"].items(range(1, 3))))
        are_distinct = len({tail.sign for tail in fitted}) == len(fitted)
        share = sum(tail.share.value for tail in fitted)
        node["tails"].require(are_distinct and share < 1, "one for each side")
        body = _BODIES[node["body"]["kind"].text(_BODIES)].read(node["body"], ranks)
        marginal = cls(body, fitted)
        node.require(np.isfinite(marginal.ppf(np.array(0.5))), "a body between its tails")
        return marginal
