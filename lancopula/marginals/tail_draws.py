"""The scale and shape of a Pareto tail in a resample.

A resample never passes the sample's largest value, so fitting it afresh gives tails that are too
light too often. Instead each resample picks a point of the sample's own likelihood. How far it
leans toward large exceedances, and toward spread ones, gives two standard normal scores, and they
are read as quantiles of that likelihood. Blocks of dependent rows widen the scores, as they should.

With θ = ξ / σ, S = Σ log(1 + θy) and flat priors on ξ and log σ (Zhang and Stephens, 2009):

    p(θ) ∝ exp(-S) (S / θ)^(1 - k),        1 / σ given θ is Gamma(k - 1) / (S / θ)

The likelihood falls slowly toward heavy tails, so a flat prior can put a far quantile's upper bound
at several times the profile likelihood's. p(θ) is therefore tilted by exp(-a ξ), with ξ = S / k.
"""

import numpy as np
import scipy

from lancopula.core.numerics import Array
from lancopula.data.cells import Cells
from lancopula.data.ranks import Ranks

# The grid is in t = log(1 + θ × largest). It closes in on where log p is within this of its peak.
_NODES = 300
_RANGE = (-12.0, 22.0)
_DEPTH = 14
_MOST_VALUES = 2000
# The a of the prior. Of 0 to 2, it brought a far quantile's upper bound nearest to the profile
# likelihood's, at about its coverage, for 25 to 200 exceedances and shapes from -0.2 to 0.5.
_PRIOR_RATE = 2.0
# Real tails are only nearly Pareto, which adds about this error to the shape. With it, intervals
# for normal and Weibull columns covered 95% at 200 exceedances, and without it 91%.
_SHAPE_MISFIT = 0.05
# Very many exceedances allow a higher threshold, so the scores are widened by no more than this.
_MOST_WIDENING = 1.2


class TailDraws:
    def __init__(self, excesses: Array, counts: Array) -> None:
        order = np.argsort(excesses)
        self._excesses = excesses[order]
        counts = counts[order]
        self._count = counts.sum()
        cells = Cells.of(Ranks.of_counts(self._excesses, counts), _MOST_VALUES)
        self._values = cells.means(self._excesses)
        self._weights = cells.widths * self._count
        middles = (np.cumsum(counts) - counts / 2) / self._count
        root = np.sqrt(counts)[:, None]
        q, r = np.linalg.qr(root * np.vander(middles, 3, increasing=True))
        self._scores = (q * np.sign(r.diagonal()) / root).T[1:]
        t = np.linspace(*_RANGE, _NODES)
        for _ in range(2):
            logs = self._log_density(t)
            likely = np.flatnonzero(logs > logs.max() - _DEPTH)
            t = np.linspace(t[max(likely[0] - 1, 0)], t[min(likely[-1] + 1, _NODES - 1)], _NODES)
        masses = scipy.special.softmax(self._log_density(t))
        self._t = t
        self._cdf = np.cumsum(masses) - masses / 2
        shapes = self._sums(t)[1] / self._count
        variance = np.cov(shapes, aweights=masses, ddof=0) + masses @ shapes**2 / self._count
        self._widening = min(np.sqrt(1 + _SHAPE_MISFIT**2 / variance), _MOST_WIDENING)

    def _sums(self, t: Array) -> tuple[Array, Array]:
        """θ and S."""
        ratio = np.where(t == 0, 1e-12, np.expm1(t)) / self._excesses[-1]
        return ratio, np.log1p(ratio[..., None] * self._values) @ self._weights

    def _log_density(self, t: Array) -> Array:
        ratio, total = self._sums(t)
        log_prior = t - _PRIOR_RATE * total / self._count
        return log_prior - total - (self._count - 1) * np.log(total / ratio)

    def at(self, excesses: Array, counts: Array) -> tuple[float, float]:
        """The scale and shape for a resample with these exceedances."""
        scores = [np.interp(excesses, self._excesses, one) @ counts for one in self._scores]
        size, spread = scipy.special.ndtr(np.clip(self._widening * np.array(scores), -7, 7))
        ratio, total = self._sums(np.array(np.interp(spread, self._cdf, self._t)))
        scale = total / ratio / scipy.special.gammainccinv(self._count - 1, size)
        return float(scale), float(ratio * scale)
