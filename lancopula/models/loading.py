"""Opening a saved model."""

from __future__ import annotations

import os
from collections.abc import Mapping

from lancopula.core.progress import shows_progress
from lancopula.io.fits import read_fit
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.multivariate import MultivariateLancasterCopula
from lancopula.models.varying import VaryingCopula
from lancopula.models.vine import LancasterVine

# By the kind of estimate. Every other kind is a method of fitting a pair.
_CLASSES: dict[str, type] = {
    "varying": VaryingCopula,
    "vine": LancasterVine,
    "multivariate": MultivariateLancasterCopula,
}


@shows_progress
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

    Examples
    --------
    >>> import lancopula as lc
    >>> lc.LancasterCopula.fit(lc.datasets.load("engel")).save("engel.json")
    >>> lc.load("engel.json").columns
    ('income', 'foodexp')
    """
    contents = read_fit(path, namespace)
    return _CLASSES.get(contents.estimate.kind, LancasterCopula)(*contents)
