"""The errors of a varying copula, its bands, its tests and its checks."""

from lancopula.inference.varying.bands import bands
from lancopula.inference.varying.checks import missed_dependence, rare_levels
from lancopula.inference.varying.design import design_of
from lancopula.inference.varying.errors import coefficient_factors
from lancopula.inference.varying.hypotheses import constancy, term_tests

__all__ = [
    "bands",
    "coefficient_factors",
    "constancy",
    "design_of",
    "missed_dependence",
    "rare_levels",
    "term_tests",
]
