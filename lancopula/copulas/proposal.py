"""An adaptive proposal for importance sampling (Rubinstein's cross-entropy method).

A sampler turns uniforms into weighted points. The proposal is a normal distribution for those
uniforms' normal scores. It starts as the standard one, and is fitted to the draws of most weight.
Scrambled Sobol points drive it, and independent scramblings give the errors.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.copulas.samplers import Plan
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, Indices, blocks, effective_size, frozen, interior

# The draws come in so many independent scramblings, whose spread gives the standard error.
SCRAMBLINGS = 8
# Weights are tempered up to this effective sample size, so that a few draws cannot set the fit.
LEAST_EFFECTIVE = 24
# The proposal is fitted so many times at most,
_ADAPTATIONS = 6
# or until the effective sample size is this share of the draws.
_ENOUGH_EFFICIENCY = 0.4
# Its fitted standard deviations are widened by this, so that its tails are not too light.
_WIDENING = 1.15
# One draw in so many is from the standard normal, a defensive mixture that bounds the weights.
_DEFENSIVE_EVERY = 8
# This bounds the sampler's temporary arrays.
_DRAWS_AT_ONCE = 2**15


@lru_cache(maxsize=8)
def _normal_points(dim: int, count: int, seed: int) -> Array:
    """Quasi-random standard normals of shape (dim, count): one scrambling after another."""
    plain = scipy.stats.qmc.Sobol(dim, seed=seed, bits=30).random(count // SCRAMBLINGS).T
    # A random flip of the binary digits keeps the points' evenness, and costs far less.
    flips = np.random.default_rng(seed).integers(2**30, size=(dim, SCRAMBLINGS, 1))
    points = ((plain[:, None] * 2**30).astype(np.int64) ^ flips).reshape(dim, count) + 0.5
    return frozen(scipy.special.ndtri(points / 2**30))


class WeightedDraws(NamedTuple):
    """Draws within some boxes, whose importance weights are exp(`log_scale`) times `weights`.

    `normals` has shape (boxes, uniforms, draws), `points` (boxes, columns, draws), `weights`
    (boxes, draws) and `log_scale` (boxes, 1).
    """

    normals: Array
    points: Array
    weights: Array
    log_scale: Array


class Proposal:
    """A normal proposal for each of some boxes that share a plan."""

    def __init__(self, plan: Plan, boxes: Boxes) -> None:
        self._plan = plan
        self._boxes = boxes
        self._dim = plan.n_uniforms
        self._means = np.zeros((len(boxes), self._dim, 1))
        self._cholesky = np.tile(np.eye(self._dim), (len(boxes), 1, 1))

    def draw(
        self, chosen: Indices, count: int, seed: int, rng: np.random.Generator | None = None
    ) -> WeightedDraws:
        """`count` draws in each of the `chosen` boxes. With `rng`, no two boxes share points."""
        z = _normal_points(self._dim, count, seed)
        if rng is not None:
            shifts = rng.random((len(chosen), self._dim, 1))
            z = scipy.special.ndtri(interior((scipy.special.ndtr(z) + shifts) % 1))
        means = self._means[chosen]
        cholesky = self._cholesky[chosen]
        normals = means + cholesky @ z
        # Whole runs of Sobol points are each even, where every eighth point would not be.
        run = count // SCRAMBLINGS
        defensive = np.arange(count) % run < run // _DEFENSIVE_EVERY
        normals[:, :, defensive] = z[..., defensive]

        # The log density of the fitted normal, and then of the mixture, over the standard one's.
        standardized = np.linalg.inv(cholesky) @ (normals - means)
        log_ratios = np.sum(normals**2 - standardized**2, axis=1) / 2
        log_ratios -= np.linalg.slogdet(cholesky)[1][:, None]
        share = defensive.mean()
        log_ratios = np.logaddexp(np.log(share), np.log1p(-share) + log_ratios)

        uniforms = interior(scipy.special.ndtr(normals.swapaxes(0, 1))).reshape(self._dim, -1)
        boxes = self._boxes.take(np.repeat(chosen, count))
        points: Array = np.empty(boxes.low.shape)
        logs = np.empty(len(boxes))
        for part in blocks(len(boxes), _DRAWS_AT_ONCE):
            points[:, part], logs[part] = self._plan.draw(boxes.take(part), uniforms[:, part])
        points = points.reshape(-1, len(chosen), count).swapaxes(0, 1)
        logs = logs.reshape(-1, count) - log_ratios
        log_scale = logs.max(axis=1, keepdims=True, initial=-1e4)
        return WeightedDraws(normals, points, np.exp(logs - log_scale), log_scale)

    def adapt(self, chosen: Indices, count: int, seed: int) -> None:
        """Fit the `chosen` boxes' proposals once, and again while their weights are uneven."""
        for attempt in range(_ADAPTATIONS):
            normals, _, weights, _ = self.draw(chosen, count, seed + 1000 + attempt)
            refit = weights.any(axis=1)
            if attempt:
                refit &= effective_size(weights) < _ENOUGH_EFFICIENCY * count
            if not refit.any():
                return
            chosen = chosen[refit]
            self.fit(chosen, normals[refit], weights[refit])

    def fit(self, chosen: Indices, normals: Array, weights: Array) -> None:
        """Move toward the draws' weighted mean and covariance."""
        for _ in range(6):
            too_few = effective_size(weights) < LEAST_EFFECTIVE
            weights[too_few] = np.sqrt(weights[too_few])
        shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        means = np.sum(normals * shares, axis=2, keepdims=True)
        centred = normals - means
        covariance = (centred * shares) @ centred.swapaxes(1, 2)
        size = effective_size(weights)[:, None, None]
        n_used = self._plan.n_used
        dim = self._dim if n_used is None else n_used[chosen, None, None]
        identity = np.eye(self._dim)

        def shrunk(estimate: Array, prior: Array, parameters: int | Indices) -> Array:
            """An estimate is trusted as far as the effective draws outnumber its parameters."""
            return prior + size / (size + parameters) * (estimate - prior)

        covariance = _WIDENING**2 * shrunk(covariance, covariance * identity, dim * (dim + 3))
        cholesky = self._cholesky[chosen]
        covariance = shrunk(covariance, cholesky @ cholesky.swapaxes(1, 2), 4 * dim)
        means = shrunk(means, self._means[chosen], dim)
        if n_used is not None:
            is_used = np.arange(self._dim)[:, None] < dim
            means = np.where(is_used, means, 0)
            covariance = np.where(is_used & is_used.swapaxes(1, 2), covariance, identity)
        self._means[chosen] = means
        self._cholesky[chosen] = np.linalg.cholesky(covariance)
