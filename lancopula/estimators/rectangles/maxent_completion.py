"""The maximum-entropy fit to rectangles, and the completion of the rows that it gives."""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from lancopula.bases.tempered import TEMPERED
from lancopula.copulas.tilting import AxisRule, Tilting
from lancopula.core.types import Names
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.maxent.axes import Axis
from lancopula.estimators.maxent.fitting import MaxentFit, fit_moments, grown, largest_size
from lancopula.estimators.maxent.solver import Solution, solve
from lancopula.estimators.rectangles.completion import EDGES, Completion, Uncertainty
from lancopula.estimators.rectangles.grid import merged, rough_spearman
from lancopula.estimators.rectangles.likelihood import RectangleLikelihood

# The spacing of the nodes, in normal scores. An exact side is read between two nodes, so they are
# closer than for ranks. It is at most this over the basis's size, to follow each function:
_WIGGLE_SPACING = 1.7
# At most this times the width of the ridge:
_RIDGE_SPACING = 0.3
# And always between these two:
_FINEST = 0.07
_COARSEST = 0.17
# The nodes reach out to this normal score.
_REACH = 4.2
# Rectangles hide the finest detail, and the cost grows as the fourth power of the size.
_MOST_SIZE = 11
# The rectangles are taken to tell at least as much as this many exact rows.
_LEAST_EXACT_ROWS = 10.0
_FITS: WeakKeyDictionary[Sample, tuple[MaxentFit, Completion]] = WeakKeyDictionary()


def fit_rectangles(
    rows: Observations, size: int | None = None, highest: int = _MOST_SIZE
) -> tuple[MaxentFit, float]:
    """The fit, and the number of exact rows that would tell as much about its strength."""
    total = float(rows.weights.sum())
    rows = merged(rows)
    axis = Axis(max(size or 0, _MOST_SIZE), total)

    def fit_at(size: int, start: Solution | None, r: float) -> Solution:
        spacing = min(_WIGGLE_SPACING / size, _RIDGE_SPACING * np.sqrt(1 - r * r), _COARSEST)
        across = axis.nodes(size, max(spacing, _FINEST), _REACH)
        return solve(RectangleLikelihood(rows, abs(r), across, across.oriented(r)), total, start)

    # A Gaussian copula shows how strong the dependence is, and how much the rectangles tell.
    rough = float(np.clip(rough_spearman(rows), -0.98, 0.98))
    gaussian = fit_at(1, None, rough)
    r = float(np.tanh(np.arcsinh(2 * gaussian.beta[0, 0]) / 2).clip(-0.995, 0.995))
    if rough < 0:
        r = -r
    exact_rows = gaussian.information * (1 + r * r) / (1 - r * r) ** 2
    exact_rows = float(min(max(exact_rows, _LEAST_EXACT_ROWS), total))
    if size == 0:
        return fit_moments(np.zeros((0, 0)), total, 0), exact_rows
    highest = min(highest, _MOST_SIZE, largest_size(exact_rows))
    width = np.sqrt(1 - r * r)
    fit = grown(partial(fit_at, r=r), size, highest, [axis, axis], r, width, exact_rows)
    return fit, exact_rows


def maxent_completion(sample: Sample) -> tuple[MaxentFit, Completion]:
    """The maxent fit to a sample's rectangles, and its completion of them.

    It is found once for a sample, since the series, maxent and their errors all need it.
    """
    if sample not in _FITS:
        sample.require_rows("This")
        rows = sample.observations()
        fit, size = fit_rectangles(rows)
        _FITS[sample] = fit, _completion(sample.names, rows, fit, size)
    return _FITS[sample]


def completed(sample: Sample) -> Sample:
    """The sample itself if it has ranks, or else its completed table."""
    if sample.has_own_rectangles and not sample.rows_omitted:
        return maxent_completion(sample)[1].sample
    return sample


def _completion(names: Names, rows: Observations, fit: MaxentFit, size: float) -> Completion:
    """β_11 is taken before it is averaged with independence, so that θ̂_11 is not shrunk."""
    solution = fit.solution
    signs = fit.signs
    widths = np.diff(EDGES)
    assert solution is not None and signs is not None
    cell_means = TEMPERED.cell_means(EDGES, len(fit.beta))
    rule = AxisRule(widths, cell_means)
    tilting = Tilting(np.zeros(fit.beta.shape), rule, rule)
    nodes = solution.nodes[0]
    log_a = np.interp(cell_means[0], nodes.z, solution.log_a - np.log(nodes.weights))
    log_a += np.log(widths)
    point = tilting.balanced(solution.beta.ravel() * signs, log_a)

    def uncertainty() -> Uncertainty:
        unseen = signs[:, None] * solution.patterns @ solution.covariance
        scores = tilting.scores(point, tilting.expand(point))
        return Uncertainty(scores, unseen @ solution.patterns.T * signs, unseen)

    return Completion(names, rows, point.conditional / widths[:, None] + 1e-12, size, uncertainty)
