"""A fit's drawn values beside the real ones, column by column."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lancopula.answers.draws import unconditional_draws
from lancopula.answers.model import JointModel
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Figure, LogAxes
from lancopula.data.codings import Coding, LabelCoding
from lancopula.data.sample import Sample
from lancopula.data.time_codings import TimeCoding
from lancopula.models.unit_axes import is_logged
from lancopula.plots import canvas, distributions, scales

# So many draws give a bin's share to about a twentieth of itself.
_DRAWS = 10_000
_BINS = 24
# The bins leave out this share at each end, so that a long tail does not squeeze the rest.
_OUTSIDE = 0.005
# More bars or panels than these cannot be read.
_MOST_BARS = 10
_MOST_PANELS = 30


def draws_of(model: JointModel) -> list[Array]:
    return unconditional_draws(model.conditional(None), _DRAWS, np.random.default_rng(0))


def require_few(columns: Sequence[int]) -> None:
    if not 1 <= len(columns) <= _MOST_PANELS:
        raise ArgumentError(f"Choose 1 to {_MOST_PANELS} columns to plot, with columns=.")


def drawn_beside_real(
    model: JointModel, sample: Sample, columns: Sequence[int], log: LogAxes
) -> Figure:
    """The real values are the observed ones. With missing cells, the two may rightly differ."""
    sample.require_rows("A plot of the data")
    if sample.rows.censored is not None:
        raise ArgumentError(
            "Censored values cannot be set beside drawn ones. Use distributions[column].plot()."
        )
    require_few(columns)
    drawn = draws_of(model)
    figure, axes = canvas.panels(len(columns), 4, (3.1, 2.5))
    for at, ax in zip(columns, axes, strict=True):
        compare_column(ax, model, sample, at, drawn[at], log)
        canvas.label(ax, title=str(model.names[at]))
    distributions.legend(figure)
    return figure


def compare_column(
    ax: Axes, model: JointModel, sample: Sample, column: int, drawn: Array, log: LogAxes
) -> None:
    records = model.marginals.records(sample, column)
    if sample.rows.missing is not None:
        records = records.take(~sample.rows.missing[column])
    weights = records.weights / records.weights.sum()
    coding = model.variables.codings.get(model.names[column])
    if is_logged(log, model.variables, column, records.values):
        scales.use_log(ax, "x", records.values)
    if isinstance(coding, LabelCoding):
        _label_shares(ax, coding, records.values, weights, drawn)
    else:
        _histograms(ax, coding, records.values, weights, drawn)


def _label_shares(ax: Axes, coding: LabelCoding, real: Array, weights: Array, drawn: Array) -> None:
    seen = (coding.codes[:, None] == real) @ weights
    simulated = (coding.codes[:, None] == drawn).mean(axis=1)
    shown = np.argsort(-seen, kind="stable")[:_MOST_BARS]
    if not coding.is_nominal:
        shown = np.sort(shown)
    distributions.shares(
        ax, [str(coding.labels[at]) for at in shown], seen[shown], simulated[shown]
    )
    if len(seen) > _MOST_BARS:
        canvas.label(ax, x=f"share ({_MOST_BARS} of {len(seen)} labels)")


def _histograms(ax: Axes, coding: Coding | None, real: Array, weights: Array, drawn: Array) -> None:
    low, high = np.quantile(np.r_[real, drawn], [_OUTSIDE, 1 - _OUTSIDE])
    if low == high:
        low, high = real.min(), real.max()
    edges = np.linspace(low, high, _BINS + 1)
    is_whole = not (real % 1).any()
    if ax.get_xscale() != "linear":
        transform = ax.xaxis.get_transform()
        start, stop = transform.transform(np.array([max(low, real.min()), high]))
        edges = transform.inverted().transform(np.linspace(start, stop, _BINS + 1))
        if is_whole:
            edges = np.unique(np.round(edges)) - 0.5
    elif is_whole:
        # Each bin holds the same number of whole values.
        width = np.ceil((high - low + 1) / _BINS)
        edges = np.arange(np.floor(low) - 0.5, high + width, width)
    seen = np.histogram(real, edges, weights=weights)[0]
    simulated = np.histogram(drawn, edges)[0] / len(drawn)
    if isinstance(coding, TimeCoding) and not coding.is_duration:
        moments = pd.DatetimeIndex(TimeCoding(coding.dtype, coding.step).decode(edges))
        edges = moments.tz_localize(None).to_numpy()
    elif isinstance(coding, TimeCoding):
        canvas.label(ax, x=coding.scale)
    distributions.histograms(ax, edges, seen, simulated)
