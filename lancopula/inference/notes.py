"""What a user should know about the data, and about how a fit meets them."""

from collections.abc import Iterator

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.core.arguments import listing
from lancopula.core.numerics import Array
from lancopula.data.censoring import ABOVE, BELOW
from lancopula.data.formula import Formula
from lancopula.data.sample import Sample
from lancopula.marginals.columns import Columns
from lancopula.marginals.regressions.regression import Outcome
from lancopula.estimators.table import Counter, kendall_of, spearman_of
from lancopula.inference.serial import serial_notes
from lancopula.inference.unseen_tails import heavy_corner

# When rows tie this often, ties move a rank correlation in its second decimal.
_HEAVY_TIES = 0.03
_ROUNDED_CELLS = 128
# As when under a quarter of each column is observed. This is a convention.
_LITTLE_REACH = 0.06
# A column's other values are rare under this share. With fewer rows that have both than this, as is
# the usual rule for a χ² test, the normal approximation fails.
_RARE_SHARE = 0.2
_FEW_JOINT_ROWS = 5
WITHHELD = "This fit was saved without its rows, so the checks that need them are not shown."


def data_notes(sample: Sample, has_blocks: bool = False) -> Iterator[str]:
    for name, ranks in zip(sample.names, sample.ranks, strict=True):
        if (
            not sample.has_own_rectangles
            and ranks.tie_chance > _HEAVY_TIES
            and ranks.tie_chance * len(sample.rows) > 2
        ):
            yield (
                f"Ties are heavy in {name!r}: it has {len(ranks.levels):,} distinct values, and "
                f"one holds {ranks.counts.max() / ranks.total:.0%} of the rows. The data say "
                "nothing of the copula within a tie. Use unrounded values if you have them."
            )
    if not sample.has_sampling_weights and (sample.rows.counts % 1).any():
        yield (
            "The weights are not whole numbers, yet they count as repeated rows. If they come from "
            "a survey or a decay, the intervals here are too narrow: give weight_kind='sampling'."
        )
    yield from serial_notes(sample, has_blocks)
    if sample.is_subsample:
        yield (
            "The data were read in partitions. Standard errors and the sample's rank correlations "
            f"come from {len(sample.rows):,} random rows; the fit itself used all."
        )


def tie_notes(sample: Sample, copula: Copula) -> Iterator[str]:
    if max(ranks.tie_chance for ranks in sample.ranks) > _HEAVY_TIES:
        counter = Counter.of(sample, _ROUNDED_CELLS)
        table = counter.table(counter(sample.rows))
        masses = table.masses(copula)
        yield (
            "The model's rank correlations are those of a continuous copula behind the ties, and "
            "the sample's are those of the tied values, so they differ even for a perfect fit. "
            f"Rounded as the data are, the model has a Spearman's rho of {spearman_of(masses):.3f} "
            f"and a Kendall's tau of {kendall_of(masses):.3f}: compare those with the sample's."
        )


def tail_notes(sample: Sample, copula: Copula, remedy: str) -> Iterator[str]:
    if corner := heavy_corner(sample, copula):
        sides = (
            f"{name!r} in its {'top' if upper else 'bottom'} {corner.q:.1%}"
            for name, upper in zip(sample.names, corner.upper, strict=True)
        )
        yield (
            f"The data's joint tails are heavier than the model's: {corner.observed:,.0f} rows "
            f"have {' and '.join(sides)}, where it expects {corner.expected:,.1f}. It understates "
            f"joint extremes. {remedy}"
        )


def distribution_notes(columns: Columns) -> Iterator[str]:
    varies = isinstance(columns.variables, Formula) and columns.variables.design.varies
    for name, law, reason in zip(
        columns.variables.names, columns.laws, columns.reasons, strict=False
    ):
        if reason:
            yield f"The distribution of {name!r} is {law.name}, because {reason}."
        if isinstance(law, Outcome) and (idle := [x for x in law.loose if x not in law.separated]):
            yield (
                f"For {name!r}, {listing(idle, 3)} is at its boundary, so a simpler distribution "
                f"than {law.name} would fit as well."
            )
        if isinstance(law, Outcome) and (held := law.constant_parts(varies)):
            yield (
                f"For {name!r}, {listing(held)} is the same in every row, because the data cannot "
                "determine how it follows the covariates."
            )


def reach_of(sample: Sample) -> Array:
    """For each column, the range of the unit interval in which its values were observed."""
    reach, rows = np.tile([0.0, 1.0], (len(sample.names), 1)), sample.observations()
    for at, flags in enumerate([] if sample.rows.censored is None else sample.rows.censored):
        low, high = rows.low[at, flags == 0].min(), rows.high[at, flags == 0].max()
        reach[at] = low * (flags == BELOW).any(), high if (flags == ABOVE).any() else 1
    return reach


def censored_shares(sample: Sample) -> list[tuple[str, str]]:
    if sample.rows.censored is None:
        return []
    shares = (sample.rows.censored != 0) @ sample.rows.counts / sample.total
    rows = [(f"Censored, {axis}", f"{share:.1%}") for axis, share in zip("uv", shares, strict=True)]
    return [*rows, ("Area reached", f"{np.diff(reach_of(sample)).prod():.0%}")]


def reach_doubts(sample: Sample) -> list[str]:
    """For a fit that has no family to carry it beyond the data."""
    area = np.diff(reach_of(sample)).prod() if sample.rows.censored is not None else 1
    doubt = (
        f"The values that are not censored reach only {area:.1%} of the unit square, so tau and "
        "rho_s are almost wholly extrapolated. Rely only on answers within the follow-up."
    )
    return [doubt] * bool(area < _LITTLE_REACH)


def sparse_doubts(sample: Sample) -> list[str]:
    """For two columns that nearly always hold one value each, such as two rare flags."""
    if (
        sample.has_own_rectangles
        or sample.is_subsample
        or not all(one.heavily_tied for one in sample.ranks)
    ):
        return []
    pairs = zip(sample.ranks, sample.rows.codes, strict=True)
    first, second = (codes != ranks.counts.argmax() for ranks, codes in pairs)
    shares = [np.average(rare, weights=sample.rows.counts) for rare in (first, second)]
    seen = sample.rows.counts @ (first & second)
    if max(shares) > _RARE_SHARE or max(seen, sample.total * np.prod(shares)) >= _FEW_JOINT_ROWS:
        return []
    return [
        f"Only {seen:.0f} row(s) have a rare value in both columns. That is too few for standard "
        "errors or intervals, so test with test_independence()."
    ]


def rectangle_notes(sample: Sample, family: bool) -> Iterator[str]:
    if sample.rows.censored is not None:
        (a, b), (c, d) = reach = reach_of(sample)
        yield (
            f"The values that are not censored reach u from {a:.2f} to {b:.2f} and v from {c:.2f} "
            f"to {d:.2f}, which is {np.diff(reach).prod():.0%} of the square. Beyond that the "
            "copula, and so a part of tau and of any tail dependence, is extrapolated. Censoring "
            "is taken to be independent of the values."
        )
    if sample.has_own_rectangles:
        yield (
            "Each row is a rectangle in the unit square, so the sample has no ranks. Its "
            "coefficients and rank correlations are those of the rows spread over their "
            f"rectangles by {'this family' if family else 'a maximum-entropy fit'}."
        )
