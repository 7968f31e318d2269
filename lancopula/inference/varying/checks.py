"""Checks of a varying copula against its rows."""

import numpy as np

from lancopula.core.diagnostics import Diagnostic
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


def missed_dependence(
    sample: Sample, estimate: VaryingEstimate, marginals: Marginals
) -> list[Diagnostic]:
    """The rows are grouped by their fitted ρ_S, and each group's own is compared with that."""
    part = sample.thinned(MOST_ROWS)
    rows = part.observations()
    predictors = estimate.linear_predictors(design_of(part, marginals))
    fitted = estimate.lattice.rough_measures(predictors)[1]
    products = 3 * np.prod(rows.low + rows.high - 1, axis=0)
    groups = np.quantile(fitted, np.arange(1, _GROUPS) / _GROUPS).searchsorted(fitted)
    gaps = []
    for group in np.unique(groups):
        own = groups == group
        shares = rows.weights[own] / rows.weights[own].sum()
        model = shares @ fitted[own]
        seen = np.clip(shares @ products[own], -1, 1)
        # The middles of wide rectangles show anything from none of the dependence to all of it.
        low, high = sorted([model if is_binned(sample) else 0, model])
        gap = max(low - seen, seen - high)
        error = np.sqrt(shares @ shares * max(1, shares @ (products[own] - seen) ** 2))
        if gap > max(_WIDE_GAP, _STANDARD_ERRORS * error):
            gaps.append((gap, model, seen))
    if not gaps:
        return []
    _, model, seen = max(gaps)
    advice = "Try s() terms."
    if estimate.path.is_exact:
        advice = "A family may have one sign only: try method='maxent'."
    message = (
        f"The copula cannot follow the dependence: where it has a Spearman's rho of {model:.2f}, "
        f"the rows have {seen:.2f}. {advice}"
    )
    return [Diagnostic("poor-fit", message)]
