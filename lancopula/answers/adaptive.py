"""Weighted rows that reach far into the tails, and gather where an answer needs them.

Scrambled Sobol points drive the draws. Along each axis they follow a histogram of normal scores,
which a few trial rounds fit to the answer, as in VEGAS (Lepage, 1978). A part of every histogram
stays flat, so that no tail goes unseen. Independent scramblings give the error.
"""

from typing import NamedTuple

import numpy as np
import scipy

from lancopula.answers.dependence import SimulatedDependence
from lancopula.answers.draws import ConditionalSampler
from lancopula.core.numerics import Array, Indices, interior, normal_pdf

SCRAMBLINGS = 16
# The bins end at a chance of about 2e-16, past which a float cannot tell a point from 1.
_EDGES = np.linspace(-8.125, 8.125, 66)
_NORMAL = np.diff(scipy.special.ndtr(_EDGES))
# The flat parts of all the axes add up to this, which about doubles the weights' variance.
_FLAT = 0.7
_MOST_FLAT = 0.35
# The rest of a histogram is fitted, apart from this share, which keeps every weight bounded.
_UNFITTED = 0.25
# A fitted histogram is blurred across this many bins, against the noise of a trial round.
_BLUR = 0.8
# A point is extreme if it lies this close to an end of its range.
_EXTREME = 1e-13


class WeightedRows(NamedTuple):
    """`scores` drove the draws. `below` and `above` are each column's own chances around its value.

    `is_extreme` marks the rows that lie about as far out as a float can reach.
    """

    columns: list[Array]
    weights: Array
    scores: Array
    below: Array
    above: Array
    is_extreme: np.ndarray


class AdaptiveSampler:
    """The first axis chooses a row of covariates, if there are several."""

    def __init__(self, sampler: ConditionalSampler, rng: np.random.Generator) -> None:
        self._sampler = sampler
        self._rng = rng
        self._by_size = _in_order_of_size(sampler)
        self._has_rows = len(self._by_size) > 1
        dependence = sampler.conditional.dependence
        self._simulated = dependence if isinstance(dependence, SimulatedDependence) else None
        n_sides = len(sampler.order)
        if self._simulated:
            n_sides = int(np.sum(~sampler.boxes.is_point.all(axis=1)))
        n_axes = n_sides + self._has_rows
        self._flat = np.full((n_axes, 1), min(_FLAT / n_axes, _MOST_FLAT))
        self._flat[: self._has_rows] = 0.01
        self._shares = self._with_flat_part(np.tile(_NORMAL, (n_axes, 1)))
        self._engines = [self._engine() for _ in range(SCRAMBLINGS)]

    def _engine(self) -> "scipy.stats.qmc.Sobol":
        seed = int(self._rng.integers(2**31))
        return scipy.stats.qmc.Sobol(len(self._flat), seed=seed)

    def _with_flat_part(self, shares: Array) -> Array:
        return (1 - self._flat) * shares + self._flat / len(_NORMAL)

    def trial(self, count: int) -> WeightedRows:
        """Rows for `adapt`. `count` is a power of 2."""
        return self._rows(self._engine().random(count).T)

    def more(self, count: int) -> WeightedRows:
        """The next `count` rows of each scrambling, one scrambling after another."""
        return self._rows(np.vstack([engine.random(count) for engine in self._engines]).T)

    def adapt(self, rows: WeightedRows, sizes: Array) -> None:
        """Move toward the least variance for the mean of a function that has these `sizes`."""
        terms = np.abs(sizes) * rows.weights
        if not 0 < terms.max() < np.inf:
            return
        squares = (terms / terms.max()) ** 2
        sums = np.array([np.histogram(z, _EDGES, weights=squares)[0] for z in rows.scores])
        fitted = scipy.ndimage.gaussian_filter1d(np.sqrt(self._shares * sums), _BLUR)
        fitted /= fitted.sum(axis=1, keepdims=True)
        self._shares = self._with_flat_part((1 - _UNFITTED) * fitted + _UNFITTED * _NORMAL)

    def _rows(self, uniforms: Array) -> WeightedRows:
        scores = np.empty(uniforms.shape)
        weights = np.ones(uniforms.shape[1])
        for axis, shares in enumerate(self._shares):
            stretch = scipy.interpolate.PchipInterpolator(np.r_[0, np.cumsum(shares)], _EDGES)
            scores[axis] = stretch(uniforms[axis])
            weights *= normal_pdf(scores[axis]) * stretch(uniforms[axis], 1)
        p = interior(scipy.special.ndtr(scores))
        sampler = self._sampler
        starts = np.cumsum(sampler.shares[self._by_size])[:-1]
        rows = self._by_size[starts.searchsorted(p[0])]
        p = p[self._has_rows :]

        boxes = sampler.boxes.take(rows)
        order = sampler.order
        if self._simulated:
            points, masses = self._simulated.weighted_points(boxes, order, p)
            weights *= masses * sampler.conditional.shares[rows] / sampler.shares[rows]
        else:
            points = sampler.conditional.dependence.quantiles(boxes, order, p)
        from_end = boxes.middles
        from_end[order] = points
        below, above = np.where(boxes.upper, [1 - from_end, from_end], [from_end, 1 - from_end])
        room = np.minimum(points - boxes.low[order], boxes.high[order] - points)
        shares_left = np.vstack([room / boxes.widths[order], p, 1 - p])
        is_extreme = shares_left.min(axis=0) < _EXTREME
        return WeightedRows(sampler.values(rows, points), weights, scores, below, above, is_extreme)


def _in_order_of_size(sampler: ConditionalSampler) -> Indices:
    """The possible rows of covariates, sorted so that an answer changes smoothly along them."""
    rows = np.flatnonzero(sampler.shares > 0)
    if len(rows) == 1:
        return rows
    middle = np.full(len(rows), 0.8)
    quantiles = [marginal.take(rows).ppf(middle) for marginal in sampler.conditional.marginals]
    sizes = sum((values - values.mean()) / (values.std() or 1) for values in quantiles)
    return rows[np.argsort(sizes, kind="stable")]
