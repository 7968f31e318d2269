"""Value at risk and expected shortfall of a weighted sum of the columns, by simulation.

    ES = VaR + E[max(L - VaR, 0)] / (1 - q)        (Rockafellar and Uryasev, 2002)

The points are scrambled Sobol points, stretched toward both ends of each axis and weighted to make
up for it. Independent scramblings give the errors.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from lancopula.answers.checks import warn_of_heavy_tail
from lancopula.answers.draws import ConditionalSampler
from lancopula.answers.model import JointModel
from lancopula.answers.quantiles import quantile_levels
from lancopula.core.arguments import as_mapping, floats, listing, unknown_name
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, blocks, interior
from lancopula.core.types import Names
from lancopula.data.time_codings import TimeCoding

# This many scramblings of 2^11 points give errors of about a part in a thousand.
_SCRAMBLINGS = 16
_POWER = 11
# The stretch puts about this share of the points on an axis beyond the highest q, within limits.
_SHARE_BEYOND = 0.2
_STRETCHES = (2, 12)
# If points this many times rarer than 1 - q give this share of the shortfall, it has not settled.
_MUCH_RARER = 1e-5
_UNSETTLED = 0.05


def risk(
    model: JointModel,
    weights: object,
    q: ArrayLike,
    given: object,
    at: object,
    rng: np.random.Generator,
) -> pd.DataFrame:
    holdings = _holdings(model.names, weights)
    held = np.flatnonzero(holdings).tolist()
    for name in (model.names[column] for column in held):
        coding = model.variables.codings.get(name)
        if coding and (coding.is_nominal or isinstance(coding, TimeCoding)):
            raise ArgumentError(f"{name!r} holds labels or times, and a sum needs numbers.")
    levels = np.atleast_1d(quantile_levels(q))
    if not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise ArgumentError(f"q={q!r} must lie strictly between 0 and 1.")
    rarest = 1 - levels.max()
    sampler = ConditionalSampler.of(model, model.conditional(given, at), given)

    p, importance, row_draws = _stretched_points(len(sampler.order), rarest, rng)
    columns = sampler.at(np.cumsum(sampler.shares)[:-1].searchsorted(row_draws), p)
    losses = holdings[held] @ np.array([columns[column] for column in held])
    measures = _measures(losses, importance, levels)
    parts = blocks(len(losses), 2**_POWER)
    repeats = [_measures(losses[part], importance[part], levels) for part in parts]
    errors = np.std(repeats, axis=0, ddof=1) / np.sqrt(_SCRAMBLINGS)

    for column in held:
        model.checks.warn_if_censored(column, columns[column], "risk")
    excess = np.maximum(losses - measures[0, levels.argmax()], 0) * importance
    is_extreme = np.minimum(p, 1 - p).min(axis=0) < _MUCH_RARER * rarest
    if excess[is_extreme].sum() > _UNSETTLED * excess.sum():
        warn_of_heavy_tail(tuple(model.names[column] for column in held), "expected shortfall")
    for column in held:
        model.checks.warn_if_too_rare(rarest, column, bool(holdings[column] > 0))
    _warn_if_far(model, sampler, holdings, rarest * sampler.chance)
    headings = ["var", "es", "var_error", "es_error"]
    return pd.DataFrame(np.vstack([measures, errors]).T, pd.Index(levels, name="q"), headings)


def _stretched_points(
    dim: int, rarest: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Points of shape (dim, n), their importance weights, and one more uniform for each."""
    stretch = np.clip(np.log(rarest) / np.log(_SHARE_BEYOND), *_STRETCHES)
    # The weights' variance multiplies across the axes, so each of many is stretched less.
    stretch = 1 + (stretch - 1) * min(1, (2 / dim) ** 0.7)
    seeds = rng.integers(2**31, size=_SCRAMBLINGS).tolist()
    engines = (scipy.stats.qmc.Sobol(dim + 1, seed=seed, bits=52) for seed in seeds)
    uniforms = interior(np.vstack([engine.random_base2(_POWER) for engine in engines]).T)
    u = uniforms[:-1]
    p = interior(scipy.special.expit(stretch * scipy.special.logit(u)))
    return p, np.prod(stretch * p * (1 - p) / (u * (1 - u)), axis=0), uniforms[-1]


def _holdings(names: Names, weights: object) -> Array:
    if isinstance(weights, Mapping | pd.Series):
        holdings = np.zeros(len(names))
        for name, weight in as_mapping("weights", weights).items():
            if name not in names:
                raise unknown_name("weights", name, names)
            holdings[names.index(name)] = floats("weights", weight)
    else:
        holdings = floats("weights", weights)
    if holdings.shape != (len(names),) or not np.isfinite(holdings).all() or not holdings.any():
        raise ArgumentError(
            f"weights={weights!r} must give a number for each of {listing(names)}, not all 0."
        )
    return holdings


def _measures(losses: Array, importance: Array, levels: Array) -> Array:
    """Chances are summed from the top, so that a small one keeps its digits."""
    order = np.argsort(-losses)
    losses = losses[order]
    chances = importance[order] / importance.sum()
    at_risk = losses[np.cumsum(chances).searchsorted(1 - levels, "right").clip(max=len(losses) - 1)]
    shortfall = at_risk + np.maximum(losses - at_risk[:, None], 0) @ chances / (1 - levels)
    return np.array([at_risk, shortfall])


def _warn_if_far(
    model: JointModel, sampler: ConditionalSampler, holdings: Array, chance: float
) -> None:
    """The losses of concern lie in the corner that the holdings point to."""
    box = sampler.boxes.take(np.array([0]))
    is_lost = (holdings != 0)[:, None] & box.is_free
    upper = np.where(is_lost, holdings[:, None] > 0, box.upper)
    corner = replace(box, upper=upper, high=np.where(is_lost, chance, box.high))
    model.checks.warn_if_far(corner, np.array([chance]), (~corner.is_free).sum(axis=0) > 1)
