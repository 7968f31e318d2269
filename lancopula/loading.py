"""Opening a saved model."""

import os
from collections.abc import Mapping
from typing import Any

from lancopula.estimation.multivariate.estimator import MultivariateEstimate
from lancopula.io.fits import read_fit
from lancopula.model import LancasterCopula
from lancopula.multivariate.model import MultivariateLancasterCopula


def load(path: str | os.PathLike[str], *, namespace: Mapping[str, Any] | None = None) -> Any:
    """Open a model written by ``fit.save``. Loading runs no code from the file.

    Parameters
    ----------
    path : str or path-like
    namespace : dict, optional
        For a formula that calls your own functions: those functions, by name. Giving it also says
        that you trust the file, whose formula will then be run as Python when new data are scored.

    Returns
    -------
    LancasterCopula or MultivariateLancasterCopula
    """
    contents = read_fit(path, namespace)
    many = isinstance(contents.estimate, MultivariateEstimate)
    return (MultivariateLancasterCopula if many else LancasterCopula)(*contents)
