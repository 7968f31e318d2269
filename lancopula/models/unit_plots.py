"""From a fit to its plots in the data's own units."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers import densities, predictions
from lancopula.answers.boxes import orthants
from lancopula.answers.model import JointModel, table_of
from lancopula.answers.parsing import position_of
from lancopula.core.arguments import as_mapping, floats
from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Axes, Label, MaybeAxes
from lancopula.data.intervals import Intervals, stacked
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.marginals.collection import Marginals
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.location_scale import LocationScale
from lancopula.marginals.point_masses import smoothed
from lancopula.marginals.whole_numbers import before_rounding
from lancopula.plots import canvas, units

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


def _shown(sample: Sample) -> tuple[Array, Indices]:
    """The values or residuals to draw, and their rows. Of many: the outermost, and some others."""
    sample = sample.without_incomplete_rows()
    order = sample.canonical_order
    points = np.array([sample.values(0), sample.values(1)])
    if len(order) > _MOST_POINTS:
        outer = np.argsort(points[:, order], axis=1)[:, np.r_[:100, -100:0]].ravel()
        others = np.random.default_rng(0).choice(len(order), _MOST_POINTS, replace=False)
        order = order[np.r_[outer, others]]
    return points[:, order], order


def draw_rows(
    marginals: Marginals, sample: Sample, at: object, columns: list[int], ax: MaybeAxes
) -> Axes:
    """With the `columns` across and up. A censored row is drawn as an arrow.

    Under covariates the residuals are moved to `at`. Other rows cannot be moved, or shown.
    """
    ax = canvas.axes(ax)
    adjusted = [column for column, one in enumerate(marginals) if one.regressor_labels]
    if sample.rows_omitted or not all(marginals[column].has_residuals for column in adjusted):
        return ax
    points, rows = _shown(sample)
    for column in adjusted:
        marginal = marginals[column]
        matrix = marginals.variables.own_design(column, as_mapping("at", at))
        moved = cast(LocationScale, marginal.with_baseline(marginal.baseline, matrix))
        points[column] = moved.from_residuals(points[column])
    if sample.rows.censored is None:
        units.scatter(ax, points[columns])
        return ax
    shown = sample.rows.take(rows)
    low, high = Intervals.of(points, sample.rows.censored[:, rows], shown.ends)
    units.recorded(ax, low[columns], high[columns], np.ones(len(rows)))
    return ax


def _exceedances(model: JointModel, sample: Sample, ax: MaybeAxes) -> Axes:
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
    ax = canvas.axes(ax)
    units.recorded(ax, recorded.low, recorded.high, part.rows.counts)
    units.labelled_contours(ax, x, y, chances)
    across, up = map(str, model.names)
    return canvas.label(ax, across, up, "Fitted chance of exceeding both values")


def contours(model: JointModel, sample: Sample, ax: MaybeAxes) -> Axes:
    """Each line bounds the smallest region that has a given probability."""
    names = model.names
    baselines = (before_rounding(marginal.baseline) for marginal in model.marginals)
    each = tuple(smoothed(one.ranks) if isinstance(one, Empirical) else one for one in baselines)
    if sample.has_own_rectangles or any(one.values is not None for one in each):
        return _exceedances(model, sample, ax)
    plain = replace(model, marginals=Marginals(Variables(names), each))
    u = scipy.special.ndtr(np.linspace(-_OUTER_SCORE, _OUTER_SCORE, _GRID))
    axes = []
    for marginal in each:
        values = np.unique(marginal.ppf(u))
        axes.append(values[marginal.mass(values) == 0])
    x, y = axes
    grid = table_of(names, [np.repeat(x, len(y)), np.tile(y, len(x))])
    density = np.exp(densities.log_density(plain, grid).to_numpy()).reshape(len(x), -1)
    masses = density * np.outer(np.gradient(x), np.gradient(y))
    density = scipy.ndimage.gaussian_filter(density, _BLUR, mode="nearest")
    order = np.argsort(-density, axis=None)
    inside = np.cumsum(masses.flat[order])
    heights = density.flat[order]
    levels = {f"{p:.0%}": heights[inside.searchsorted(p * inside[-1])] for p in _REGIONS}
    ax = canvas.axes(ax)
    if not sample.rows_omitted:
        units.scatter(ax, _shown(sample)[0])
    units.regions(ax, x, y, density, levels)
    across, up = (
        f"{name} (residual)" if marginal.regressor_labels else str(name)
        for name, marginal in zip(names, model.marginals, strict=True)
    )
    return canvas.label(ax, across, up, "Fitted joint density")


def predicted(
    model: JointModel, sample: Sample, q: ArrayLike, column: Label, at: object, ax: MaybeAxes
) -> Axes:
    """One column's conditional quantiles, or its mean, against the other."""
    target = 1 if column is None else position_of(model.variables, column, "column")
    other = 1 - target
    across = model.names[other]
    up = model.names[target]
    given = model.marginals.in_one_row(as_mapping("at", at))[other]
    edge = -scipy.special.ndtri(max(1 / sample.total, 1e-4))
    x = given.ppf(scipy.special.ndtr(np.linspace(-edge, edge, 120)))
    x = np.unique(np.clip(x, *given.supported_range))
    # Categories are drawn at their numbers.
    variables = model.variables.declared({}, model.variables.censoring)
    numeric = replace(model, marginals=replace(model.marginals, variables=variables))
    found = pd.DataFrame(predictions.predict(numeric, pd.DataFrame({across: x}), q, up, at))
    is_mean = isinstance(q, str)
    labels = [str(q)] if is_mean else [f"{level:g}" for level in np.ravel(floats("q", q))]
    lines = {label: np.array([x, y]) for label, y in zip(labels, found.T.to_numpy(), strict=True)}
    ax = draw_rows(model.marginals, sample, at, [other, target], ax)
    units.curves(ax, lines, "" if is_mean else "quantile")
    return canvas.label(ax, str(across), str(up), f"{up} given {across}")
