"""Probabilities of boxes, and quantiles and draws within them, by importance sampling.

The errors are relative to the answer, however small it is. Where only one variable must be drawn,
quadrature takes over.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lancopula.copulas.box_groups import grouped
from lancopula.copulas.one_variable import profiles
from lancopula.copulas.proposal import LEAST_EFFECTIVE, SCRAMBLINGS, Proposal
from lancopula.copulas.samplers import ImportanceSampler, Plan, Role
from lancopula.core.boxes import Boxes, WeightedPoints
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import (
    Array,
    Indices,
    blocks,
    counted_blocks,
    effective_size,
    equal_columns,
)

# A call spends about this many draws at first,
_BUDGET = 2**19
# but gives each box at least this many,
_LEAST_FIRST_DRAWS = 256
# and at most this many.
_MOST_FIRST_DRAWS = 4096
# With one variable to draw, the chances of a few events share so many nodes of quadrature.
_NODES = 2**15
# A box gets four times as many draws until its relative error is under this,
_TARGET_ERROR = 0.01
# or until it has had this many. Among rows with many patterns of missing cells, it gets more once.
_MOST_DRAWS = 2**16
# A relative error over this gets a warning.
_WARNING_ERROR = 0.05
# A few heavy draws can agree by chance, so an effective sample size under this is not trusted.
_TRUSTED_SIZE = 2 * LEAST_EFFECTIVE
# A row's missing cells get these multiples of the draws that were asked for, in turn,
_MORE_DRAWS = (1, 1, 2, 4, 8)
# until the effective sample size is this share of that number.
_ENOUGH_EFFECTIVE = 1 / 3
_EXACT_ADVICE = (
    "For exact predictions of one column from the rest, fit a LancasterVine with target=."
)


def _first_count(n_boxes: float) -> int:
    """How many draws each box gets at first: a power of 2, as Sobol points need."""
    affordable = np.clip(_BUDGET / n_boxes, _LEAST_FIRST_DRAWS, _MOST_FIRST_DRAWS)
    return 2 ** int(np.log2(affordable))


def box_mass(
    sampler: ImportanceSampler, region: Boxes, known: np.ndarray | bool = False, seed: int = 0
) -> tuple[Array, Array]:
    """Each box's probability, as a density along the sides of no width; and its standard error."""
    mass, error = np.zeros((2, len(region)))
    for group in grouped(sampler, region, known):
        chosen, boxes, roles, n_sharing = group
        widths = np.where(boxes.widths > 0, boxes.widths, 1)
        if roles is not None and np.count_nonzero(roles) < 2:
            # A copula's margins are uniform.
            mass[chosen] = widths.prod(axis=0)
            continue
        fixed_volume = np.where(boxes.known, widths, 1).prod(axis=0)
        plan = group.plan(sampler, ())
        if plan.n_uniforms == 1:
            # Only an event has a budget, so that a row's density is the same in any table.
            budget = _NODES // n_sharing if roles and Role.RANGE in roles else 0
            for profile in profiles(plan, boxes, seed, budget):
                at = chosen[profile.chosen]
                mass[at] = fixed_volume[profile.chosen] * profile.masses
                error[at] = profile.errors * mass[at]
        elif plan.n_uniforms:
            count = _first_count(n_sharing)
            most = _MOST_DRAWS if n_sharing == len(chosen) and roles else 4 * count
            means = _mean_weights(plan, boxes, count, most, seed)
            mass[chosen], error[chosen] = fixed_volume * means
        else:
            _, logs = plan.draw(boxes, np.zeros((0, len(boxes))))
            mass[chosen] = fixed_volume * np.exp(logs)
    rough = error > _WARNING_ERROR * mass
    if rough.any() and rough.mean() > _TARGET_ERROR:
        noun = "probability" if rough.sum() == 1 else "probabilities"
        worst = np.max(error[rough] / mass[rough])
        warn(
            "simulation-error",
            f"{rough.sum():,} {noun} behind this answer had to be simulated, with a relative error "
            f"of up to {worst:.0%}. Condition on fewer or less extreme columns.",
        )
    return mass, error


