"""Values that a column's distribution cannot take."""

import numpy as np

from lancopula.core.numerics import Array
from lancopula.distributions.column import ColumnDistribution
from lancopula.distributions.law import Law


def impossible(law: Law, distribution: ColumnDistribution, x: Array) -> np.ndarray:
    """Marks values such as a count of 1.5, or a negative amount. `distribution` is `law` by row."""
    if law.is_discrete:
        return np.asarray(distribution.logpdf(x) == -np.inf)
    return np.asarray((x < distribution.ppf(np.zeros(()))) | (x > distribution.ppf(np.ones(()))))
