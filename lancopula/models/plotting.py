"""A fitted pair's plots, and the records that they are drawn from."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lancopula.copulas.copula import Corner
from lancopula.copulas.wrappers import Wrapper
from lancopula.core.arguments import option, refuse_unused
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.progress import shows_progress
from lancopula.core.types import Axes, ByColumn, Label, Levels, LogAxes, MaybeAxes
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import Ordered, PairEstimate
from lancopula.inference.censoring_notes import reach_of
from lancopula.inference.corners import corner_share, splits_a_tie
from lancopula.inference.errors import as_ranks
from lancopula.models import unit_plots
from lancopula.models.fit_checks import Panel
from lancopula.models.results import Results
from lancopula.plots import canvas, density, rows
from lancopula.report import diagnostics
from lancopula.report.records import CriterionCurve, TailCurve

# More points than this would hide the density under them.
_MOST_POINTS = 1500
_CHARTS = ("coefficients", "theta", "lscv", "tails")


def shown_rows(sample: Sample) -> tuple[Array, Array]:
    """The low and the high ends of some rows on the unit square, in a random order."""
    sample.require_rows("A plot of the data")
    sample = sample.without_incomplete_rows()
    rng = np.random.default_rng(0)
    own = sample.rows.take(sample.canonical_order)
    count = int(min(sample.total, len(own) if own.weights is None else np.inf, _MOST_POINTS))
    shares = None if own.weights is None else own.weights / own.weights.sum()
    chosen = own.take(rng.choice(len(own), count, replace=shares is not None, p=shares))
    boxes = chosen.observations(sample.ranks)
    return boxes.low, boxes.high


def overlay_rows(ax: Axes, sample: Sample, scale: str = "uniform") -> None:
    """Draw a pair's rows over its density."""
    ends = shown_rows(sample)
    low, high = scipy.special.ndtri(ends) if scale == "normal" else ends
    rows.overlay(ax, low, high)


def criterion_of(estimate: PairEstimate, sample: Sample) -> CriterionCurve | None:
    if not isinstance(estimate, Ordered) or estimate.lscv is None:
        return None
    return CriterionCurve(estimate.lscv, estimate.order, sample.names)


