"""Lancaster copulas: dependence as a series of orthogonal polynomials.

Start with `LancasterCopula.fit`. The names in ``__all__`` are the public interface; the modules
that define them are private, and may move.
"""

import importlib as _importlib
import typing as _typing

from lancopula import datasets
from lancopula.answers.conditions import Condition, above, below, between
from lancopula.bases.registry import margin
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.parameters import Interval
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.catalogue.registry import families, family, register_family
from lancopula.copulas.canonical import CanonicalExpansion
from lancopula.copulas.copula import Copula
from lancopula.copulas.series import TruncatedSeries
from lancopula.core.errors import (
    ArgumentError,
    DataError,
    LancopulaError,
    LancopulaWarning,
    MissingDependencyError,
    StorageError,
)

if _typing.TYPE_CHECKING:
    from lancopula.answers.joint import JointDistribution
    from lancopula.inference.bootstrap import BootstrapResult
    from lancopula.inference.hypothesis_result import HypothesisResult
    from lancopula.marginals.fitted import FittedDistribution
    from lancopula.marginals.tails import tails
    from lancopula.models.bivariate import LancasterCopula
    from lancopula.models.comparison import Comparison
    from lancopula.models.family_comparison import compare_families
    from lancopula.models.loading import load
    from lancopula.models.model_comparison import compare
    from lancopula.models.multivariate import MultivariateLancasterCopula
    from lancopula.models.order_comparison import compare_orders
    from lancopula.models.screening import pairwise, plot_pairwise, test_equal
    from lancopula.models.varying import VaryingCopula
    from lancopula.models.vine import LancasterVine
    from lancopula.structures.blocks import block_product, gaussian_blocks
    from lancopula.structures.own_blocks import block_copula

# These are imported on first use, which keeps `import lancopula` quick.
_DEFERRED = {
    "JointDistribution": "answers.joint",
    "tails": "marginals.tails",
    "BootstrapResult": "inference.bootstrap",
    "HypothesisResult": "inference.hypothesis_result",
    "LancasterCopula": "models.bivariate",
    "Comparison": "models.comparison",
    "compare": "models.model_comparison",
    "compare_orders": "models.order_comparison",
    "FittedDistribution": "marginals.fitted",
    "compare_families": "models.family_comparison",
    "pairwise": "models.screening",
    "plot_pairwise": "models.screening",
    "test_equal": "models.screening",
    "load": "models.loading",
    "MultivariateLancasterCopula": "models.multivariate",
    "VaryingCopula": "models.varying",
    "LancasterVine": "models.vine",
    "block_product": "structures.blocks",
    "gaussian_blocks": "structures.blocks",
    "block_copula": "structures.own_blocks",
}

__version__ = "0.3.0"

__all__ = [
    "ArgumentError",
    "BootstrapResult",
    "CanonicalExpansion",
    "Comparison",
    "Condition",
    "Copula",
    "DataError",
    "Family",
    "FittedDistribution",
    "HypothesisResult",
    "Interval",
    "JointDistribution",
    "LancasterCopula",
    "LancasterVine",
    "LancopulaError",
    "LancopulaWarning",
    "MissingDependencyError",
    "MultivariateLancasterCopula",
    "ParametricCopula",
    "StorageError",
    "TruncatedSeries",
    "VaryingCopula",
    "above",
    "below",
    "between",
    "block_copula",
    "block_product",
    "compare",
    "compare_families",
    "compare_orders",
    "datasets",
    "families",
    "family",
    "gaussian_blocks",
    "load",
    "margin",
    "pairwise",
    "plot_pairwise",
    "register_family",
    "tails",
    "test_equal",
]


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module 'lancopula' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"lancopula.{_DEFERRED[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_DEFERRED})
