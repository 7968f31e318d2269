"""What a user should know about the data, and about how a fit meets them."""

from collections.abc import Iterator

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.core.diagnostics import Diagnostic
from lancopula.data.cells import Cells
from lancopula.data.sample import Sample
from lancopula.data.schema import Schema
from lancopula.estimators.table import cell_masses, kendall_of, spearman_of
from lancopula.inference.censoring_notes import censored_column_notes as censored_column_notes
from lancopula.inference.censoring_notes import censored_shares as censored_shares
from lancopula.inference.censoring_notes import rectangle_notes as rectangle_notes
from lancopula.inference.replicates import has_fractional_counts
from lancopula.inference.serial import serial_notes

# When rows tie this often, ties move a rank correlation in its second decimal.
_HEAVY_TIES = 0.03
# The model is rounded as the data are on a table of so many cells a side.
_ROUNDED_CELLS = 128
# A column's other values are rare under this share.
_RARE_SHARE = 0.2
# With fewer rows that have both, the usual rule for a χ² test, the normal approximation fails.
_FEW_JOINT_ROWS = 5
# With a third of a column missing, 95% intervals covered 90%. Up to this share the loss is slight.
_FEW_MISSING = 0.05
ROWS_OMITTED = Diagnostic(
    "explanation",
    "This fit was saved without its rows, so the checks that need them are not shown.",
)


def data_notes(sample: Sample, take_blocks: str = "bootstrap") -> Iterator[Diagnostic]:
    if sample.rows_omitted:
        return
    for name, ranks in zip(sample.names, sample.ranks, strict=True):
        is_tied = ranks.tie_chance > _HEAVY_TIES and ranks.tie_chance * len(sample.rows) > 2
        if is_tied and not sample.has_own_rectangles:
            yield Diagnostic(
                "ties",
                f"Ties are heavy in {name!r}: it has {len(ranks.levels):,} distinct values, and "
                f"one holds {ranks.counts.max() / ranks.total:.0%} of the rows. The data say "
                "nothing of the copula within a tie. Use unrounded values if you have them.",
                name,
            )
    if has_fractional_counts(sample):
        yield Diagnostic(
            "fractional-weights",
            "The weights are not whole numbers, yet they count as repeated rows. If they come from "
            "a survey or a decay, the intervals here are too narrow: give weight_kind='sampling'.",
        )
    yield from serial_notes(sample, take_blocks)
    if sample.is_subsample:
        yield Diagnostic(
            "explanation",
            "The data were read in partitions. Standard errors and the sample's rank correlations "
            f"come from {len(sample.rows):,} random rows; the fit itself used all.",
        )


def missing_cell_error_notes(schema: Schema) -> list[Diagnostic]:
    if max((schema.missing_shares or {}).values(), default=0) <= _FEW_MISSING:
        return []
    message = (
        "The standard errors leave out the error that missing cells add to the columns' "
        "distributions, so they are somewhat too small. Use bootstrap()."
    )
    return [Diagnostic("unreliable-interval", message)]


def tie_notes(sample: Sample, copula: Copula) -> Iterator[Diagnostic]:
    if max(ranks.tie_chance for ranks in sample.ranks) > _HEAVY_TIES:
        first, second = (Cells.of(ranks, _ROUNDED_CELLS) for ranks in sample.ranks)
        masses = cell_masses(copula, first.edges, second.edges)
        yield Diagnostic(
            "explanation",
            "The model's rank correlations are those of a continuous copula behind the ties, and "
            "the sample's are those of the tied values, so they differ even for a perfect fit. "
            f"Rounded as the data are, the model has a Spearman's rho of {spearman_of(masses):.3f} "
            f"and a Kendall's tau of {kendall_of(masses):.3f}: compare those with the sample's.",
        )


def sparse_warnings(sample: Sample) -> list[Diagnostic]:
    """For two columns that nearly always hold one value each, such as two rare flags."""
    is_tied = all(ranks.heavily_tied for ranks in sample.ranks)
    if sample.has_own_rectangles or sample.is_subsample or not is_tied:
        return []
    pairs = zip(sample.ranks, sample.rows.codes, strict=True)
    is_rare = np.array([codes != ranks.counts.argmax() for ranks, codes in pairs])
    shares = np.average(is_rare, axis=1, weights=sample.rows.counts)
    seen = sample.rows.counts @ is_rare.all(axis=0)
    if shares.max() > _RARE_SHARE or max(seen, sample.total * shares.prod()) >= _FEW_JOINT_ROWS:
        return []
    message = (
        f"Only {seen:.0f} row(s) have a rare value in both columns. That is too few for standard "
        "errors or intervals, so test with test_independence()."
    )
    return [Diagnostic("sparse-table", message)]
