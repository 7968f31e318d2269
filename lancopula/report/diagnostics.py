"""The plots of a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from lancopula.arguments import option, refuse_unused
from lancopula.copulas.surface import SCALES
from lancopula.data.sample import Sample
from lancopula.errors import ArgumentError
from lancopula.estimation.base import Estimate
from lancopula.inference.unseen_tails import corner_share
from lancopula.numerics import Array
from lancopula.plots import canvas, charts, density

_MOST_POINTS, _MOST_COEFFICIENTS = 1500, 16


def scatter_points(sample: Sample) -> list[Array]:
    """Some rows on the unit square, each at a random place within its tied ranks."""
    rng, rows = np.random.default_rng(0), sample.rows.take(sample.canonical_order)
    count = int(min(sample.total, len(rows) if rows.weights is None else np.inf, _MOST_POINTS))
    shares = None if rows.weights is None else rows.weights / rows.weights.sum()
    chosen = rng.choice(len(rows), count, replace=shares is not None, p=shares)
    points = []
    for ranks, codes in zip(sample.ranks, rows.take(chosen).codes, strict=True):
        room = np.maximum(ranks.below(codes + 1) - ranks.below(codes) - 1, 0) / sample.total
        points.append(ranks.middles(codes) + room * (rng.random(count) - 0.5))
    return points


def criterion(lscv: Array, order: Any, names: tuple[Any, ...], ax: Any) -> Any:
    if lscv.ndim == 1:
        ax = charts.criterion_curve(ax, np.arange(float(len(lscv))), lscv, order)
        canvas.label(ax, "order N", "LSCV (lower is better)")
    else:
        ax = charts.criterion_map(ax, lscv, tuple(order))
        canvas.label(ax, f"N1 ({names[0]})", f"N2 ({names[1]})")
    canvas.label(ax, title="Cross-validation")
    return ax


@dataclass(frozen=True)
class Diagnostics:
    fit: Any
    sample: Sample
    estimate: Estimate

    @property
    def _charts(self) -> dict[str, Callable[[Any], Any]]:
        return {
            "coefficients": self._coefficients,
            "theta": self._theta,
            "lscv": self._lscv,
            "tails": self._tails,
        }

    def plot(self, kind: str, ax: Any, scale: str) -> Any:
        option("kind", kind, [*density.DRAWERS, "data", *self._charts])
        if kind in self._charts:
            refuse_unused(f"to kind={kind!r}", scale=scale != SCALES[0])
            return self._charts[kind](ax)
        ax = density.DRAWERS.get(kind, density.contour)(self.fit._density_grid(scale), ax)
        if kind == "data":
            points = scatter_points(self.sample)
            density.overlay_points(
                ax, *(scipy.special.ndtri(points) if scale == "normal" else points)
            )
            canvas.label(ax, title="Data over the fitted density")
        return ax

    def figure(self) -> Any:
        kinds = [k for k in self._charts if k != "lscv" or self.estimate.criterion is not None]
        figure, axes = canvas.panels(len(kinds) + 2, 3, (4.5, 3.8))
        for ax, scale in zip(axes, SCALES, strict=False):
            self.plot("data", ax, scale)
        canvas.label(axes[1], title="The same, in normal scores")
        for ax, kind in zip(axes[2:], kinds, strict=True):
            self._charts[kind](ax)
        return figure

    def _coefficients(self, ax: Any) -> Any:
        params, bounds = self.fit.params, self.fit._bounds(0.05)
        shown = np.sort(np.argsort(-self.fit.tvalues.abs().to_numpy())[:_MOST_COEFFICIENTS])
        names = [params.index[at] + " *" * bool(self.estimate.doubtful[at]) for at in shown]
        ax = charts.intervals(ax, names, params.to_numpy()[shown], *bounds[shown].T)
        title = "Coefficients" + f" ({len(shown)} of {len(params)})" * (len(shown) < len(params))
        warning = " (* too narrow)" * bool(self.estimate.doubtful.any())
        canvas.label(ax, f"estimate and 95% interval{warning}", title=title)
        return ax

    def _theta(self, ax: Any) -> Any:
        theta, (first, second) = self.estimate.theta, self.sample.names
        rows, columns = (range(1, size + 1) for size in theta.shape)
        ax = charts.matrix(ax, theta, rows, columns, "theta[n,k]", signed=True)
        canvas.label(ax, f"k ({second})", f"n ({first})", "Sample Legendre coefficients")
        return ax

    def _lscv(self, ax: Any) -> Any:
        if self.estimate.criterion is None:
            raise ArgumentError("This fit has no LSCV to plot. Fit with N='lscv'.")
        return criterion(self.estimate.criterion, self.estimate.order, self.sample.names, ax)

    def _tails(self, ax: Any) -> Any:
        """The corners on the main diagonal; or on the other, if the dependence is negative."""
        rising = bool(self.estimate.theta[0, 0] >= 0)
        q = np.linspace(np.clip(5 / len(self.sample.rows), 0.005, 0.2), 0.5, 30)
        if rising:
            model = self.fit.tail_concentration(q)
        else:
            model = 1 - self.fit.cdf(q, 1 - q) / q, 1 - self.fit.cdf(1 - q, q) / q
        data = [
            [corner_share(self.sample, level, (high, high == rising)) / level for level in q]
            for high in (False, True)
        ]
        x, model, seen = (np.r_[low, high[::-1]] for low, high in ((q, 1 - q), model, data))
        ax = charts.model_and_data(ax, x, model, seen)
        ax.set(xlim=(0, 1), ylim=(0, 1))
        first, second = self.sample.names
        side = "as extreme" if rising else "as extreme, opposite side"
        canvas.label(ax, f"quantile of {first}", f"P({second} {side})", "Tail concentration")
        return ax
