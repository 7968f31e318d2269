"""From a fit to the records that its plots are drawn from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.copulas.copula import Copula
from lancopula.copulas.surface import SCALES
from lancopula.core.arguments import option, refuse_unused
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Figure, Levels, MaybeAxes
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import Ordered, PairEstimate
from lancopula.inference.errors import as_ranks
from lancopula.inference.unseen_tails import corner_share
from lancopula.plots import canvas, density, rows
from lancopula.report import diagnostics
from lancopula.report.records import Coefficients, CriterionCurve, TailCurve

# More points than this would hide the density under them.
_MOST_POINTS = 1500


def shown_rows(sample: Sample) -> tuple[Array, Array]:
    """The low and the high ends of some rows on the unit square, in a random order."""
    sample.require_rows("A plot of the data")
    rng = np.random.default_rng(0)
    own = sample.rows.take(sample.canonical_order)
    count = int(min(sample.total, len(own) if own.weights is None else np.inf, _MOST_POINTS))
    shares = None if own.weights is None else own.weights / own.weights.sum()
    chosen = own.take(rng.choice(len(own), count, replace=shares is not None, p=shares))
    boxes = chosen.observations(sample.ranks)
    return boxes.low, boxes.high


def criterion_of(estimate: PairEstimate, sample: Sample) -> CriterionCurve | None:
    if not isinstance(estimate, Ordered) or estimate.lscv is None:
        return None
    return CriterionCurve(estimate.lscv, estimate.order, sample.names)


@dataclass(frozen=True)
class Plotter:
    copula: Copula
    sample: Sample
    estimate: PairEstimate
    coefficients: Callable[[float], Coefficients]

    @property
    def _charts(self) -> dict[str, Callable[[MaybeAxes], Axes]]:
        return {
            "coefficients": lambda ax: diagnostics.coefficients(self.coefficients(0.05), ax),
            "theta": lambda ax: diagnostics.theta(self.estimate.theta, self.sample.names, ax),
            "lscv": self._lscv,
            "tails": lambda ax: diagnostics.tails(self._tail_curve(), ax),
        }

    def plot(self, kind: str, ax: MaybeAxes, scale: str, levels: Levels = None) -> Axes:
        option("kind", kind, [*density.DRAWERS, "data", *self._charts])
        if kind in self._charts:
            refuse_unused(f"to kind={kind!r}", scale=scale != SCALES[0], levels=levels is not None)
            return self._charts[kind](ax)
        ax = density.DRAWERS.get(kind, density.contour)(
            self.copula._density_grid(scale), ax, levels
        )
        if kind == "data":
            ends = shown_rows(self.sample)
            low, high = scipy.special.ndtri(ends) if scale == "normal" else ends
            rows.overlay(ax, low, high)
            canvas.label(ax, title="Data over the fitted density")
        return ax

    def figure(self) -> Figure:
        kinds = [k for k in self._charts if k != "lscv" or criterion_of(self.estimate, self.sample)]
        figure, axes = canvas.panels(len(kinds) + 2, 3, (4.5, 3.8))
        for ax, scale in zip(axes, SCALES, strict=False):
            self.plot("data", ax, scale)
        canvas.label(axes[1], title="The same, in normal scores")
        for ax, kind in zip(axes[2:], kinds, strict=True):
            self._charts[kind](ax)
        return figure

    def _lscv(self, ax: MaybeAxes) -> Axes:
        criterion = criterion_of(self.estimate, self.sample)
        if criterion is None:
            raise ArgumentError("This fit has no LSCV to plot. Fit with N='lscv'.")
        return diagnostics.criterion(criterion, ax)

    def _tail_curve(self) -> TailCurve:
        self.sample.require_rows("A plot of the data")
        ranked = as_ranks(self.estimate, self.sample)
        rising = bool(self.estimate.theta[0, 0] >= 0)
        q = np.geomspace(np.clip(5 / len(self.sample.rows), 1e-4, 0.2), 0.5, 20)
        corners = [(high, high == rising) for high in (False, True)]
        model = [self.copula._mirrored(corner).cdf(q, q) / q for corner in corners]
        data = [[corner_share(ranked, level, c) / level for level in q] for c in corners]
        x, fitted, seen = (np.r_[low, high[::-1]] for low, high in ((q, 1 - q), model, data))
        # Of the rows that are extreme in one column, a binomial number are so in the other.
        extreme = np.round(ranked.total * np.minimum(x, 1 - x)).clip(1)
        band = scipy.stats.binom.ppf([[0.025], [0.975]], extreme, fitted.clip(0, 1)) / extreme
        return TailCurve(x, fitted, band, seen, rising, self.sample.names)
