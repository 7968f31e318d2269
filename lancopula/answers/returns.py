"""Return periods: 1 / (rows a year × the chance that a row passes the levels)."""

import numpy as np
import pandas as pd
import scipy

from lancopula.answers.boxes import upper_orthants
from lancopula.answers.conditions import ANYTHING, below
from lancopula.answers.model import JointModel
from lancopula.answers.parsing import exceeding, read_conditions
from lancopula.answers.probabilities import chance
from lancopula.core.arguments import as_mapping, floats, option
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array

KINDS = ("and", "or")
# A curve is traced along this many rays, out to where one column's level matters this little.
_RAYS = 101
_LEAST_PART = 1e-3
# So many halvings settle a point on its ray to about twelve digits.
_BISECTIONS = 45


def _positive(name: str, value: object) -> float:
    number = floats(name, value)
    if number.ndim or not 0 < number < np.inf:
        raise ArgumentError(f"{name}={value!r} must be one positive number.")
    return float(number)


def return_period(
    model: JointModel, levels: object, per_year: float, kind: str, at: object
) -> float | Array:
    rate = _positive("per_year", per_year)
    if not as_mapping("levels", levels):
        raise ArgumentError("levels is empty. Give a level for a column, as in {'wave': 10}.")
    passed = read_conditions(model.variables, "levels", exceeding("levels", levels))
    conditional = model.conditional(None, at)
    model.checks.warn_if_out_of_range(conditional.marginals, passed, asked=True)
    if option("kind", kind, KINDS) == "and":
        total = chance(conditional, passed, model.checks)
    else:
        # By the first column to pass its level, so that no small chance is a difference from 1.
        total = np.zeros(())
        event = [ANYTHING for _ in passed]
        for column, condition in enumerate(passed):
            if condition is not ANYTHING:
                event[column] = condition
                total = total + chance(conditional, event)
                event[column] = below(condition.low)
    with np.errstate(divide="ignore"):
        years = 1 / (rate * total)
    return years if years.ndim else float(years)


def return_curve(
    model: JointModel, years: float, per_year: float, kind: str, at: object
) -> pd.DataFrame:
    if len(model.names) != 2:
        raise ArgumentError(
            f"return_curve needs a model of two columns, and this has {len(model.names)}. Use "
            "return_period, or take a pair with bivariate(...).with_margins(...)."
        )
    model.variables.require_order(model.names, "a return curve")
    target = 1 / (_positive("years", years) * _positive("per_year", per_year))
    needs_both = option("kind", kind, KINDS) == "and"
    conditional = model.conditional(None, at)
    if target >= 1:
        raise ArgumentError(f"years={years} is no longer than the time between rows. Give more.")
    model.marginals.in_one_row(as_mapping("at", at))
    share = scipy.special.expit(np.linspace(1, -1, _RAYS) * scipy.special.logit(_LEAST_PART))
    rays = np.array([share, 1 - share]) / np.maximum(share, 1 - share)

    # The depth is minus the log of the chance of passing the level that leads. That level is passed
    # at least as often as both, and at least half as often as either.
    rarity = -np.log(target)
    low = np.full(_RAYS, 0.0 if needs_both else rarity)
    high = np.full(_RAYS, rarity if needs_both else rarity + np.log(2))
    for _ in range(_BISECTIONS):
        depth = (low + high) / 2
        chances = np.exp(-depth * rays) if needs_both else np.exp(-depth) * rays[::-1]
        boxes = upper_orthants(chances, np.zeros(_RAYS, np.intp))
        both = conditional.dependence.mass(boxes)
        is_commoner = (both if needs_both else chances.sum(axis=0) - both) > target
        low = np.where(is_commoner, depth, low)
        high = np.where(is_commoner, high, depth)

    levels = [one.isf(q) for one, q in zip(conditional.marginals, chances, strict=True)]
    for column, values in enumerate(levels):
        model.checks.warn_if_too_rare(target, column, upper=True)
        model.checks.warn_if_censored(column, values, "curve")
    model.checks.warn_if_far(boxes, np.full(_RAYS, target), needs_both)
    return model.table_of_levels(levels)
