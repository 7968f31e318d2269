"""Reasons not to rely on the columns' distributions."""

import numpy as np

from lancopula.core.arguments import listing
from lancopula.data.sample import Sample
from lancopula.distributions.columns import Columns
from lancopula.distributions.law import plain_miss
from lancopula.distributions.outcomes.outcome import Outcome
from lancopula.distributions.placing import CHECKED_LEVELS, share_below
from lancopula.distributions.product_limit import KaplanMeier

# Rows that a distribution expects fewer than this many of, in all, show that it is wrong.
_IMPLAUSIBLE = 1e-4


def distribution_doubts(columns: Columns, sample: Sample) -> list[str]:
    found = []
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


def _misplaced(columns: Columns, sample: Sample, column: int) -> list[str]:
    law = columns.laws[column]
    if isinstance(law, KaplanMeier) or sample.rows.sides is None:
        return []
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
