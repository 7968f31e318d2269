"""What a fit keeps that it could not compute again from what else it holds."""

from typing import NamedTuple

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array


class Digest(NamedTuple):
    """What was computed from rows that are not all kept. None means "compute it from the rows".

    `warnings` were given while the data were read and fitted, and cannot be found again.
    """

    llf: float | None = None
    errors: Array | None = None
    measures: Array | None = None
    covariance: Array | None = None
    df_model: float | None = None
    joint_llf: float | None = None
    warnings: tuple[Diagnostic, ...] = ()
