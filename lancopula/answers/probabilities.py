"""The probability of an event, and the density of a row."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np
import pandas as pd

from lancopula.answers.boxes import boxes_of
from lancopula.answers.conditions import Condition, as_recorded, broadcast
from lancopula.answers.setting import Setting, Situation, as_mapping, exceeding
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError
from lancopula.core.numerics import Array, blocks, complete
from lancopula.data.censoring import Censoring
from lancopula.marginals.marginal import Empirical

_BLOCK_POINTS = 2**15


def chance(
    setting: Setting, situation: Situation, event: Sequence[Condition], warns: bool = False
) -> Array:
    """Of the event together with what is known, averaged over the situation's rows."""
    known, shares = situation.known, situation.shares
    shape = broadcast([one.high for one in (*event, *known)])[0].shape
    both = [
        (a & b)._map(lambda part: np.broadcast_to(part, shape).reshape(-1, 1))
        for a, b in zip(event, known, strict=True)
    ]
    fixed, result = [bool(one.exact.any()) for one in known], np.empty(int(np.prod(shape)))
    for part in blocks(len(result), _BLOCK_POINTS // len(shares)):
        boxes = boxes_of(
            situation.distributions,
            [one._map(itemgetter(part)) for one in both],
            fixed,
            len(shares),
        )
        masses = situation.dependence.mass(boxes)
        result[part] = masses.reshape(-1, len(shares)) @ shares
        if warns:
            rarity = np.repeat(result[part], len(shares)) * boxes.depth
            setting.cautions.warn_if_far(boxes, rarity, (~boxes.free).sum(axis=0) > 1)
    return result.reshape(shape)


def probability(setting: Setting, event: object, given: object, at: object) -> float | Array:
    if not as_mapping("event", event):
        raise ArgumentError("event is empty. Give a condition, as in {'x': lancopula.above(200)}.")
    asked = setting.conditions("event", as_mapping("event", event))
    return _conditional(setting, setting.situation(given, at), asked, given)


def exceedance(setting: Setting, limits: object, given: object, at: object) -> float | Array:
    event, known = exceeding("above", limits), exceeding("given", given)
    if not event:
        raise ArgumentError("above is empty. Give a threshold, as in {'drug': 200}.")
    return _conditional(
        setting, setting.situation(known, at), setting.conditions("above", event), given
    )


def _conditional(
    setting: Setting, situation: Situation, event: list[Condition], given: object
) -> float | Array:
    base = chance(setting, situation, situation.known)
    require_possible(setting, base, given)
    setting.cautions.warn_if_unreached(situation.distributions, event, asked=True)
    result = np.minimum(chance(setting, situation, event, warns=True) / base, 1)
    return result if result.ndim else float(result)


def require_possible(setting: Setting, chances: Array, given: object) -> None:
    if not (chances > 0).all():
        where = (
            "No row of the sample meets" if setting.columns.all_empirical else "The model rules out"
        )
        raise DataError(f"{where} given={given!r:.200}. Choose a less extreme condition.")


def log_density(setting: Setting, data: object) -> pd.Series:
    variables = setting.columns.variables
    frame = variables.frame(data)
    values = np.array([variables.values(frame, at) for at in range(len(setting.names))])
    flagged = variables.censoring if variables.censoring.is_in(frame) else Censoring()
    censored = flagged.read(frame, setting.names)
    distributions, dependence, known = setting.in_rows(frame, complete(values + censored))
    values, censored = values[:, known], censored[:, known]
    conditions = list(map(as_recorded, values, censored))
    boxes = boxes_of(distributions, conditions, [True] * len(values), values.shape[1])
    own = np.array([one.logpdf(x) for one, x in zip(distributions, values, strict=True)])
    with np.errstate(divide="ignore"):
        own = np.where(censored == 0, own, np.log(boxes.far - boxes.near))
    for name, law, logs in zip(setting.names, setting.columns.laws, own, strict=True):
        if isinstance(law, Empirical) and np.isinf(logs).any():
            warn(
                f"{np.isinf(logs).sum():,} value(s) of {name!r} are not in the sample, whose own "
                "distribution gives them no mass. For a density, fit with distributions='smooth'."
            )
    result, possible = np.full(len(frame), np.nan), own.min(axis=0) > -np.inf
    joint = np.full(len(possible), -np.inf)
    joint[possible] = dependence.log_mean_density(boxes.take(possible)) + own[:, possible].sum(
        axis=0
    )
    result[known] = joint
    return pd.Series(result, frame.index, name="log_density")
