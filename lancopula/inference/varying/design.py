"""The design of a varying copula, which its formula holds."""

from typing import cast

from lancopula.core.numerics import Array
from lancopula.data.formula import Formula
from lancopula.data.sample import Sample
from lancopula.marginals.collection import Marginals

# So many rows settle the errors to about 2%.
MOST_ROWS = 5000


def formula_of(columns: Columns) -> Formula:
    return cast(Formula, columns.variables)


def design_of(sample: Sample, columns: Columns) -> Array:
    """The design at the sample's rows, of shape (n_rows, n_terms)."""
    return formula_of(columns).training.varying[sample.rows.origins]
