"""Lancaster copulas: dependence as a series of orthogonal polynomials.

Start with `LancasterCopula.fit`. The names in ``__all__`` are the public interface; the modules
that define them are private, and may move.
"""

from lancopula import datasets
from lancopula.answers.conditions import Condition, above, below, between
from lancopula.bases.registry import margin
from lancopula.catalogue.lancaster.family import Family
from lancopula.catalogue.parameters import Interval
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.catalogue.registry import families, family, register_family
from lancopula.copulas.copula import Copula
from lancopula.copulas.joint import JointDistribution
from lancopula.copulas.series import TruncatedSeries
from lancopula.core.errors import (
    ArgumentError,
    DataError,
    LancopulaError,
    LancopulaWarning,
    MissingDependencyError,
    StorageError,
)
from lancopula.distributions.choice import tails
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.verdict import HypothesisResult
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.comparison import Comparison, compare, compare_orders
from lancopula.models.distribution import FittedDistribution
from lancopula.models.family_comparison import compare_families
from lancopula.models.loading import load
from lancopula.models.multivariate import MultivariateLancasterCopula
from lancopula.models.screening import pairwise, plot_pairwise, test_equal
from lancopula.models.varying import VaryingCopula
from lancopula.models.vine import LancasterVine
from lancopula.structures.blocks import block_product, gaussian_blocks
from lancopula.structures.own_blocks import block_copula

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "BootstrapResult",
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