def _mean_weights(plan: Plan, boxes: Boxes, count: int, most: int, seed: int) -> Array:
    """Each box's mean importance weight and its standard error, with shape (2, boxes)."""
    proposal = Proposal(plan, boxes)
    mean, error = np.zeros((2, len(boxes)))
    unsettled = np.arange(len(boxes))
    # Among many boxes, most of which go into one average, each may be a little rougher.
    target = _TARGET_ERROR if count == _MOST_FIRST_DRAWS else 2.5 * _TARGET_ERROR
    adapting = False
    while len(unsettled) and count <= most:
        for part in counted_blocks(len(unsettled), _BUDGET // 4 // count, "probabilities"):
            chosen = unsettled[part]
            if adapting:
                proposal.adapt(chosen, min(count, _MOST_FIRST_DRAWS), seed)
            _, _, weights, log_scale = proposal.draw(chosen, count, seed)
            estimates = weights.reshape(len(chosen), SCRAMBLINGS, -1).mean(axis=2)
            estimates *= np.exp(log_scale)
            mean[chosen] = estimates.mean(axis=1)
            error[chosen] = estimates.std(axis=1, ddof=1) / SCRAMBLINGS**0.5
            untrusted = chosen[effective_size(weights) < _TRUSTED_SIZE]
            error[untrusted] = np.maximum(error[untrusted], 2 * _WARNING_ERROR * mean[untrusted])
        unsettled = unsettled[error[unsettled] > target * mean[unsettled]]
        if adapting:
            count *= 4
        adapting = True
    return np.array([mean, error])


def box_quantiles(
    sampler: ImportanceSampler,
    region: Boxes,
    known: np.ndarray,
    wanted: Sequence[int],
    p: Array,
    seed: int = 0,
) -> Array:
    """One variable's quantiles within each box; or for several, draws that `p` drives.

    `p` and the result have shape (wanted, boxes).
    """
    result = np.empty(p.shape)
    for group in grouped(sampler, region, known, wanted):
        chosen, boxes, _, n_sharing = group
        plan = group.plan(sampler, wanted)
        if plan.equal_weights:
            points, _ = plan.draw(boxes, p[:, chosen])
            result[:, chosen] = points[list(wanted)]
        elif plan.n_uniforms == 1:
            points, _ = plan.draw(boxes, _uniforms_for(plan, boxes, p[0, chosen], seed)[None])
            result[:, chosen] = points[list(wanted)]
        else:
            share = len(boxes) / n_sharing
            result[:, chosen] = _resampled(plan, boxes, list(wanted), p[0, chosen], seed, share)
    return result


def weighted_points(
    sampler: ImportanceSampler,
    region: Boxes,
    known: np.ndarray,
    wanted: Sequence[int],
    uniforms: Array,
) -> tuple[Array, Array]:
    """The `wanted` variables at one point of each box, and weights whose means are the masses."""
    result = np.empty((len(wanted), len(region)))
    weights = np.empty(len(region))
    for group in grouped(sampler, region, known, wanted):
        chosen, boxes, _, _ = group
        plan = group.plan(sampler, wanted)
        points, logs = plan.draw(boxes, uniforms[: plan.n_uniforms, chosen])
        result[:, chosen] = points[list(wanted)]
        weights[chosen] = np.exp(logs) * np.where(boxes.known, boxes.extents, 1).prod(axis=0)
    return result, weights


def _equal_boxes(boxes: Boxes) -> tuple[list[Indices], Boxes]:
    """The boxes in groups of equal ones, and one box for each group."""
    rows = np.broadcast_to(boxes.rows, len(boxes))
    groups = equal_columns(np.vstack([boxes.low, boxes.high, rows]))
    return groups, boxes.take(np.array([group[0] for group in groups]))


def _uniforms_for(plan: Plan, boxes: Boxes, p: Array, seed: int) -> Array:
    """For a plan that draws one variable, the uniforms that give its quantiles `p`."""
    groups, distinct = _equal_boxes(boxes)
    result = np.empty(len(p))
    worst = 0.0
    for profile in profiles(plan, distinct, seed):
        members = [groups[at] for at in profile.chosen]
        asked = np.concatenate(members)
        rows = np.repeat(np.arange(len(members)), list(map(len, members)))
        result[asked] = profile.uniforms_at(rows, p[asked])
        worst = max(worst, profile.errors.max())
    if worst > _WARNING_ERROR:
        warn(
            "simulation-error",
            f"This answer had to be integrated, and in places its chances are off by {worst:.0%}. "
            f"{_EXACT_ADVICE}",
        )
    return result


def _resampled(
    plan: Plan, boxes: Boxes, wanted: list[int], p: Array, seed: int, share: float
) -> Array:
    """`box_quantiles` for a plan whose weights vary, with this `share` of the budget of draws."""
    # Equal boxes share a proposal and its draws.
    groups, distinct = _equal_boxes(boxes)
    proposal = Proposal(plan, distinct)
    count = 2 * _first_count(len(groups) / share)
    several = len(wanted) > 1
    # Resampling gets fresh draws in rounds, so that few repeat, and they follow the caller's seed.
    per_round = count // 4 if several else len(p)
    result = np.empty((len(wanted), len(p)))
    least_size = np.inf
    for part in counted_blocks(len(groups), _BUDGET // 4 // count, "rows"):
        chosen = np.arange(part.start, part.stop)
        proposal.adapt(chosen, count // 2, seed)
        for start in range(0, max(map(len, groups[part])), per_round):
            chosen = np.array([at for at in chosen if len(groups[at]) > start])
            requests = [groups[at][start : start + per_round] for at in chosen]
            round_seed = int(p[requests[0][0]] * 2**30) if several else seed
            _, points, weights, _ = proposal.draw(chosen, count, round_seed)
            least_size = min(least_size, effective_size(weights).min())
            for at, asked in enumerate(requests):
                result[:, asked] = _weighted_quantiles(points[at, wanted], weights[at], p[asked])
    if least_size < _TRUSTED_SIZE:
        warn(
            "simulation-error",
            f"This answer had to be simulated, and in places rests on as few as {least_size:.0f} "
            f"effective draws. {_EXACT_ADVICE}",
        )
    return result


def draws_within(
    sampler: ImportanceSampler,
    region: Boxes,
    known: np.ndarray,
    count: int,
    seed: int = 0,
    rng: np.random.Generator | None = None,
) -> Iterator[WeightedPoints]:
    """Weighted draws of every side that is not fixed, for a few boxes at a time.

    A box gets `count` draws. If their weights are too uneven, its proposal is adapted and it gets
    new ones, and more. Without `rng`, every box has the same quasi-random numbers.
    """
    for group in grouped(sampler, region, known):
        plan = group.plan(sampler, np.flatnonzero(~group.boxes.known[:, 0]).tolist())
        if not plan.n_uniforms:
            points = group.boxes.middles.T[:, :, None]
            yield WeightedPoints(group.chosen, points, np.ones((len(points), 1)))
            continue
        proposal = Proposal(plan, group.boxes)
        unsettled = np.arange(len(group.chosen))
        for attempt, times in enumerate(_MORE_DRAWS):
            is_last = attempt == len(_MORE_DRAWS) - 1
            is_settled = np.zeros(len(unsettled), bool)
            for part in blocks(len(unsettled), _BUDGET // 16 // (times * count)):
                chosen = unsettled[part]
                normals, points, weights, _ = proposal.draw(chosen, times * count, seed, rng)
                done = is_last | (effective_size(weights) >= _ENOUGH_EFFECTIVE * count)
                yield WeightedPoints(group.chosen[chosen[done]], points[done], weights[done])
                again = ~done & weights.any(axis=1)
                proposal.fit(chosen[again], normals[again], weights[again])
                is_settled[part] = done
            unsettled = unsettled[~is_settled]


def _weighted_quantiles(points: Array, weights: Array, p: Array) -> Array:
    """Of one variable, interpolated. Of several, the whole draws at the first one's quantiles."""
    order = np.argsort(points[0])
    cdf = np.cumsum(weights[order]) / max(weights.sum(), 1e-300)
    if len(points) > 1:
        return points[:, order.take(cdf.searchsorted(p), mode="clip")]
    return np.interp(p, cdf - np.diff(cdf, prepend=0) / 2, points[0, order])
