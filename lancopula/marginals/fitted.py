"""One column's fitted distribution, as a user sees it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers.setting import as_mapping
from lancopula.core.arguments import floats, option, probabilities
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, ByColumn, MaybeAxes, Values
from lancopula.data.cells import Cells
from lancopula.data.censoring import ABOVE
from lancopula.data.sample import Sample
from lancopula.marginals.column import ColumnDistribution
from lancopula.marginals.collection import Marginals
from lancopula.marginals.pareto import LEAST_EXCEEDANCES, Tail, WithTails
from lancopula.marginals.pit import CHECKED_LEVELS, share_below
from lancopula.marginals.kaplan_meier import KaplanMeier
from lancopula.plots import canvas, units

_MOST_POINTS, _THRESHOLDS, _WIDEST_TAIL = 400, 25, 0.3


class FittedDistribution:
    """A column's own distribution: ``fit.distributions[column]``.

    Under covariates its functions take ``at=``, a dict with the value of each.
    """

    def __init__(self, columns: Columns, column: int, sample: Sample) -> None:
        self._columns, self._column, self._sample = columns, column, sample
        self._law, self._label = columns.laws[column], sample.names[column]

    def __repr__(self) -> str:
        shown = "".join(f", {name}={value:.4g}" for name, value in self.params.items())
        return f"<distribution of {self._label!r}: {self.name}{shown}>"

    @property
    def name(self) -> str:
        """What kind of distribution it is."""
        return self._law.name

    @property
    def params(self) -> pd.Series:
        """Its parameters, such as ``upper_threshold``, ``upper_scale`` and ``upper_shape``."""
        return pd.Series(
            {name: one.value for name, one in self._law.estimates.items()}, dtype=float
        )

    @property
    def bse(self) -> pd.Series:
        """Their standard errors, given the threshold; NaN for a value that was not estimated."""
        return pd.Series(
            {name: one.error for name, one in self._law.estimates.items()}, dtype=float
        )

    def _at(self, at: ByColumn | None) -> ColumnDistribution:
        return self._columns.in_one_row(as_mapping("at", at))[self._column]

    def _values(self, x: ArrayLike) -> Array:
        coding = self._columns.variables.codings.get(self._label)
        if coding is None or coding.is_numeric:
            return floats("x", x)
        return coding.encode(pd.Series(np.ravel(x)), self._label).reshape(np.shape(x))

    def _apply(self, function: Callable[[Array], Array], values: Array, like: object) -> Values:
        missing = np.isnan(values.ravel())
        found = np.where(missing, np.nan, function(np.where(missing, 0.5, values.ravel())))
        if isinstance(like, pd.Series):
            return pd.Series(found, like.index)
        return found.reshape(values.shape) if values.ndim else float(found[0])

    def _limits(self, x: ArrayLike) -> Array:
        values = self._values(x)
        if isinstance(self._law, KaplanMeier):
            self._law.warn_if_beyond(self._label, values[np.isfinite(values)], "probability")
        return values

    def _quantiles(self, function: Callable[[Array], Array], q: ArrayLike) -> Values:
        found = self._apply(function, probabilities("q", q), q)
        if isinstance(self._law, KaplanMeier):
            self._law.warn_if_beyond(self._label, np.asarray(found), "quantile")
        return found

    def cdf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """P(X ≤ x)."""
        return self._apply(self._at(at).cdf, self._limits(x), x)

    def sf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """P(X > x), which stays precise far into the upper tail."""
        return self._apply(self._at(at).sf, self._limits(x), x)

    def ppf(self, q: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """The quantile at `q`."""
        return self._quantiles(self._at(at).ppf, q)

    def isf(self, q: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """The value that is exceeded with probability `q`."""
        return self._quantiles(self._at(at).isf, q)

    def pdf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """The density. It is 0 at a point mass, for which see `pmf`."""
        one = self._at(at)
        if self._law.steps is not None:
            raise ArgumentError(
                f"The distribution of {self._label!r} ({self.name}) has no density. Use pmf, or "
                "fit with distributions='smooth'."
            )
        return self._apply(
            lambda x: np.where(one.mass(x) > 0, 0, np.exp(one.logpdf(x))), self._values(x), x
        )

    def pmf(self, x: ArrayLike, *, at: ByColumn | None = None) -> Values:
        """P(X = x)."""
        return self._apply(self._at(at).mass, self._values(x), x)

    def _tail(self, side: str | None) -> tuple[int, Tail | None]:
        tails = (
            {one.side: one for one in self._law.tails} if isinstance(self._law, WithTails) else {}
        )
        side = option("side", side or max(tails, default="upper"), ("lower", "upper"))
        return 1 if side == "upper" else -1, tails.get(side)

    def thresholds(self, side: str | None = None) -> pd.DataFrame:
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
        """
        self._sample.require_rows("thresholds")
        if self._columns.places(self._column):
            self._sample.require_ranks("A Pareto tail")
        ranks, sign, rows = self._sample.ranks[self._column], self._tail(side)[0], {}
        for share in np.geomspace(
            _WIDEST_TAIL, min(1.1 * LEAST_EXCEEDANCES / ranks.total, _WIDEST_TAIL), _THRESHOLDS
        ):
            try:
                tail = Tail.fit(ranks, sign, level := 1 - share if sign > 0 else share)
            except DataError:
                continue
            beyond = tail.holds(ranks.levels)
            excess = np.average(
                np.abs(ranks.levels - tail.threshold)[beyond], weights=ranks.counts[beyond]
            )
            rows[level] = (
                tail.threshold,
                ranks.counts[beyond].sum(),
                excess,
                tail.scale.value,
                *tail.shape,
            )
        if not rows:
            raise DataError(f"{self._label!r} has too few rows for a tail at any threshold.")
        headings = ["threshold", "exceedances", "mean_excess", "scale", "shape", "shape_error"]
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="quantile"), headings)
        return table.drop_duplicates("threshold")

    def plot(self, kind: str = "qq", ax: MaybeAxes = None, *, side: str | None = None) -> Axes:
        """Draw a check of the distribution.

        Parameters
        ----------
        kind : {"qq", "threshold"}
            The sample's quantiles against the model's, within a Pareto tail if there is one; or
            the Pareto shape against the threshold. Under covariates both are of the residuals.
            For a count's regression or a censored column, "qq" compares probabilities instead;
            for Kaplan-Meier it draws the survival curve.
        ax : matplotlib Axes, optional
        side : {"upper", "lower"}, optional
            Which tail.
        """
        self._sample.require_rows("A plot of the data")
        (sign, tail), label = self._tail(side), str(self._label)
        if option("kind", kind, ("qq", "threshold")) == "threshold":
            table = self.thresholds(side)
            x, shape, error = table[["threshold", "shape", "shape_error"]].to_numpy().T
            ax = units.stability(ax, x, shape, 1.96 * error, tail.threshold if tail else None)
            return canvas.label(ax, f"threshold of {label}", "Pareto shape", "Choice of threshold")
        if self._columns.places(self._column):
            return self._placing_plot(ax)
        ranks = self._sample.ranks[self._column]
        shown = Cells.of(ranks, _MOST_POINTS).starts[:-1]
        if tail:
            beyond = np.flatnonzero(tail.holds(ranks.levels))[::-sign]
            shown = beyond[np.unique(np.geomspace(1, len(beyond), _MOST_POINTS).astype(int) - 1)]
        u, count = ranks.middles(shown), ranks.total
        # The law of a uniform order statistic gives a band for each point.
        band = scipy.special.betaincinv(count * u + 0.5, count * (1 - u) + 0.5, [[0.025], [0.975]])
        ax = units.quantiles(ax, self._law.ppf(u), ranks.levels[shown], self._law.ppf(band))
        title = f"{tail.side.capitalize()} tail of {label}" if tail else f"Quantiles of {label}"
        return canvas.label(ax, f"model ({self.name})", "sample", title)

    def _placing_plot(self, ax: MaybeAxes) -> Axes:
        law, label, total = self._law, str(self._label), self._sample.total
        if isinstance(law, KaplanMeier):
            ax = units.staircase(
                ax, law.steps, np.minimum(law.sf(law.steps), 1), law.direction == ABOVE
            )
            return canvas.label(
                ax, label, "chance of a higher value", f"Kaplan-Meier curve of {label}"
            )
        rows, levels = self._sample.observations(), CHECKED_LEVELS
        sides = np.array([rows.low[self._column], rows.high[self._column]])
        seen = share_below(sides, self._columns.records(self._sample, self._column))
        band = levels + np.outer([-1.96, 1.96], np.sqrt(levels * (1 - levels) / total))
        ax = units.quantiles(ax, levels, seen, band)
        return canvas.label(
            ax, f"probability ({self.name})", "share of the rows below", f"Calibration of {label}"
        )
