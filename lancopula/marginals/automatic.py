"""distributions="auto": the marginal that suits a column."""

import numpy as np

from lancopula.core.errors import DataError
from lancopula.data.ranks import Ranks
from lancopula.data.table import Column
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.pareto import Tail
from lancopula.marginals.point_masses import smoothed
from lancopula.marginals.ranges import plain_ends
from lancopula.marginals.regressions.counts import Counts
from lancopula.marginals.tails import WithTails

# A tail gets this many rows, so that its shape has a standard error near 0.15, within this range
# of shares.
_TAIL_ROWS = 50
_LEAST_TAIL = 0.05
_MOST_TAIL = 0.15
# Smoothing moves half of a value's rows above it. That is not done to more rows than both of these.
_COARSE_SHARE = 0.06
_COARSE_ROWS = 10
# Under covariates, a column with no more values than this is ordinal, unless it is a count; and one
# with this share of zeros is two-part. These are conventions.
_FEW_CATEGORIES = 10
_MANY_ZEROS = 0.03
# Least squares serves a count whose rows tie less often than this, as from a mean of about 200.
_RARE_TIES = 0.02


def suitable_marginal(ranks: Ranks) -> tuple[Marginal, str]:
    """The marginal for a column with no covariates, and the reason for it."""
    body = smoothed(ranks)
    if body.is_empirical:
        return body, f"it takes only {len(ranks.levels)} values"
    largest_tie = ranks.counts[body.mass(ranks.levels) == 0].max()
    if largest_tie > max(_COARSE_SHARE * ranks.total, _COARSE_ROWS):
        return Empirical(ranks), "its values are too coarse to smooth"
    share = max(_TAIL_ROWS / ranks.total, _LEAST_TAIL)
    if share > _MOST_TAIL:
        return body, "there are too few rows to fit a tail"
    tails = []
    is_bounded = np.isfinite(body.support) | np.isfinite(plain_ends(ranks))
    for sign, level, has_end in zip((-1, 1), (share, 1 - share), is_bounded, strict=True):
        if has_end:
            continue
        try:
            tail = Tail.fit(ranks, sign, level)
        except DataError:
            continue
        # A threshold that lands on a point mass leaves strays beyond it, and not a tail.
        if not tail.is_abrupt and not body.mass(np.array(tail.threshold)):
            tails.append(tail)
    if not tails:
        return body, "its ends are bounded or abrupt"
    sides = " and ".join(tail.side for tail in tails)
    return WithTails(body, tuple(tails)), f"it has enough rows, and no bound, on its {sides} side"


def suitable_regressions(column: Column) -> list[str]:
    """The keywords to try under covariates; none for a column that least squares suits."""
    ranks = column.ranks
    values = ranks.levels
    if len(values) == 2:
        return ["binary"]
    if column.coding:
        return ["ordinal"]
    shares = ranks.counts / ranks.total
    ordinal = ["ordinal"] if len(values) <= min(_FEW_CATEGORIES, ranks.total / 10) else []
    is_count = values[0] >= 0 and not (values % 1).any()
    if is_count and shares @ shares > _RARE_TIES + 1 / ranks.total:
        return [*Counts.keywords, *ordinal] if values[0] == 0 else ordinal
    has_zeros = values[0] == 0 and shares[0] > _MANY_ZEROS and ranks.counts[0] > 4
    return ["two-part"] if has_zeros and not ordinal else ordinal
