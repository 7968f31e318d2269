"""The summary of a multivariate fit, from the bivariate summary's parts."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from lancopula.data.sample import Sample
from lancopula.estimation.multivariate.estimator import MultivariateEstimate
from lancopula.inference.concordance import sample_measures
from lancopula.multivariate.reference import ReferenceDraws
from lancopula.report import summary
from lancopula.report.tables import Table, number


def of_fit(
    fit: Any,
    sample: Sample,
    estimate: MultivariateEstimate,
    reference: ReferenceDraws,
    alpha: float,
    most: int,
) -> Any:
    groups = (
        zip(("Block x", "Block y"), fit.blocks, strict=True)
        if fit.blocks
        else [("Variables", fit.columns)]
    )
    described = [(label, ", ".join(map(str, names))) for label, names in groups] + [
        ("Method", "block series" if fit.blocks else "standardized series"),
        ("Margins", ", ".join(dict.fromkeys(map(repr, estimate.margins)))),
        ("Degree N", str(estimate.degree)),
        ("Interaction", str(estimate.interaction)),
        ("Choice of N", f"LSCV, {estimate.validation}" if estimate.validation else "as given"),
        ("Margin error", number(reference.margin_error())),
        ("Tail depend.", "0 lower, 0 upper"),
    ]
    listed, listing_notes = summary.coefficients(
        fit, estimate.doubtful, alpha, most, "Judge the model by score() on held-out rows."
    )
    pairs = _pairs(fit, sample, most)
    parts = [summary.header("Multivariate Lancaster Copula Results", described, fit, sample)]
    notes = [*fit._doubts, *summary.data_notes(sample), *_notes(estimate), *listing_notes]
    return summary.document([*parts, *listed, pairs], notes)


def _pairs(fit: Any, sample: Sample, most: int) -> Table:
    rho_s, tau, rows = fit.rho_s.to_numpy(), fit.tau.to_numpy(), []
    pairs = sorted(combinations(range(fit.dim), 2), key=lambda pair: -abs(rho_s[pair]))
    for i, j in sorted(pairs[:most]):
        seen = sample_measures(sample.pair(i, j))
        values = (rho_s[i, j], seen[0], tau[i, j], seen[1])
        rows.append([f"{fit.columns[i]}, {fit.columns[j]}", *(number(v, 3) for v in values)])
    heading = "pair" if len(pairs) <= most else f"{most} strongest pairs"
    return Table(rows, [heading, "rho_s", "sample", "tau", "sample"])


def _notes(estimate: MultivariateEstimate) -> Iterator[str]:
    if estimate.validation and estimate.degree == len(estimate.lscv) - 1:
        yield f"LSCV stopped at the highest degree tried, {estimate.degree}. Raise max_order."
    if len(estimate.values):
        given = "the chosen degree" + " and each block's own copula" * (estimate.blocks is not None)
        index = "each column" if estimate.blocks is None else "each pair of coordinates"
        yield f"An index gives the degree in {index}. Standard errors are conditional on {given}."
