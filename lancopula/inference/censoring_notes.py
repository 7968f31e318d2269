"""How much of the unit square censored rows reach, and what a user should know of the rest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.data.intervals import ABOVE, BELOW, WITHIN
from lancopula.data.sample import Sample
from lancopula.marginals.collection import Marginals

# As when under a quarter of each column is observed. This is a convention.
_LITTLE_REACH = 0.06
# A side that comes this close to 0 or 1 has no limit there.
_AT_AN_END = 1e-9
# Two columns whose visits have this rank correlation count as seen together. It is a convention.
_SAME_VISITS = 0.9
# A column counts as seen once if its events between two visits are at most this share of those
# before the first visit, and of those after the last. For Gumbel's copula, maxent's interval for
# τ covers 92.0% at a share of 0.03, and 93.4% at 0.13.
_FEW_BETWEEN = 0.1


def reach_of(sample: Sample) -> tuple[Array, float]:
    """The box in which values were observed, as a row (low, high) for each column; and its area."""
    reach = np.tile([0.0, 1.0], (len(sample.names), 1))
    if sample.rows.censored is not None:
        rows = sample.observations()
        for at, flags in enumerate(sample.rows.censored):
            if WITHIN in flags:
                ends = np.r_[rows.low[at], rows.high[at]]
                visits = ends[(ends > _AT_AN_END) & (ends < 1 - _AT_AN_END)]
                reach[at] = (visits.min(), visits.max()) if len(visits) else 0
                continue
            if BELOW in flags:
                reach[at, 0] = rows.low[at, flags == 0].min()
            if ABOVE in flags:
                reach[at, 1] = rows.high[at, flags == 0].max()
    return reach, np.diff(reach).prod()


def censored_shares(sample: Sample) -> list[tuple[str, str]]:
    """Rows for a summary's header."""
    if sample.rows.censored is None:
        return []
    shares = (sample.rows.censored != 0) @ sample.rows.counts / sample.total
    rows = [(f"Censored, {axis}", f"{share:.1%}") for axis, share in zip("uv", shares, strict=True)]
    return [*rows, ("Area reached", f"{reach_of(sample)[1]:.0%}")]


def censored_column_notes(sample: Sample) -> Iterator[Diagnostic]:
    """For a fit to any number of columns."""
    if sample.rows.censored is None:
        return
    shares = (sample.rows.censored != 0) @ sample.rows.counts / sample.total
    for name, share, (low, high) in zip(sample.names, shares, reach_of(sample)[0], strict=True):
        if share:
            yield Diagnostic(
                "censoring",
                f"{share:.0%} of {name!r} is censored, so the copula is partly extrapolated. The "
                f"values that were seen reach from its {low:.0%} to its {high:.0%} quantile. "
                "Censoring is taken to be independent of the values.",
                name,
            )


def extrapolation_warnings(sample: Sample, marginals: Marginals) -> list[Diagnostic]:
    """For a fit that has no family to carry it beyond the data."""
    if sample.rows.censored is None:
        return []
    return _reach_warnings(sample) or _shared_visit_warnings(sample, marginals)


def _reach_warnings(sample: Sample) -> list[Diagnostic]:
    """Of more than two columns, the pair that reaches least is judged."""
    box, _ = reach_of(sample)
    widths = box[:, 1] - box[:, 0]
    narrowest = np.sort(np.argsort(widths)[:2])
    area = widths[narrowest].prod()
    if area >= _LITTLE_REACH:
        return []
    names = listing(sample.names[at] for at in narrowest if widths[at] < 1)
    message = (
        "Under this censoring, tau and rho_s are almost wholly extrapolated. The values of "
        f"{names} that were seen reach only {area:.1%} of the unit square. Rely only on answers "
        "within the follow-up."
    )
    return [Diagnostic("censoring", message)]


def _single_visit_times(sample: Sample, marginals: Marginals, column: int) -> Array:
    """Each row's visit, if nearly every row of the column has just one, and otherwise NaN."""
    records = marginals.records(sample, column)
    low, high = records.intervals
    is_after = high == np.inf
    # A start that is earlier than every end is the start of follow-up, and not a visit.
    is_before = ~is_after & (low < high.min())
    between = records.weights @ ~(is_before | is_after)
    # Many visits also leave few rows between two, if the event is rare or comes early.
    rarer_side = min(records.weights @ is_before, records.weights @ is_after)
    if WITHIN not in records.censored or between > _FEW_BETWEEN * rarer_side:
        return np.full(len(low), np.nan)
    if not marginals[column].is_empirical:
        # With covariates, the same day falls at a different quantile in each row.
        rows = sample.observations()
        low, high = rows.low[column], rows.high[column]
    return np.select([is_after, is_before], [low, high], np.nan)


def _shared_visit_warnings(sample: Sample, marginals: Marginals) -> list[Diagnostic]:
    """A row with one visit shows the copula at just one point."""
    times = {at: _single_visit_times(sample, marginals, at) for at in marginals.censored}
    visits = pd.DataFrame(times)
    are_together = visits.corr("spearman").abs() > _SAME_VISITS
    # Every column is together with itself.
    is_shared = are_together.sum() > 1
    if not is_shared.any():
        return []
    message = (
        "One shared visit shows the copula only along one curve. The columns "
        f"{listing(sample.names[at] for at in visits.columns[is_shared])} are seen at one shared "
        "visit in all or most rows. So tau and rho_s are partly extrapolated, and their intervals "
        "may be too narrow. Fit with family=."
    )
    return [Diagnostic("censoring", message)]


def rectangle_notes(sample: Sample, family: bool) -> Iterator[Diagnostic]:
    if sample.rows.censored is not None:
        (u, v), area = reach_of(sample)
        yield Diagnostic(
            "censoring",
            f"The values seen reach {area:.0%} of the square, and the rest is extrapolated. They "
            f"reach u from {u[0]:.2f} to {u[1]:.2f} and v from {v[0]:.2f} to {v[1]:.2f}. So a part "
            "of tau and of any tail dependence is extrapolated too. Censoring is taken to be "
            "independent of the values.",
        )
    if sample.has_own_rectangles:
        model = "this family" if family else "maxent"
        yield Diagnostic(
            "explanation",
            f"The sample's figures spread each row over its rectangle, by {model}. A count under "
            "covariates or a censored value has no rank, but only a range of the unit interval.",
        )
