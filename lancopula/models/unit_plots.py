"""From a fit to its plots in the data's own units."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers import densities, predictions
from lancopula.answers.boxes import orthants
from lancopula.answers.model import JointModel, table_of
from lancopula.answers.parsing import position_of
from lancopula.core.arguments import as_mapping, floats
from lancopula.core.diagnostics import muted
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Label, LogAxes, MaybeAxes
from lancopula.data.intervals import ABOVE, BELOW, Intervals, stacked
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.location_scale import LocationScale
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.point_masses import smoothed
from lancopula.marginals.whole_numbers import before_rounding
from lancopula.models.unit_axes import UnitAxes
from lancopula.plots import units

_REGIONS = (0.5, 0.9, 0.99)
_MOST_POINTS = 5000
# The density is drawn on this many quantiles a side, out to this normal score.
_GRID = 160
_OUTER_SCORE = 3.7
# The density jumps a little at a threshold. A blur over this many cells keeps the lines whole.
_BLUR = 2.5
# Chances of exceeding are drawn on this many steps a side, as means over this many rows.
_STEPS = 25
_AVERAGED_ROWS = 300
# The steps end at this quantile, since the sample's chance of passing its largest value is 0.
_TOP = 0.995
# Without rows, the quantiles at these levels stand for a column.
_SOME_LEVELS = np.linspace(0.001, 0.999, 500)


class Rows(NamedTuple):
    """Rows to draw, as the low and high ends of their values, each of shape (2, rows)."""

    low: Array
    high: Array
    weights: Array


def _shown(sample: Sample) -> Sample:
    """Of many rows: the outermost, and some others."""
    sample = sample.without_incomplete_rows()
    order = sample.canonical_order
    if len(order) > _MOST_POINTS:
        points = np.array([sample.values(0), sample.values(1)])
        outer = np.argsort(points[:, order], axis=1)[:, np.r_[:100, -100:0]].ravel()
        others = np.random.default_rng(0).choice(len(order), _MOST_POINTS, replace=False)
        order = order[np.union1d(outer, others)]
    return replace(sample, rows=sample.rows.take(order))


def _as_rows(shown: Sample, points: Array) -> Rows:
    if shown.rows.censored is None:
        return Rows(points, points, shown.rows.counts)
    low, high = Intervals.of(points, shown.rows.censored, shown.rows.ends)
    return Rows(low, high, shown.rows.counts)


def rows_at(marginals: Marginals, sample: Sample, at: object) -> Rows | None:
    """Under covariates the residuals are moved to `at`. Other rows cannot be moved, or shown."""
    adjusted = [column for column, one in enumerate(marginals) if one.regressor_labels]
    if sample.rows_omitted or not all(marginals[column].has_residuals for column in adjusted):
        return None
    shown = _shown(sample)
    points = np.array([shown.values(0), shown.values(1)])
    for column in adjusted:
        marginal = marginals[column]
        matrix = marginals.variables.own_design(column, as_mapping("at", at))
        moved = cast(LocationScale, marginal.with_baseline(marginal.baseline, matrix))
        points[column] = moved.from_residuals(points[column])
    return _as_rows(shown, points)


def axes_with_rows(
    variables: Variables,
    rows: Rows | None,
    marginals: Sequence[Marginal],
    columns: list[int],
    ax: MaybeAxes,
    log: LogAxes,
) -> UnitAxes:
    """With the `columns` across and up. Without `rows`, the `marginals` set the scales."""
    if rows is None:
        values = [marginals[column].ppf(_SOME_LEVELS) for column in columns]
        return UnitAxes.of(ax, variables, columns, values, log)
    low = rows.low[columns]
    high = rows.high[columns]
    axes = UnitAxes.of(ax, variables, columns, list(np.hstack([low, high])), log)
    units.recorded(axes.ax, low, high, rows.weights)
    return axes


def _followed_range(marginal: Marginal) -> tuple[float, float]:
    """A Kaplan-Meier or Turnbull column says nothing at or past an open end."""
    ends = {end.direction: end.value for end in marginal.open_ends}
    return ends.get(BELOW, -np.inf), ends.get(ABOVE, np.inf)


def _exceedances(model: JointModel, sample: Sample, ax: MaybeAxes, log: LogAxes) -> Axes:
    """For columns that have no joint density: the chance of passing both values."""
    sample.require_rows("A plot of the data")
    part = sample.without_incomplete_rows().thinned(_MOST_POINTS)
    recorded = stacked([model.marginals.records(part, at).intervals for at in (0, 1)])
    levels = np.sin(np.linspace(0, np.pi / 2, _STEPS)) * _TOP
    x, y = map(np.unique, np.quantile(recorded.middles, levels, axis=1, method="lower").T)
    conditional = model.conditional(None)
    count = len(conditional.shares)
    rows = np.random.default_rng(0).choice(count, min(count, _AVERAGED_ROWS), p=conditional.shares)
    first, second = (marginal.take(rows) for marginal in conditional.marginals)
    *own, numbers = np.broadcast_arrays(first.sf(x[:, None])[:, None], second.sf(y[:, None]), rows)
    boxes = orthants(np.reshape(own, (2, -1)), (True, True), numbers.ravel())
    chances = conditional.dependence.mass(boxes).reshape(numbers.shape).mean(axis=2)
    shown = Rows(recorded.low, recorded.high, part.rows.counts)
    axes = axes_with_rows(model.variables, shown, (), [0, 1], ax, log)
    units.labelled_contours(axes.ax, x, y, chances)
    return axes.finish("Fitted chance of exceeding both values")


def contours(model: JointModel, sample: Sample, ax: MaybeAxes, log: LogAxes) -> Axes:
    """Each line bounds the region that has a given probability and looks smallest on the axes."""
    names = model.names
    baselines = (before_rounding(marginal.baseline) for marginal in model.marginals)
    each = tuple(smoothed(one.ranks) if isinstance(one, Empirical) else one for one in baselines)
    if sample.has_own_rectangles or any(one.values is not None for one in each):
        return _exceedances(model, sample, ax, log)
    plain = replace(model, marginals=Marginals(Variables(names), each))
    u = scipy.special.ndtr(np.linspace(-_OUTER_SCORE, _OUTER_SCORE, _GRID))
    rows = None
    if not sample.rows_omitted:
        shown = _shown(sample)
        rows = _as_rows(shown, np.array([shown.values(0), shown.values(1)]))
    axes = axes_with_rows(model.variables, rows, each, [0, 1], ax, log)
    sides = []
    widths = []
    for marginal, axis in zip(each, (axes.ax.xaxis, axes.ax.yaxis), strict=True):
        values = np.unique(marginal.ppf(u))
        values = values[marginal.mass(values) == 0]
        if axis.get_scale() != "linear":
            values = values[values > 0]
        sides.append(values)
        widths.append(np.gradient(axis.get_transform().transform(values)))
    x, y = sides
    grid = table_of(names, [np.repeat(x, len(y)), np.tile(y, len(x))])
    density = np.exp(densities.log_density(plain, grid).to_numpy()).reshape(len(x), -1)
    masses = density * np.outer(np.gradient(x), np.gradient(y))
    density = scipy.ndimage.gaussian_filter(masses / np.outer(*widths), _BLUR, mode="nearest")
    order = np.argsort(-density, axis=None)
    inside = np.cumsum(masses.flat[order])
    heights = density.flat[order]
    levels = {f"{p:.0%} inside": heights[inside.searchsorted(p * inside[-1])] for p in _REGIONS}
    units.regions(axes.ax, x, y, density, levels)
    suffixes = [" (residual)" if one.regressor_labels else "" for one in model.marginals]
    title = "Fitted joint density"
    if any(one.mass(one.ppf(u)).any() for one in each):
        title += ", apart from point masses"
    return axes.finish(title, suffixes)


def predicted(
    model: JointModel,
    sample: Sample,
    q: ArrayLike,
    column: Label,
    at: object,
    ax: MaybeAxes,
    log: LogAxes,
) -> Axes:
    """One column's conditional quantiles, or its mean, against the other."""
    target = 1 if column is None else position_of(model.variables, column, "column")
    other = 1 - target
    across = model.names[other]
    up = model.names[target]
    marginals = model.marginals.in_one_row(as_mapping("at", at))
    rows = rows_at(model.marginals, sample, at)
    edge = -scipy.special.ndtri(max(1 / sample.total, 1e-4))
    x = marginals[other].ppf(scipy.special.ndtr(np.linspace(-edge, edge, 120)))
    x = np.clip(x, *marginals[other].supported_range)
    if rows is not None and other in model.marginals.censored:
        # A family runs far past the follow-up, which would squeeze the rows into a corner.
        ends = np.r_[rows.low[other], rows.high[other]]
        x = np.clip(x, ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max())
    low, high = _followed_range(marginals[other])
    x = np.unique(x[(low < x) & (x < high)])
    # Categories are drawn at their numbers.
    variables = model.variables.declared({}, model.variables.censoring)
    numeric = replace(model, marginals=replace(model.marginals, variables=variables))
    # A curve stops where the follow-up does, so there is nothing to warn of.
    is_mean = isinstance(q, str)
    with nullcontext() if is_mean else muted("beyond-follow-up"):
        found = pd.DataFrame(predictions.predict(numeric, pd.DataFrame({across: x}), q, up, at))
    low, high = _followed_range(marginals[target])
    found = found.where((low < found) & (found < high))
    labels = [str(q)]
    if not is_mean:
        labels = [f"{100 * level:g}% quantile" for level in np.ravel(floats("q", q))]
    lines = {}
    for label, y in zip(labels, found.T.to_numpy(), strict=True):
        lines[f"{label}: not reached" if np.isnan(y).all() else label] = np.array([x, y])
    axes = axes_with_rows(model.variables, rows, marginals, [other, target], ax, log)
    units.curves(axes.ax, lines)
    return axes.finish(f"{up} given {across}")
