"""The panels of ``plot_diagnostics`` that any fit can have."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from lancopula.answers.model import JointModel
from lancopula.core.matrices import correlation_of
from lancopula.core.numerics import Array
from lancopula.core.types import Axes, Figure
from lancopula.data.codings import LabelCoding
from lancopula.data.ranks import rank
from lancopula.data.sample import Sample
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.fitted import FittedDistribution
from lancopula.marginals.least_squares import LeastSquares
from lancopula.models.column_plots import compare_column, draws_of
from lancopula.plots import canvas, charts, units

Panel: TypeAlias = Callable[[Axes], object]
_PANEL_INCHES = (4.5, 4.0)
_MOST_ROWS = 10_000
_MOST_POINTS = 2000
# A corner holds the rows that are in this share at one end of each of two columns.
_CORNER = 0.1


def figure_of(panels: Sequence[Panel]) -> Figure:
    across = 2 if len(panels) == 4 else 3
    figure, axes = canvas.panels(len(panels), across, _PANEL_INCHES, even=True)
    for draw, ax in zip(panels, axes, strict=True):
        draw(ax)
    return figure


def column_panels(model: JointModel, sample: Sample, columns: Sequence[int]) -> list[Panel]:
    """A check of each column's own distribution."""
    panels: list[Panel] = []
    drawn = None
    for column in columns:
        marginal = model.marginals[column]
        coding = model.variables.codings.get(model.names[column])
        if isinstance(marginal, LeastSquares) and marginal.is_empirical:
            panels.append(partial(_residuals, model, sample, column, marginal))
        elif type(marginal) is Empirical or isinstance(coding, LabelCoding):
            # The quantiles of such a column agree by construction, or have no meaning.
            drawn = drawn or draws_of(model)
            panels.append(partial(_drawn_and_real, model, sample, column, drawn[column]))
        else:
            panels.append(partial(FittedDistribution(model.marginals, column, sample).plot, "qq"))
    return panels


def _residuals(
    model: JointModel, sample: Sample, column: int, marginal: LeastSquares, ax: Axes
) -> None:
    """Least squares leaves the residuals' shape free, but takes it to be the same in every row."""
    records = model.marginals.records(sample.thinned(_MOST_POINTS), column)
    points = np.array([marginal.model.mean.at(records.matrix), marginal.residuals(records)])
    ax.axhline(0, color=canvas.BLUE, linewidth=1)
    units.recorded(ax, points, points, records.weights)
    across = "fitted mean of the log" if marginal.model.logged else "fitted mean"
    canvas.label(ax, across, "residual", f"Residuals of {model.names[column]}")


def _drawn_and_real(model: JointModel, sample: Sample, column: int, drawn: Array, ax: Axes) -> None:
    compare_column(ax, model, sample, column, drawn, None)
    canvas.legend(ax)
    canvas.label(ax, title=f"{model.names[column]} ({model.marginals[column].name})")


def pair_panels(model: JointModel, sample: Sample) -> list[Panel]:
    """Every pair of columns in drawn rows, against the same pair in the real ones.

    Censored columns are left out, since their recorded values are not what is drawn.
    """
    columns = [at for at in range(len(model.names)) if at not in model.marginals.censored]
    if len(columns) < 2:
        return []
    part = sample.thinned(_MOST_ROWS)
    real = np.array([model.marginals.records(part, at).values for at in columns])
    if part.rows.missing is not None:
        real[part.rows.missing[columns]] = np.nan
    drawn = np.array(draws_of(model))[columns]
    ones = np.ones(drawn.shape[1])
    correlations = []
    corners = []
    for pair in map(list, combinations(range(len(columns)), 2)):
        known = ~np.isnan(real[pair]).any(axis=0)
        seen = real[pair][:, known]
        weights = part.rows.counts[known]
        if known.any() and np.ptp(seen, axis=1).all():
            correlations.append([_spearman(drawn[pair], ones), _spearman(seen, weights)])
            cuts = np.quantile(drawn[pair], [_CORNER, 1 - _CORNER], axis=1).T
            shares = [_corner_shares(drawn[pair], ones, cuts), _corner_shares(seen, weights, cuts)]
            corners += np.transpose(shares).tolist()
    if not correlations:
        return []
    in_corners = f"Share of rows in each pair's {_CORNER:.0%} corners"
    return [
        partial(charts.agreement, np.transpose(correlations), "Spearman's rho of each pair"),
        partial(charts.agreement, np.transpose(corners), in_corners),
    ]


def _spearman(pair: Array, weights: Array) -> float:
    ranked = (rank(values, weights) for values in pair)
    middles = [ranks.middles(codes) for ranks, codes in ranked]
    return correlation_of(np.cov(middles, aweights=weights, ddof=0))[0, 1]


def _corner_shares(pair: Array, weights: Array, cuts: Array) -> list[float]:
    """`cuts` has a row for each column, with where its low end stops and its high end starts."""
    ends = [(values < low, values > high) for values, (low, high) in zip(pair, cuts, strict=True)]
    return [np.average(first & second, weights=weights) for first, second in product(*ends)]
