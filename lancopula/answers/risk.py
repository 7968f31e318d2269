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

from lancopula.answers.cautions import warn_of_heavy_tail
from lancopula.answers.draws import Sampler
from lancopula.answers.setting import Setting, as_mapping, quantile_levels
from lancopula.core.arguments import floats, listing
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, blocks, interior

# This many scramblings of 2^11 points give errors of about a part in a thousand.
_SCRAMBLINGS, _POWER = 16, 11
# The stretch puts about this share of the points on an axis beyond the highest q, within limits.
_SHARE_BEYOND, _STRETCHES = 0.2, (2, 12)
# If points this many times rarer than 1 - q give this share of the shortfall, it has not settled.
_MUCH_RARER, _UNSETTLED = 1e-5, 0.05


def risk(
    setting: Setting, weights: object, q: ArrayLike, given: object, rng: np.random.Generator
) -> pd.DataFrame:
    holdings, levels = _holdings(setting, weights), np.atleast_1d(quantile_levels(q))
    if not levels.size or not ((levels > 0) & (levels < 1)).all():
        raise ArgumentError(f"q={q!r} must lie strictly between 0 and 1.")
    sampler, rarest, held = (
        Sampler.given(setting, given),
        1 - levels.max(),
        np.flatnonzero(holdings),
    )
    stretch = np.clip(np.log(rarest) / np.log(_SHARE_BEYOND), *_STRETCHES)
    # The weights' variance multiplies across the axes, so each of many is stretched less.
    stretch = 1 + (stretch - 1) * min(1, (2 / len(sampler.order)) ** 0.7)
    dim, running = len(sampler.order) + 1, np.cumsum(sampler.shares)[:-1]
    sobol = (
        scipy.stats.qmc.Sobol(dim, seed=seed, bits=52)
        for seed in rng.integers(2**31, size=_SCRAMBLINGS).tolist()
    )
    *cube, row_draws = interior(np.vstack([one.random_base2(_POWER) for one in sobol]).T)
    p = interior(scipy.special.expit(stretch * scipy.special.logit(cube)))
    odds = np.prod(stretch * p * (1 - p) / np.multiply(cube, np.subtract(1, cube)), axis=0)
    columns = sampler.at(running.searchsorted(row_draws), p)
    for at in held:
        setting.cautions.warn_if_censored(
            setting.names[at], setting.columns.laws[at], columns[at], "risk"
        )
    losses = holdings[held] @ np.array([columns[at] for at in held])
    whole = _measures(losses, odds, levels)
    parts = [_measures(losses[part], odds[part], levels) for part in blocks(len(losses), 2**_POWER)]
    excess = np.maximum(losses - whole[0, levels.argmax()], 0) * odds
    if (
        excess[np.minimum(p, 1 - p).min(axis=0) < _MUCH_RARER * rarest].sum()
        > _UNSETTLED * excess.sum()
    ):
        warn_of_heavy_tail(tuple(setting.names[at] for at in held), "expected shortfall")
    _warn_if_beyond(sampler, holdings, rarest * sampler.chance)
    errors = np.std(parts, axis=0, ddof=1) / np.sqrt(_SCRAMBLINGS)
    headings = ["var", "es", "var_error", "es_error"]
    return pd.DataFrame(np.vstack([whole, errors]).T, pd.Index(levels, name="q"), headings)


def _holdings(setting: Setting, weights: object) -> Array:
    if isinstance(weights, Mapping | pd.Series):
        holdings = np.zeros(len(setting.names))
        for name, weight in as_mapping("weights", weights).items():
            if name not in setting.names:
                raise ArgumentError(
                    f"weights names {name!r}, which is not one of {listing(setting.names)}."
                )
            holdings[setting.names.index(name)] = floats("weights", weight)
    else:
        holdings = floats("weights", weights)
    if (
        holdings.shape != (len(setting.names),)
        or not np.isfinite(holdings).all()
        or not holdings.any()
    ):
        raise ArgumentError(
            f"weights={weights!r} must give a number for each of {listing(setting.names)}, "
            "not all 0."
        )
    return holdings


def _measures(losses: Array, odds: Array, levels: Array) -> Array:
    """Chances are summed from the top, so that a small one keeps its digits."""
    order = np.argsort(-losses)
    losses, chances = losses[order], odds[order] / odds.sum()
    at_risk = losses[np.cumsum(chances).searchsorted(1 - levels, "right").clip(max=len(losses) - 1)]
    return np.array(
        [at_risk, at_risk + np.maximum(losses - at_risk[:, None], 0) @ chances / (1 - levels)]
    )


def _warn_if_beyond(sampler: Sampler, holdings: Array, chance: float) -> None:
    setting, boxes, held = sampler.setting, sampler.boxes.take(np.array([0])), holdings != 0
    setting.cautions.warn_if_too_rare(
        chance / sampler.chance, np.flatnonzero(held).tolist(), (holdings[held] > 0).tolist()
    )
    # The losses of concern lie in the corner that the holdings point to.
    lost = held[:, None] & boxes.free
    corner = replace(
        boxes,
        upper=np.where(lost, holdings[:, None] > 0, boxes.upper),
        far=np.where(lost, chance, boxes.far),
    )
    setting.cautions.warn_if_far(corner, np.array([chance]), (~corner.free).sum(axis=0) > 1)