@shows_progress
class PairPlots(Results[PairEstimate], Wrapper):
    """A fitted pair's methods for drawing itself."""

    def plot(
        self,
        kind: Literal[
            "contour",
            "lines",
            "heatmap",
            "surface",
            "data",
            "coefficients",
            "theta",
            "lscv",
            "tails",
        ] = "contour",
        ax: MaybeAxes = None,
        *,
        scale: Literal["uniform", "normal", "data"] = "uniform",
        levels: Levels = None,
        log: LogAxes = None,
    ) -> Axes:
        """Draw the fit.

        Parameters
        ----------
        kind : str
            "contour", "lines", "heatmap" or "surface" for the density, and "data" for the rows over
            it. "coefficients" has the parameters with intervals, "theta" the sample's θ̂, "lscv" the
            criterion by order, and "tails" the tail concentration of the model and the data.
        ax : matplotlib Axes, optional
        scale : {"uniform", "normal", "data"}
            For a density: the unit square, or normal scores. "data" draws contours of the joint
            density over the rows, in the columns' own units.
        levels : int or list of float, optional
            For a density: how many contour levels, or their values.
        log : bool or list of columns, optional
            For scale="data": which axes are logarithmic. By default, that of a column with a long
            tail and no negative value.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> ax = fit.plot("data")
        >>> ax = fit.plot(scale="data", log=True)
        """
        if option("scale", scale, ("uniform", "normal", "data")) == "data":
            option("kind", kind, ("contour", "lines", "data"))
            refuse_unused("to scale='data'", levels=levels is not None)
            return unit_plots.contours(self._model, self._sample, ax, log)
        refuse_unused("without scale='data'", log=log is not None)
        if option("kind", kind, [*density.DRAWERS, "data", *_CHARTS]) in _CHARTS:
            refuse_unused(f"to kind={kind!r}", scale=scale != "uniform", levels=levels is not None)
            return self._chart(kind, ax)
        grid = self._density_grid(scale)
        if kind != "data":
            return density.DRAWERS[kind](grid, ax, levels)
        ax = density.contour(grid, ax, levels)
        overlay_rows(ax, self._sample, scale)
        return canvas.label(ax, title="Data over the fitted density")

    def _copula_panels(self) -> list[Panel]:
        def in_normal_scores(ax: Axes) -> None:
            self.plot("data", ax, scale="normal")
            canvas.label(ax, title="The same, in normal scores")

        kinds = ["tails", "theta"]
        # A family's one or two parameters would leave a panel nearly empty.
        if len(self.params) > 2:
            kinds.append("coefficients")
        if criterion_of(self._estimate, self._sample):
            kinds.append("lscv")
        charts = [partial(self._chart, kind) for kind in kinds]
        return [partial(self.plot, "data"), in_normal_scores, *charts]

    def plot_predictions(
        self,
        q: ArrayLike | Literal["mean"] = (0.05, 0.5, 0.95),
        ax: MaybeAxes = None,
        *,
        column: Label = None,
        at: ByColumn | None = None,
        log: LogAxes = None,
    ) -> Axes:
        """Draw one variable's conditional quantiles against the other, over the data.

        Parameters
        ----------
        q, column
            As for `predict`.
        ax : matplotlib Axes, optional
        at : dict, optional
            The value of every covariate, if there are any.
        log : bool or list of columns, optional
            Which axes are logarithmic. By default, that of a column with a long tail and no
            negative value.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> ax = fit.plot_predictions([0.1, 0.5, 0.9], column="foodexp")
        """
        return unit_plots.predicted(self._model, self._sample, q, column, at, ax, log)

    def _chart(self, kind: str, ax: MaybeAxes) -> Axes:
        if kind == "coefficients":
            return diagnostics.coefficients(self._coefficients(0.05), ax)
        if kind == "theta":
            return diagnostics.theta(self._estimate.theta, self.columns, ax)
        if kind == "tails":
            return diagnostics.tails(self._tail_curve(), ax)
        criterion = criterion_of(self._estimate, self._sample)
        if criterion is None:
            raise ArgumentError("This fit has no LSCV to plot. Fit with N='lscv'.")
        return diagnostics.criterion(criterion, ax)

    def _tail_curve(self) -> TailCurve:
        self._sample.require_rows("A plot of the data")
        ranked = as_ranks(self._estimate, self._sample)
        rising = bool(self._estimate.theta[0, 0] >= 0)
        q = np.geomspace(np.clip(5 / len(self._sample.rows), 1e-4, 0.2), 0.5, 20)
        corners = [(False, not rising), (True, rising)]
        model = [self._mirrored(corner).cdf(q, q) / q for corner in corners]
        data = [[self._seen_concentration(ranked, level, c) for level in q] for c in corners]
        x, fitted, seen = (np.r_[low, high[::-1]] for low, high in ((q, 1 - q), model, data))
        # Of the rows that are extreme in one column, a binomial number are so in the other.
        extreme = np.round(ranked.total * np.minimum(x, 1 - x)).clip(1)
        band = scipy.stats.binom.ppf([[0.025], [0.975]], extreme, fitted.clip(0, 1)) / extreme
        band[:, np.isnan(seen)] = np.nan
        return TailCurve(x, fitted, band, seen, rising, self.columns)

    def _seen_concentration(self, ranked: Sample, q: float, corner: Corner) -> float:
        """NaN where the count would be the fit's own guess: in a tie, or past the last event."""
        cuts = np.where(corner, 1 - q, q)
        low, high = self._reach.T
        if ((cuts < low) | (cuts > high)).any():
            return np.nan
        if not self._sample.has_own_rectangles and splits_a_tie(ranked, q, corner):
            return np.nan
        return corner_share(ranked, q, corner) / q

    @cached_property
    def _reach(self) -> Array:
        return reach_of(self._sample)[0]
