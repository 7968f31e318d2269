"""Lancaster copulas: dependence as a series of orthogonal polynomials.

Start with `LancasterCopula.fit`. The names in ``__all__`` are the public interface; the modules
that define them are private, and may move.
"""

from lancopula import datasets
from lancopula.comparison import Comparison, compare, compare_orders
from lancopula.copulas.base import Copula
from lancopula.copulas.joint import JointDistribution
from lancopula.copulas.series import TruncatedSeries
from lancopula.errors import (
    ArgumentError,
    DataError,
    LancopulaError,
    LancopulaWarning,
    MissingDependencyError,
    StorageError,
)
from lancopula.families.base import Family
from lancopula.families.parameters import Interval

# The function `families` takes the place of the subpackage's name here.
from lancopula.families.registry import families, family, register_family
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.verdict import HypothesisResult
from lancopula.loading import load
from lancopula.margins.registry import margin
from lancopula.model import LancasterCopula
from lancopula.multivariate.families import block_product, gaussian_blocks
from lancopula.multivariate.model import MultivariateLancasterCopula
from lancopula.screening import pairwise, plot_pairwise, test_equal

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "BootstrapResult",
    "Comparison",
    "Copula",
    "DataError",
    "Family",
    "HypothesisResult",
    "Interval",
    "JointDistribution",
    "LancasterCopula",
    "LancopulaError",
    "LancopulaWarning",
    "MissingDependencyError",
    "MultivariateLancasterCopula",
    "StorageError",
    "TruncatedSeries",
    "block_product",
    "compare",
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
    "test_equal",
]
