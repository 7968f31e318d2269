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
    "This fit was saved without its rows, so some checks are not shown.",
)


def data_notes(sample: Sample, take_blocks: str = "bootstrap") -> Iterator[Diagnostic]:
    if sample.rows_omitted:
        return
    for name, ranks in zip(sample.names, sample.ranks, strict=True):
        is_tied = ranks.tie_chance > _HEAVY_TIES and ranks.tie_chance * len(sample.rows) > 2
        if is_tied and not sample.has_own_rectangles:
            yield Diagnostic(
                "ties",
                f"Ties are heavy in {name!r}: one value holds "
                f"{ranks.counts.max() / ranks.total:.0%} of the rows. It has {len(ranks.levels):,} "
                "distinct values, and the data say nothing of the copula within a tie. Use "
                "unrounded values if you have them.",
                name,
            )
    if has_fractional_counts(sample):
        yield Diagnostic(
            "fractional-weights",
            "The weights are fractional: for a survey, give weight_kind='sampling'. They now count "
            "as repeated rows, so for a survey or a decay the intervals are too narrow.",
        )
    yield from serial_notes(sample, take_blocks)
    if sample.is_subsample:
        yield Diagnostic(
            "explanation",
            f"The data were read in partitions, and errors are from {len(sample.rows):,} rows. "
            "Those are random, and give the sample's rank correlations too. The fit used all.",
        )


def missing_cell_error_notes(schema: Schema) -> list[Diagnostic]:
    if max((schema.missing_shares or {}).values(), default=0) <= _FEW_MISSING:
        return []
    message = (
        "With missing cells the errors are somewhat too small: use bootstrap(). They leave out "
        "the error that those cells add to the columns' distributions."
    )
    return [Diagnostic("unreliable-interval", message)]


def tie_notes(sample: Sample, copula: Copula) -> Iterator[Diagnostic]:
    if max(ranks.tie_chance for ranks in sample.ranks) > _HEAVY_TIES:
        first, second = (Cells.of(ranks, _ROUNDED_CELLS) for ranks in sample.ranks)
        masses = cell_masses(copula, first.edges, second.edges)
        yield Diagnostic(
            "explanation",
            f"Rounded as the data are, the model has tau {kendall_of(masses):.3f} and rho_s "
            f"{spearman_of(masses):.3f}. Compare those with the sample's, which are of the tied "
            "values. The model's own are of a continuous copula behind the ties, so they differ "
            "even for a perfect fit.",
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
