"""Levels of a varying copula's factors that have too few rows to show their own dependence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.normal_equations import normal_root
from lancopula.core.numerics import Array
from lancopula.data.design import VARYING
from lancopula.data.sample import Sample
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.inference.varying.design import design_of, formula_of
from lancopula.marginals.collection import Marginals

# A coefficient of dependence needs far more rows than one of a mean. This many is a bare least.
ROWS_A_TERM = 10


class RareLevels(NamedTuple):
    """Rare levels. Each column of `directions` changes the coefficients to move one alone."""

    directions: Array
    warnings: list[Diagnostic]


def rare_levels(sample: Sample, estimate: VaryingEstimate, marginals: Marginals) -> RareLevels:
    formula = formula_of(marginals)
    matrix = design_of(sample, marginals)
    slices = formula.design.term_slices(VARYING).values()
    # A factor with only one level has no columns.
    filled = (span for span in slices if span.stop > span.start)
    unpenalised = [span for span in filled if (estimate.groups[span] < 0).all()]
    none_rare = RareLevels(np.zeros((matrix.shape[1], 0)), [])
    groupings = _groupings(matrix, unpenalised)
    if not groupings:
        return none_rare
    counts = np.ones(len(matrix)) if sample.has_sampling_weights else sample.rows.counts
    plain = np.r_[tuple(unpenalised)]
    own = normal_root(matrix[:, plain], counts, np.zeros(len(plain)))
    root = np.zeros((matrix.shape[1], own.shape[1]))
    root[plain] = own
    directions = {}
    examples = []
    for cells in groupings:
        sizes = np.bincount(cells, counts)
        for cell in np.flatnonzero(sizes < ROWS_A_TERM):
            rows = np.flatnonzero(cells == cell)
            projection = counts[rows] @ matrix[rows] @ root
            # The cell has a parameter of its own if the design can reproduce its indicator.
            if projection @ projection > (1 - 1e-6) * sizes[cell]:
                directions[rows.tobytes()] = root @ projection
                examples.append((sizes[cell], rows[0]))
    if not directions:
        return none_rare
    size, rarest = min(examples)
    row = np.flatnonzero(formula.training.known)[sample.rows.origins][rarest]
    covariates = formula.design.training[formula.design.sources(VARYING)]
    shown = ", ".join(f"{name} = {values.iloc[row]}" for name, values in covariates.items())
    message = (
        f"{len(directions):,} level(s) have too few rows to show their own dependence: the one at "
        f"{shown} has {size:g} row(s). Their bands span the whole range. Merge rare levels."
    )
    warning = Diagnostic("rare-level", message)
    return RareLevels(np.column_stack(list(directions.values())), [warning])


def _groupings(matrix: Array, terms: Sequence[slice]) -> list[np.ndarray]:
    """Each row's cell under each term that is a factor, and under all of those together."""
    found = []
    for span in terms:
        cells = pd.DataFrame(matrix[:, span]).groupby(list(range(span.stop - span.start))).ngroup()
        if 0 < cells.max() <= span.stop - span.start:
            found.append(cells.to_numpy())
    if len(found) > 1:
        found.append(np.unique(found, axis=1, return_inverse=True)[1].ravel())
    return found
