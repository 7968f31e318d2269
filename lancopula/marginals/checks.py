"""Reasons not to rely on the rows that were read, or on the columns' distributions."""

import numpy as np

from lancopula.core.arguments import listing
from lancopula.data.sample import Sample
from lancopula.marginals.censoring_checks import censoring_doubts
from lancopula.marginals.column import Shifted
from lancopula.marginals.columns import Columns
from lancopula.marginals.marginal import plain_miss
from lancopula.marginals.regressions.regression import Outcome
from lancopula.marginals.pit import CHECKED_LEVELS, share_below
from lancopula.marginals.kaplan_meier import KaplanMeier
from lancopula.marginals.scipy_marginal import ScipyLaw
from lancopula.marginals.support import impossible

# Rows that a distribution expects fewer than this many of, in all, show that it is wrong.
_IMPLAUSIBLE = 1e-4
# Past this share of dropped rows, the rest may well be unlike the table. It is a convention.
_MANY_DROPPED = 1 / 3


def distribution_doubts(columns: Columns, sample: Sample) -> list[str]:
    # A Dask frame keeps only some of its rows, which show the mean weight.
    used = sample.total / sample.rows.counts.mean()
    found = dropped_doubts(sample.n_dropped, used + sample.n_dropped)
    found += censoring_doubts(columns, sample)
    for at, (name, law) in enumerate(zip(sample.names, columns.laws, strict=True)):
        doubts = (
            _misplaced(columns, sample, at) if columns.places(at) else law.doubts(sample.ranks[at])
        )
        if isinstance(law, Outcome) and law.separated:
            doubts.append(
                f"is separated: in some rows the covariates leave no doubt of its value, so the "
                f"coefficients of {listing(law.separated, 4)} are infinite in truth. Those rows "
                f"say nothing of the copula. Merge rare levels, or drop the term."
            )
        found += [f"The distribution of {name!r} {doubt}" for doubt in doubts]
    return found


def dropped_doubts(dropped: int, rows: float) -> list[str]:
    if dropped <= _MANY_DROPPED * rows:
        return []
    return [
        f"{dropped:,} of {rows:,.0f} rows have missing values, and were dropped. The result "
        "describes the rest, which may differ from the whole. Leave out the columns with many "
        "gaps, or drop the rows yourself."
    ]


def _misplaced(columns: Columns, sample: Sample, column: int) -> list[str]:
    law = columns.laws[column]
    if isinstance(law, KaplanMeier) or sample.rows.sides is None:
        return []
    values = columns.records(sample, column).values
    if (
        isinstance(law, ScipyLaw)
        and (outside := impossible(law, Shifted(law, np.zeros(())), values)).any()
    ):
        return [
            f"does not fit: {outside.sum():,} value(s), such as {values[outside][0]:g}, are "
            f"impossible under {law.name}. Correct them, or give another distribution."
        ]
    low, high = sides = sample.rows.sides[:, column]
    gaps = np.nan_to_num(share_below(sides, columns.records(sample, column)) - CHECKED_LEVELS)
    advice = "The copula rests on it, so try another." + " 'negbin' allows more spread." * (
        law.name in ("poisson", "zip")
    )
    if abs(gaps[at := np.abs(gaps).argmax()]) > plain_miss(sample.total):
        level = CHECKED_LEVELS[at]
        return [
            f"does not fit: {level + gaps[at]:.0%} of the rows lie under its {level:.0%} quantile "
            f"({law.name}). {advice}"
        ]
    if odd := int(np.sum(sample.total * np.minimum(high, 1 - low) < _IMPLAUSIBLE)):
        return [f"does not fit: under {law.name}, {odd:,} row(s) are all but impossible. {advice}"]
    return []
