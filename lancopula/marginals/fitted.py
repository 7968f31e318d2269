"""One column's fitted distribution, as a user sees it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.core.arguments import as_mapping, floats, option, probabilities, refuse_unused
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.points import labelled
from lancopula.core.progress import shows_progress
from lancopula.core.types import Axes, ByColumn, MaybeAxes, Values
from lancopula.data.cells import Cells
from lancopula.data.intervals import ABOVE
from lancopula.data.sample import Sample
from lancopula.data.table import Column
from lancopula.data.time_codings import TimeCoding
from lancopula.marginals.collection import Marginals
from lancopula.marginals.kaplan_meier import KaplanMeier
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.pareto import LEAST_EXCEEDANCES, Tail, exceedances
from lancopula.marginals.pit import CHECKED_LEVELS, column_pit, share_below
from lancopula.marginals.tails import WithTails
from lancopula.marginals.turnbull import Turnbull
from lancopula.marginals.whole_numbers import WholeNumbers, before_rounding
from lancopula.plots import canvas, scales, units

# A plot shows at most this many points.
_MOST_POINTS = 400
# So many thresholds are tried, from the one that leaves this share of the rows beyond it.
_THRESHOLDS = 25
_WIDEST_TAIL = 0.3


@shows_progress
class FittedDistribution:
    """A column's own distribution: ``fit.distributions[column]``.

    Under covariates its functions take ``at=``, a dict with the value of each.

    Examples
    --------
    >>> import lancopula as lc
    >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
    >>> income = fit.distributions["income"]
    >>> income.params.round(1).to_dict()
    {'s': 0.4, 'loc': 0.0, 'scale': 885.5}
    """

    def __init__(self, marginals: Marginals, column: int, sample: Sample) -> None:
        self._marginals = marginals
        self._column = column
        self._sample = sample
        self._marginal = marginals[column]
        self._label = sample.names[column]

    def __repr__(self) -> str:
        shown = "".join(f", {name}={value:.4g}" for name, value in self.params.items())
        return f"<distribution of {self._label!r}: {self.name}{shown}>"

    @property
    def name(self) -> str:
        """What kind of distribution it is."""
        return self._marginal.name

    @property
    def params(self) -> pd.Series:
        """Its parameters, such as ``upper_threshold``, ``upper_scale`` and ``upper_shape``."""
        return pd.Series(
            {name: one.value for name, one in self._marginal.estimates.items()}, dtype=float
        )

    @property
    def bse(self) -> pd.Series:
        """Their standard errors, given the threshold; NaN for a value that was not estimated."""
        estimates = self._marginals.estimates(self._column)
        return pd.Series({name: one.error for name, one in estimates.items()}, dtype=float)

    def _at(self, at: ByColumn | None) -> Marginal:
        return self._marginals.column_at(self._column, as_mapping("at", at))

    def _values(self, x: ArrayLike) -> Array:
        coding = self._marginals.variables.codings.get(self._label)
        if coding is None or coding.is_numeric:
            return floats("x", x)
        return coding.encode_array(x, self._label)

    def _apply(self, function: Callable[[Array], Array], values: Array, like: object) -> Values:
        missing = np.isnan(values.ravel())
        found = np.where(missing, np.nan, function(np.where(missing, 0.5, values.ravel())))
        index = like.index if isinstance(like, pd.Series) else None
        return labelled(found.reshape(values.shape), index)

    def _limits(self, x: ArrayLike) -> Array:
        self._marginals.variables.require_order([self._label], "a distribution function")
        values = self._values(x)
        self._marginal.warn_if_censored(self._label, values[np.isfinite(values)], "probability")
        return values

    def _quantiles(self, function: Callable[[Array], Array], q: ArrayLike) -> Values:
        self._marginals.variables.require_order([self._label], "a quantile")
        found = self._apply(function, probabilities("q", q), q)
        self._marginal.warn_if_censored(self._label, np.asarray(found), "quantile")
        coding = self._marginals.variables.codings.get(self._label)
        if not isinstance(coding, TimeCoding):
            return found
        times = pd.Series(coding.decode(np.ravel(found)), getattr(found, "index", None))
        return times if np.ndim(found) else times.item()

    def cdf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """P(X ≤ x).

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
        >>> income = fit.distributions["income"]
        >>> round(income.cdf(1000), 2)
        0.61
        """
        return self._apply(self._at(at).cdf, self._limits(x), x)

    def sf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """P(X > x), which stays precise far into the upper tail.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
        >>> income = fit.distributions["income"]
        >>> round(income.sf(2000), 3)
        0.032
        """
        return self._apply(self._at(at).sf, self._limits(x), x)

    def ppf(self, q: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """The quantile at `q`.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
        >>> income = fit.distributions["income"]
        >>> round(income.ppf(0.5))
        886
        """
        return self._quantiles(self._at(at).ppf, q)

    def isf(self, q: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """The value that is exceeded with probability `q`.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
        >>> income = fit.distributions["income"]
        >>> round(income.isf(0.01))
        2459
        """
        return self._quantiles(self._at(at).isf, q)

    def pdf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """The density. It is 0 at a point mass, for which see `pmf`.

        For whole numbers that were smoothed, it is the density before they are rounded.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
        >>> income = fit.distributions["income"]
        >>> round(income.pdf(1000), 5)
        0.00087
        """
        one = self._at(at)
        if self._marginal.values is not None:
            advice = self._marginals.distribution_to_suggest(self._column, "distributions='smooth'")
            raise ArgumentError(
                f"The distribution of {self._label!r} ({self.name}) has no density. Use pmf, or "
                f"fit with {advice}."
            )
        if isinstance(one, WholeNumbers):
            one = one.smooth
        return self._apply(
            lambda x: np.where(one.mass(x) > 0, 0, np.exp(one.logpdf(x))), self._values(x), x
        )

    def pmf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """P(X = x).

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("healthcare"), ["visits", "stays"])
        >>> round(fit.distributions["stays"].pmf(0), 2)
        0.91
        """
        return self._apply(self._at(at).mass, self._values(x), x)

    def _tail(self, side: str | None) -> tuple[int, Tail | None]:
        baseline = before_rounding(self._marginal.baseline)
        tails = {one.side: one for one in baseline.tails} if isinstance(baseline, WithTails) else {}
        side = option("side", side or max(tails, default="upper"), ("lower", "upper"))
        return 1 if side == "upper" else -1, tails.get(side)

    def thresholds(self, side: Literal["upper", "lower"] | None = None) -> pd.DataFrame:
        """A Pareto tail fitted at each of many thresholds, to help in choosing one.

        Beyond a good threshold the shape is level, to within its error, and the mean excess is a
        straight line.

        Parameters
        ----------
        side : {"upper", "lower"}, optional

        Returns
        -------
        DataFrame
            By quantile: ``threshold``, ``exceedances``, ``mean_excess``, ``scale``, ``shape`` and
            ``shape_error``.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> table = fit.distributions["drug"].thresholds()
        >>> list(table.columns)
        ['threshold', 'exceedances', 'mean_excess', 'scale', 'shape', 'shape_error']
        """
        self._sample.require_rows("thresholds")
        if self._column in self._marginals.unranked:
            self._sample.require_ranks("A Pareto tail")
        ranks = self._sample.ranks[self._column]
        sign, _ = self._tail(side)
        narrowest = min(1.1 * LEAST_EXCEEDANCES / ranks.total, _WIDEST_TAIL)
        rows = {}
        for share in np.geomspace(_WIDEST_TAIL, narrowest, _THRESHOLDS):
            level = 1 - share if sign > 0 else share
            try:
                tail = Tail.fit(ranks, sign, level)
            except DataError:
                continue
            excesses, counts = exceedances(ranks, sign, tail.threshold)
            excess = np.average(excesses, weights=counts)
            rows[level] = tail.threshold, counts.sum(), excess, tail.scale.value, *tail.shape
        if not rows:
            raise DataError(f"{self._label!r} has too few rows for a tail at any threshold.")
        headings = ["threshold", "exceedances", "mean_excess", "scale", "shape", "shape_error"]
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="quantile"), headings)
        return table.drop_duplicates("threshold")

    def plot(
        self,
        kind: Literal["qq", "threshold"] = "qq",
        ax: MaybeAxes = None,
        *,
        side: Literal["upper", "lower"] | None = None,
        log: bool | None = None,
    ) -> Axes:
        """Draw a check of the distribution.

        Parameters
        ----------
        kind : {"qq", "threshold"}
            The sample's quantiles against the model's, within a Pareto tail if there is one; or
            the Pareto shape against the threshold. Under covariates both are of the residuals.
            For a count's regression or a censored column, "qq" compares probabilities instead;
            for Kaplan-Meier and Turnbull it draws the survival curve.
        ax : matplotlib Axes, optional
        side : {"upper", "lower"}, optional
            Which tail.
        log : bool, optional
            Whether the column's axes are logarithmic. By default they are for a plot of quantiles,
            if the column has a long tail and no negative value.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), distributions="lognorm")
        >>> income = fit.distributions["income"]
        >>> ax = income.plot()
        """
        self._sample.require_rows("A plot of the data")
        sign, tail = self._tail(side)
        self._marginals.variables.require_order([self._label], "a plot of quantiles")
        label = self._marginals.variables.axis_label(self._label)
        if option("kind", kind, ("qq", "threshold")) == "threshold":
            ax = self._axes(ax, bool(log), "x")
            table = self.thresholds(side)
            x, shape, error = table[["threshold", "shape", "shape_error"]].to_numpy().T
            ax = units.stability(ax, x, shape, 1.96 * error, tail.threshold if tail else None)
            return canvas.label(ax, f"threshold of {label}", "Pareto shape", "Choice of threshold")
        if self._column in self._marginals.unranked:
            return self._probability_plot(ax, log)
        ranks = self._sample.ranks[self._column]
        shown = Cells.of(ranks, _MOST_POINTS).starts[:-1]
        if tail:
            beyond = np.flatnonzero(tail.holds(ranks.levels))[::-sign]
            shown = beyond[np.unique(np.geomspace(1, len(beyond), _MOST_POINTS).astype(int) - 1)]
        u = ranks.middles(shown)
        count = ranks.total
        # The distribution of a uniform order statistic gives a band for each point.
        band = scipy.special.betaincinv(count * u + 0.5, count * (1 - u) + 0.5, [[0.025], [0.975]])
        model = self._marginal.ppf(u)
        ax = self._axes(ax, log, "xy", np.r_[model, ranks.levels[shown]])
        ax = units.quantiles(ax, model, ranks.levels[shown], self._marginal.ppf(band))
        title = f"{tail.side.capitalize()} tail of {label}" if tail else f"Quantiles of {label}"
        return canvas.label(ax, f"model ({self.name})", "sample", title)

    def _axes(
        self, ax: MaybeAxes, log: bool | None, sides: str, drawn: Array | None = None
    ) -> Axes:
        """With log scales on `sides` if they are wanted. `drawn` is by default the sample."""
        values = self._sample.values(self._column)
        drawn = values if drawn is None else drawn
        is_possible = drawn.min() >= 0 and self._label not in self._marginals.variables.codings
        if log and not is_possible:
            raise scales.refusal(self._label)
        ax = canvas.axes(ax)
        if log or (log is None and is_possible and scales.has_long_tail(values)):
            for side in scales.SIDES:
                if side in sides:
                    scales.use_log(ax, side, drawn)
        return ax

    def _probability_plot(self, ax: MaybeAxes, log: bool | None) -> Axes:
        marginal = self._marginal
        label = str(self._label)
        if isinstance(marginal, KaplanMeier | Turnbull):
            ax = self._axes(ax, bool(log), "x")
        else:
            refuse_unused("to a plot of probabilities", log=bool(log))
        if isinstance(marginal, KaplanMeier):
            records = self._marginals.records(self._sample, self._column)
            censored = np.unique(records.values[records.censored != 0])
            survival = np.minimum(marginal.sf(marginal.values), 1)
            is_open = marginal.direction == ABOVE
            ax = units.staircase(ax, marginal.values, survival, is_open, censored)
            title = f"Kaplan-Meier curve of {label}"
            return canvas.label(ax, label, "chance of a higher value", title)
        if isinstance(marginal, Turnbull):
            ax = units.unresolved_steps(ax, marginal.starts, marginal.stops, 1 - marginal.edges)
            return canvas.label(ax, label, "chance of a higher value", f"Turnbull curve of {label}")
        column = Column(self._marginals.variables, self._sample, self._column)
        levels = CHECKED_LEVELS
        seen = share_below(column_pit(marginal, column), column.records)
        errors = np.sqrt(levels * (1 - levels) / self._sample.total)
        ax = units.quantiles(ax, levels, seen, levels + np.outer([-1.96, 1.96], errors))
        title = f"Calibration of {label}"
        return canvas.label(ax, f"probability ({self.name})", "share of the rows below", title)
