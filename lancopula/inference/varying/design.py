"""The design of a varying copula, which its formula holds."""

from typing import cast

from lancopula.core.numerics import Array
from lancopula.data.formula import Formula
from lancopula.data.sample import Sample
from lancopula.marginals.collection import Marginals

# So many rows settle the errors to about 2%.
MOST_ROWS = 5000


def formula_of(marginals: Marginals) -> Formula:
    return cast(Formula, marginals.variables)


def design_of(sample: Sample, marginals: Marginals) -> Array:
    """The design at the sample's rows, of shape (n_rows, n_terms)."""
    return formula_of(marginals).training.varying[sample.rows.origins]
