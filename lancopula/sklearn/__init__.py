"""Vines as scikit-learn estimators. They need the extra ``lancopula[sklearn]``.

Each takes an array, or a table with labels, dates and missing cells as it comes. The fitted
`LancasterVine` is its attribute ``vine_``.
"""

import importlib.util as _util

from lancopula.core.errors import MissingDependencyError as _MissingDependencyError

if _util.find_spec("sklearn") is None:
    raise _MissingDependencyError(
        "lancopula.sklearn needs scikit-learn. Install it with: pip install scikit-learn"
    )

from lancopula.sklearn.predictors import VineClassifier, VineRegressor
from lancopula.sklearn.unsupervised import VineDensity, VineImputer

__all__ = ["VineClassifier", "VineDensity", "VineImputer", "VineRegressor"]
