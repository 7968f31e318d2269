"""Return periods: 1 / (rows a year × the chance that a row passes the levels)."""

import numpy as np
import pandas as pd
import scipy

from lancopula.answers.boxes import Boxes
from lancopula.answers.conditions import ANYTHING, below
from lancopula.answers.probabilities import chance
from lancopula.answers.setting import Setting, as_mapping, exceeding, table_of
from lancopula.core.arguments import floats, option
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array

KINDS = ("and", "or")
# A curve is traced along this many rays, out to where one column's level matters this little.
_RAYS, _LEAST_PART = 101, 1e-3


def _positive(name: str, value: object) -> float:
    number = floats(name, value)
    if number.ndim or not 0 < number < np.inf:
        raise ArgumentError(f"{name}={value!r} must be one positive number.")
    return float(number)


def return_period(
    setting: Setting, levels: object, per_year: float, kind: str, at: object
) -> float | Array:
    rate, limits = _positive("per_year", per_year), as_mapping("levels", levels)
    if not limits:
        raise ArgumentError("levels is empty. Give a level for a column, as in {'wave': 10}.")
    passed = setting.conditions("levels", exceeding("levels", limits))
    situation = setting.situation(None, at)
    setting.cautions.warn_if_unreached(situation.distributions, passed, asked=True)
    if option("kind", kind, KINDS) == "and":
        total = chance(setting, situation, passed, warns=True)
    else:
        # By the first column to pass its level, so that no small chance is a difference from 1.
        total, earlier = np.zeros(()), [ANYTHING] * len(passed)
        for column, condition in enumerate(passed):
            if condition is not ANYTHING:
                total = total + chance(
                    setting, situation, [*earlier[:column], condition, *earlier[column + 1 :]]
                )
                earlier[column] = below(condition.low)
    with np.errstate(divide="ignore"):
        years = 1 / (rate * total)
    return years if years.ndim else float(years)


def return_curve(
    setting: Setting, years: float, per_year: float, kind: str, at: object
) -> pd.DataFrame:
    target = 1 / (_positive("years", years) * _positive("per_year", per_year))
    both, situation = option("kind", kind, KINDS) == "and", setting.situation(None, at)
    if target >= 1:
        raise ArgumentError(f"years={years} is no longer than the time between rows. Give more.")
    setting.columns.in_one_row(as_mapping("at", at))
    share = scipy.special.expit(np.linspace(1, -1, _RAYS) * scipy.special.logit(_LEAST_PART))
    rays = np.array([share, 1 - share]) / np.maximum(share, 1 - share)

    def corner(depth: Array) -> Boxes:
        """The chances of passing each level. For "and", the rays are in their logarithms."""
        far = np.exp(-depth * rays) if both else np.exp(-depth) * rays[::-1]
        return Boxes.beyond(far, np.zeros(_RAYS, np.intp))

    # The level that leads is passed at least as often as both, and half as often as either.
    low = np.full(_RAYS, 0.0 if both else -np.log(target))
    high = np.full(_RAYS, -np.log(target) + (0 if both else np.log(2)))
    for _ in range(45):
        boxes = corner(middle := (low + high) / 2)
        joint = situation.dependence.mass(boxes)
        commoner = (joint if both else boxes.far.sum(axis=0) - joint) > target
        low, high = np.where(commoner, middle, low), np.where(commoner, high, middle)
    setting.cautions.warn_if_too_rare(target, [0, 1], True)
    setting.cautions.warn_if_far(boxes, np.full(_RAYS, target), both)
    levels = [one.isf(q) for one, q in zip(situation.distributions, boxes.far, strict=True)]
    for name, law, values in zip(setting.names, setting.columns.laws, levels, strict=True):
        setting.cautions.warn_if_censored(name, law, values, "curve")
    return table_of(setting.names, levels)
