"""Return periods: 1 / (rows a year × the chance that a row passes the levels)."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import scipy

from lancopula.answers.boxes import orthants
from lancopula.answers.conditions import ANYTHING, Condition, above, below, broadcast
from lancopula.answers.draws import ConditionalSampler
from lancopula.answers.kendall import KendallPair, SimulatedKendall
from lancopula.answers.model import Conditional, JointModel
from lancopula.answers.parsing import passing, position_of, read_conditions
from lancopula.answers.probabilities import chance, require_possible
from lancopula.core.arguments import as_mapping, floats, option
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.data.frames import as_names

KINDS = ("and", "or", "kendall")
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
    model: JointModel, levels: object, per_year: float, kind: str, given: object, at: object
) -> float | Array:
    rate = _positive("per_year", per_year)
    if not as_mapping("levels", levels):
        raise ArgumentError("levels is empty. Give a level for a column, as in {'wave': 10}.")
    passed = read_conditions(model.variables, "levels", passing("levels", levels))
    conditional = model.conditional(given, at)
    base = chance(conditional, conditional.known)
    require_possible(model, base, given)
    model.checks.warn_if_out_of_range(conditional.marginals, passed, asked=True)
    n_levels = sum(one is not ANYTHING for one in passed)
    if option("kind", kind, KINDS) == "and" or n_levels == 1:
        total = chance(conditional, passed, model.checks) / base
    elif kind == "or":
        total = _chance_of_any(conditional, passed) / base
    else:
        total = _kendall_chances(model, conditional, passed, given)
    with np.errstate(divide="ignore"):
        years = 1 / (rate * np.minimum(total, 1))
    return years if years.ndim else float(years)


def _chance_of_any(conditional: Conditional, passed: Sequence[Condition]) -> Array:
    """By the first column to pass its level, so that no small chance is a difference from 1."""
    total = np.zeros(())
    choices = [[ANYTHING] for _ in passed]
    for column, condition in enumerate(passed):
        if condition is ANYTHING:
            continue
        choices[column] = [condition]
        for event in product(*choices):
            total = total + chance(conditional, event)
        choices[column] = []
        if (condition.low > -np.inf).any():
            choices[column].append(below(condition.low))
        if (condition.high < np.inf).any():
            choices[column].append(above(condition.high))
    return total


def _is_upper(model: JointModel, column: int, level: Condition) -> bool:
    if (level.high == np.inf).all():
        return True
    if (level.low == -np.inf).all():
        return False
    raise ArgumentError(
        f"kind='kendall' needs each level to be passed upward or downward, and that of "
        f"{model.names[column]!r} is {level!r:.80}. Give a number, above() or below()."
    )


def _kendall_chances(
    model: JointModel, conditional: Conditional, passed: Sequence[Condition], given: object
) -> Array:
    columns = [column for column, one in enumerate(passed) if one is not ANYTHING]
    upper = [_is_upper(model, column, passed[column]) for column in columns]
    is_plain = all(one is ANYTHING for one in conditional.known)
    if is_plain and len(passed) == 2 and len(conditional.shares) == 1:
        rarities = _chance_of_any(conditional, passed)
        chances = np.vectorize(KendallPair(conditional, upper).chance, [float])(rarities)
    else:
        sampler = ConditionalSampler.of(model, conditional, given)
        sides = zip(columns, upper, strict=True)
        levels = broadcast([passed[at].low if up else passed[at].high for at, up in sides])
        simulated = SimulatedKendall(sampler, columns, upper, model.seed)
        chances, rarities = np.apply_along_axis(simulated.chance_and_rarity, 0, np.array(levels))
    depths = np.ones((len(passed), rarities.size))
    depths[columns] = rarities.ravel()
    corner = [column in columns and upper[columns.index(column)] for column in range(len(passed))]
    model.checks.warn_if_far(orthants(depths, corner), chances.ravel())
    return chances


def upper_columns(model: JointModel, downward: object) -> list[bool]:
    """From the argument `below` to whether each column is passed upward."""
    names = [] if downward is None else as_names("below", downward)
    lower = [position_of(model.variables, name, "below") for name in names]
    return [column not in lower for column in range(len(model.names))]


def return_curve(
    model: JointModel, years: float, per_year: float, kind: str, downward: object, at: object
) -> pd.DataFrame:
    return model.table_of_levels(curve_levels(model, years, per_year, kind, downward, at))


def curve_levels(
    model: JointModel, years: float, per_year: float, kind: str, downward: object, at: object
) -> list[Array]:
    if len(model.names) != 2:
        raise ArgumentError(
            f"return_curve needs a model of two columns, and this has {len(model.names)}. Use "
            "return_period, or take a pair with bivariate(...).with_margins(...)."
        )
    model.variables.require_order(model.names, "a return curve")
    target = 1 / (_positive("years", years) * _positive("per_year", per_year))
    option("kind", kind, KINDS)
    upper = upper_columns(model, downward)
    conditional = model.conditional(None, at)
    if target >= 1:
        raise ArgumentError(f"years={years} is no longer than the time between rows. Give more.")
    model.marginals.in_one_row(as_mapping("at", at))
    # Kendall's curve is the "or" curve of a shorter period.
    traced = KendallPair(conditional, upper).rarity_of(target) if kind == "kendall" else target
    chances = _traced(conditional, upper, traced, needs_both=kind == "and")

    levels = []
    for column, marginal in enumerate(conditional.marginals):
        levels.append((marginal.isf if upper[column] else marginal.ppf)(chances[column]))
        model.checks.warn_if_too_rare(traced, column, upper[column])
        model.checks.warn_if_censored(column, levels[column], "curve")
    model.checks.warn_if_far(orthants(chances, upper), np.full(_RAYS, target), kind != "or")
    return levels


def _traced(
    conditional: Conditional, upper: Sequence[bool], target: float, needs_both: bool
) -> Array:
    """Each column's own chance of passing, along the curve on which the joint one is `target`."""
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
        both = conditional.dependence.mass(orthants(chances, upper))
        is_commoner = (both if needs_both else chances.sum(axis=0) - both) > target
        low = np.where(is_commoner, depth, low)
        high = np.where(is_commoner, high, depth)
    return chances
