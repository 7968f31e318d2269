"""From a name in `distributions` to a fitted outcome."""

import numpy as np
import scipy

from lancopula.core.arguments import distinct_texts
from lancopula.core.errors import DataError
from lancopula.data.codings import Coding
from lancopula.data.ranks import rank
from lancopula.marginals.regressions.amounts import AMOUNTS, Continuous, TwoPart
from lancopula.marginals.regressions.counts import COUNTS, Counts
from lancopula.marginals.regressions.family import Form
from lancopula.marginals.regressions.categories import Binary, Ordinal
from lancopula.marginals.regressions.regression import Outcome
from lancopula.data.records import Records, Regressors

OUTCOMES = ("binary", "ordinal", *COUNTS, "two-part")
# "auto" takes a column with no more values than this as ordinal, unless it is a count; and one with
# this share of zeros as two-part. These are conventions.
_FEW_GRADES, _MANY_ZEROS = 10, 0.03
# Least squares serves a count whose rows tie less often than this, as from a mean of about 200.
_RARE_TIES = 0.02


def forms_named(name: str, records: Records, coding: Coding | None) -> list[Form]:
    if name in COUNTS:
        return [Counts(name)]
    if name == "two-part":
        return list(map(TwoPart, AMOUNTS))
    values = np.unique(records.values)
    if name == "binary":
        return [Binary(values)]
    if name == "ordinal":
        return [Ordinal(values, list(coding.decode(values)) if coding else distinct_texts(values))]
    return [Continuous(vars(scipy.stats)[name], float(records.values.std()))]


def suitable(records: Records, coding: Coding | None) -> list[str]:
    """The names that "auto" tries under covariates; none for a column that least squares suits."""
    ranks = rank(records.values, records.weights)[0]
    values = ranks.levels
    shares = ranks.counts / ranks.total
    if len(values) == 2 or coding:
        return ["binary" if len(values) == 2 else "ordinal"]
    few = ["ordinal"] if len(values) <= min(_FEW_GRADES, ranks.total / 10) else []
    is_count = values[0] >= 0 and not (values % 1).any()
    if is_count and shares @ shares > _RARE_TIES + 1 / ranks.total:
        return [*COUNTS, *few] if values[0] == 0 else few
    has_zeros = values[0] == 0 and shares[0] > _MANY_ZEROS and ranks.counts[0] > 4
    return few or (["two-part"] if has_zeros else [])


def best_outcome(
    names: list[str], records: Records, regressors: Regressors, coding: Coding | None, spreads: bool
) -> Outcome:
    """The one with the lowest BIC, among those that can be fitted."""
    fitted, failures = [], []
    for form in (form for name in names for form in forms_named(name, records, coding)):
        try:
            fitted.append(Outcome.fit(form, regressors, records, spreads))
        except DataError as error:
            failures.append(error)
    if not fitted:
        raise failures[0]
    cost = np.log(records.weights.sum()) / 2
    return max(fitted, key=lambda one: one.log_likelihood - cost * one.edf.sum())
