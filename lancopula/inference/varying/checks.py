"""Checks of a varying copula against its rows."""

from typing import NamedTuple

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.likelihood import is_binned
from lancopula.inference.varying.design import MOST_ROWS, design_of
from lancopula.marginals.collection import Marginals

# A fit warns if, in one of so many groups of rows,
_GROUPS = 5
# it misses ρ_S by this much,
_WIDE_GAP = 0.1
# and by this many standard errors, which is beyond all chance.
_STANDARD_ERRORS = 3.5


class Group(NamedTuple):
    """Rows whose fitted ρ_S is alike: its mean, and their own ρ_S with its standard error."""

    model: float
    seen: float
    error: float
    rows: Observations
    predictors: Array


def groups_by_strength(
    sample: Sample, estimate: VaryingEstimate, marginals: Marginals
) -> list[Group]:
    """From the lowest fitted ρ_S to the highest. `predictors` are the group's mean ones."""
    part = sample.thinned(MOST_ROWS)
    rows = part.observations()
    predictors = estimate.linear_predictors(design_of(part, marginals))
    fitted = estimate.lattice.rough_measures(predictors)[1]
    products = 3 * np.prod(rows.low + rows.high - 1, axis=0)
    numbers = np.quantile(fitted, np.arange(1, _GROUPS) / _GROUPS).searchsorted(fitted)
    groups = []
    for number in np.unique(numbers):
        own = numbers == number
        shares = rows.weights[own] / rows.weights[own].sum()
        seen = np.clip(shares @ products[own], -1, 1)
        error = np.sqrt(shares @ shares * max(1, shares @ (products[own] - seen) ** 2))
        members = Observations(rows.low[:, own], rows.high[:, own], rows.weights[own])
        groups.append(
            Group(shares @ fitted[own], seen, error, members, predictors[:, own] @ shares)
        )
    return groups


def missed_dependence(
    sample: Sample, estimate: VaryingEstimate, marginals: Marginals
) -> list[Diagnostic]:
    """Each group's own ρ_S is compared with its fitted one."""
    gaps = []
    for model, seen, error, *_ in groups_by_strength(sample, estimate, marginals):
        # The middles of wide rectangles show anything from none of the dependence to all of it.
        low, high = sorted([model if is_binned(sample) else 0, model])
        gap = max(low - seen, seen - high)
        if gap > max(_WIDE_GAP, _STANDARD_ERRORS * error):
            gaps.append((gap, model, seen))
    if not gaps:
        return []
    _, model, seen = max(gaps)
    advice = "Try s() terms."
    if estimate.path.is_exact:
        advice = "A family may have one sign only: try method='maxent'."
    message = (
        f"The copula cannot follow the dependence. Where it has a Spearman's rho of {model:.2f}, "
        f"the rows have {seen:.2f}. {advice}"
    )
    return [Diagnostic("poor-fit", message)]
