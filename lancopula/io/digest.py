"""What a fit keeps in place of rows that it no longer has."""

from typing import NamedTuple

from lancopula.core.numerics import Array


class Digest(NamedTuple):
    """What was computed from rows that are not all kept. None means "compute it from the rows"."""

    llf: float | None = None
    errors: Array | None = None
    measures: Array | None = None
    covariance: Array | None = None
    df_model: float | None = None
