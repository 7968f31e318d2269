"""Opening a saved model."""

import os
from collections.abc import Mapping
from typing import cast

from lancopula.estimators.estimate import PairEstimate
from lancopula.estimators.multivariate.estimate import MultivariateEstimate
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.vine.estimate import VineEstimate
from lancopula.io.fits import read_fit
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.multivariate import MultivariateLancasterCopula
from lancopula.models.varying import VaryingCopula
from lancopula.models.vine import LancasterVine


def load(
    path: str | os.PathLike[str], *, namespace: Mapping[str, object] | None = None
) -> LancasterCopula | LancasterVine | VaryingCopula | MultivariateLancasterCopula:
    """Open a model written by ``fit.save``. Loading runs no code from the file.

    Parameters
    ----------
    path : str or path-like
    namespace : dict, optional
        For a formula that calls your own functions: those functions, by name. Giving it also says
        that you trust the file, whose formula will then be run as Python when new data are scored.

    Returns
    -------
    The fit, of the class that it had.
    """
    sample, estimate, marginals, digest = read_fit(path, namespace)
    if isinstance(estimate, PairEstimate):
        return LancasterCopula(sample, estimate, marginals, digest)
    if isinstance(estimate, VaryingEstimate):
        return VaryingCopula(sample, estimate, marginals, digest)
    if isinstance(estimate, VineEstimate):
        return LancasterVine(sample, estimate, marginals, digest)
    return MultivariateLancasterCopula(
        sample, cast(MultivariateEstimate, estimate), marginals, digest
    )
