"""Probabilities of boxes, and draws within them, by importance sampling along a copula's walks.

The walks are driven by scrambled Sobol points. Where their weights are uneven, a normal law fitted
to the heavy ones takes over as the source of the noise (Rubinstein's cross-entropy method).
Independent scramblings give the errors, which are so relative to the answer, however small it is.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.copulas.boxes import Boxes
from lancopula.copulas.samplers import ImportanceSampler, Plan, Role
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array, Indices, blocks, frozen, interior

_SCRAMBLINGS = 8
# A call spends about this many walks at first, but gives each box a number within this range.
_BUDGET, _FIRST_WALKS = 2**19, (256, 4096)
# A box gets four times as many walks, up to this many, until its relative error is under the first
# of these. Over the second, it gets a warning.
_MOST_WALKS, _AIM, _DOUBTFUL = 2**16, 0.01, 0.05
# The noise is refitted, so many times at most, until the walks count for this share of their
# number.
_ADAPTATIONS, _EVEN_ENOUGH = 6, 0.4
# Weights are softened until they count for this many walks, so that a few cannot set the fit.
_LEAST_EFFECTIVE = 24
# The fitted law is widened, and every eighth walk keeps the plain noise, so no weight can explode.
_WIDENING, _PLAIN_EVERY = 1.15, 8
_WALKS_AT_ONCE = 2**15


@lru_cache(maxsize=8)
def _normal_points(dim: int, count: int, seed: int) -> Array:
    """Of shape (dim, count): one scrambling after another."""
    each = max(count // _SCRAMBLINGS, 1)
    plain = scipy.stats.qmc.Sobol(max(dim, 1), seed=seed, bits=30).random(each).T[:dim]
    # A random flip of the binary digits keeps the points' evenness, and costs far less.
    flips = np.random.default_rng(seed).integers(2**30, size=(dim, _SCRAMBLINGS, 1))
    points = ((plain[:, None] * 2**30).astype(np.int64) ^ flips).reshape(dim, count) + 0.5
    return frozen(scipy.special.ndtri(points / 2**30))


def effective(weights: Array) -> Array:
    """How many equal walks the weights along the last axis count for."""
    return weights.sum(axis=-1) ** 2 / np.maximum(np.sum(weights**2, axis=-1), 1e-300)


class Walks(NamedTuple):
    """Each with a row for each box. The weights are exp(`scale`) times `weights`."""

    noise: Array
    points: Array
    weights: Array
    scale: Array


class Source:
    """For some boxes that share a plan, each one's normal law for the noise."""

    def __init__(self, sampler: ImportanceSampler, plan: Plan, region: Boxes) -> None:
        self._sampler, self._plan, self._region, dim = sampler, plan, region, len(plan.noisy)
        self._means = np.zeros((len(region), dim, 1))
        self._roots = np.tile(np.eye(dim), (len(region), 1, 1))

    def run(self, boxes: Indices, count: int, seed: int) -> Walks:
        z, means, roots = (
            _normal_points(len(self._plan.noisy), count, seed),
            self._means[boxes],
            self._roots[boxes],
        )
        noise = means + roots @ z
        # Whole runs of Sobol points are each even, where every eighth point would not be.
        plain = np.arange(count) % (count // _SCRAMBLINGS) < count // _SCRAMBLINGS // _PLAIN_EVERY
        noise[:, :, plain] = z[:, plain]
        standard = np.linalg.inv(roots) @ (noise - means)
        ratios = np.sum(noise**2 - standard**2, axis=1) / 2 - np.linalg.slogdet(roots)[1][:, None]
        uniforms = interior(scipy.special.ndtr(noise.transpose(1, 0, 2))).reshape(len(z), -1)
        region, parts = self._region.take(np.repeat(boxes, count)), []
        for part in blocks(len(region), _WALKS_AT_ONCE):
            parts.append(
                self._sampler.walk(
                    self._plan, region.take(np.arange(part.start, part.stop)), uniforms[:, part]
                )
            )
        points, logs = (np.concatenate(one, axis=-1) for one in zip(*parts, strict=True))
        share = plain.mean()
        logs = logs.reshape(-1, count) - np.logaddexp(np.log(share), np.log1p(-share) + ratios)
        scale = np.maximum(logs.max(axis=1), -1e4)
        return Walks(
            noise,
            points.reshape(-1, len(boxes), count).transpose(1, 0, 2),
            np.exp(logs - scale[:, None]),
            scale,
        )

    def adapt(self, boxes: Indices, count: int, seed: int) -> None:
        dim = len(self._plan.noisy)
        for attempt in range(_ADAPTATIONS):
            noise, _, weights, _ = self.run(boxes, count, seed + 1000 + attempt)
            uneven = (effective(weights) < _EVEN_ENOUGH * count) & weights.any(axis=1)
            if not uneven.any() and attempt:
                return
            chosen = uneven if attempt else weights.any(axis=1)
            boxes, noise, weights = boxes[chosen], noise[chosen], weights[chosen]
            if not len(boxes):
                return
            for _ in range(6):
                weights = np.where(
                    (effective(weights) < _LEAST_EFFECTIVE)[:, None], np.sqrt(weights), weights
                )
            shares, size = (
                (weights / weights.sum(axis=1, keepdims=True))[:, None],
                effective(weights)[:, None, None],
            )
            means = np.sum(noise * shares, axis=2, keepdims=True)
            spread = ((noise - means) * shares) @ (noise - means).transpose(0, 2, 1)
            before = self._roots[boxes] @ self._roots[boxes].transpose(0, 2, 1)
            # Each estimate is trusted as far as the walks outnumber its parameters.
            trust, full = size / (size + dim), size / (size + dim * (dim + 3))
            spread = _WIDENING**2 * (full * spread + (1 - full) * spread * np.eye(dim))
            trust_in_spread = size / (size + 4 * dim)
            self._means[boxes] += trust * (means - self._means[boxes])
            self._roots[boxes] = np.linalg.cholesky(
                trust_in_spread * spread + (1 - trust_in_spread) * before
            )


def by_roles(
    sampler: ImportanceSampler, region: Boxes, known: np.ndarray | bool = False
) -> Iterator[tuple[tuple[Role, ...], Indices]]:
    """Each pattern of roles, and the boxes that have it. A `known` side counts as one value."""
    free = (region.low <= 0) & (region.high >= 1)
    roles = np.where(
        known | sampler.is_one_value(region), Role.FIXED, np.where(free, Role.FREE, Role.RANGE)
    )
    packed = np.ascontiguousarray(roles.T, np.uint8).view(f"V{len(roles)}").ravel()
    _, first, places = np.unique(packed, return_index=True, return_inverse=True)
    for place, example in enumerate(first):
        yield tuple(map(Role, roles[:, example])), np.flatnonzero(places == place)


def _first_count(boxes: int) -> int:
    return int(np.clip(2 ** int(np.log2(max(_BUDGET / boxes, 1))), *_FIRST_WALKS))


def box_mass(
    sampler: ImportanceSampler, region: Boxes, known: np.ndarray | bool = False, seed: int = 0
) -> tuple[Array, Array]:
    """Each box's probability, as a density along the sides of no width; and its standard error."""
    widths = region.high - region.low
    mass, error = np.zeros((2, len(region)))
    for roles, boxes in by_roles(sampler, region, known):
        spans = widths[:, boxes][np.equal(roles, Role.FIXED)]
        factor, part = np.where(spans > 0, spans, 1).prod(axis=0), region.take(boxes)
        if np.count_nonzero(roles) < 2:
            mass[boxes] = np.where(widths > 0, widths, 1)[:, boxes].prod(axis=0)
        elif not (plan := sampler.plan(roles, ())).noisy:
            mass[boxes] = factor * np.exp(sampler.walk(plan, part, np.zeros((0, len(part))))[1])
        else:
            mass[boxes], error[boxes] = factor * _estimated(
                Source(sampler, plan, part), len(part), seed
            )
    if (doubtful := error > _DOUBTFUL * mass).any() and doubtful.mean() > _AIM:
        warn(
            f"{doubtful.sum():,} probabilit{'y' if doubtful.sum() == 1 else 'ies'} behind this "
            f"answer had to be simulated, with a relative error of up to "
            f"{(error[doubtful] / mass[doubtful]).max():.0%}. Condition on fewer or less extreme "
            f"columns."
        )
    return mass, error


def _estimated(source: Source, size: int, seed: int) -> Array:
    found, boxes, count = np.zeros((2, size)), np.arange(size), _first_count(size)
    # Among many boxes, most of which go into one average, each may be a little rougher.
    aim, adapted = _AIM * (1 if count == _FIRST_WALKS[1] else 2.5), False
    while len(boxes) and count <= _MOST_WALKS:
        for part in blocks(len(boxes), _BUDGET // 4 // count):
            if adapted:
                source.adapt(boxes[part], min(count, _FIRST_WALKS[1]), seed)
            walks = source.run(boxes[part], count, seed)
            means = (
                walks.weights.reshape(len(walks.scale), _SCRAMBLINGS, -1).mean(axis=2)
                * np.exp(walks.scale)[:, None]
            )
            # A few heavy walks can agree by chance, so uneven weights are never taken as settled.
            least = np.where(
                effective(walks.weights) < 2 * _LEAST_EFFECTIVE, 2 * _DOUBTFUL, 0
            ) * means.mean(axis=1)
            found[:, boxes[part]] = (
                means.mean(axis=1),
                np.maximum(means.std(axis=1, ddof=1) / _SCRAMBLINGS**0.5, least),
            )
        boxes = boxes[found[1, boxes] > aim * found[0, boxes]]
        count, adapted = count * (4 if adapted else 1), True
    return found


def box_quantiles(
    sampler: ImportanceSampler,
    region: Boxes,
    known: np.ndarray,
    wanted: Sequence[int],
    p: Array,
    seed: int = 0,
) -> Array:
    """One variable's quantiles within each box; or for several, draws that `p` drives."""
    result = np.empty(p.shape)
    for roles, boxes in by_roles(sampler, region, known):
        # A wanted variable that one value's side pins down is still drawn across that side.
        roles = tuple(
            min(role, Role.RANGE) if at in wanted else role for at, role in enumerate(roles)
        )
        plan, part = sampler.plan(roles, wanted), region.take(boxes)
        if plan.direct:
            result[:, boxes] = sampler.walk(plan, part, p[:, boxes])[0][list(wanted)]
        else:
            result[:, boxes] = _from_weighted(sampler, plan, part, wanted, p[0, boxes], seed)
    return result


def _from_weighted(
    sampler: ImportanceSampler,
    plan: Plan,
    region: Boxes,
    wanted: Sequence[int],
    p: Array,
    seed: int,
) -> Array:
    ends = np.ascontiguousarray(np.vstack([region.low, region.high, region.rows]).T)
    _, first, places = np.unique(
        ends.view(f"V{ends[0].nbytes}").ravel(), return_index=True, return_inverse=True
    )
    requests = np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])
    source, count, several = (
        Source(sampler, plan, region.take(first)),
        2 * _first_count(len(first)),
        len(wanted) > 1,
    )
    result, fewest = np.empty((len(wanted), len(p))), np.inf
    for part in blocks(len(first), _BUDGET // 4 // count):
        boxes = np.arange(part.start, part.stop)
        source.adapt(boxes, count // 2, seed)
        # Draws get fresh walks in rounds, so that few repeat, and they depend on the caller's seed.
        each = count // 4 if several else len(p)
        for start in range(0, max(len(requests[box]) for box in boxes), each):
            boxes = np.array([box for box in boxes if len(requests[box]) > start])
            walks = source.run(
                boxes, count, int(p[requests[boxes[0]][start]] * 2**30) if several else seed
            )
            fewest = min(fewest, effective(walks.weights).min())
            for box, points, weights in zip(
                boxes, walks.points[:, list(wanted)], walks.weights, strict=True
            ):
                asked, order = requests[box][start : start + each], np.argsort(points[0])
                reached = np.cumsum(weights[order]) / max(weights.sum(), 1e-300)
                if several:
                    result[:, asked] = points[
                        :, order[reached.searchsorted(p[asked]).clip(max=count - 1)]
                    ]
                else:
                    result[0, asked] = np.interp(
                        p[asked], reached - np.diff(reached, prepend=0) / 2, points[0, order]
                    )
    if fewest < 2 * _LEAST_EFFECTIVE:
        warn(
            f"This answer had to be simulated, and in places rests on as few as {fewest:.0f} "
            f"effective draws. For exact predictions of one column from the rest, fit a "
            f"LancasterVine with target=."
        )
    return result
