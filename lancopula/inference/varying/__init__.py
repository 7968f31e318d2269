"""The errors of a varying copula, its bands, its tests and its checks."""

from lancopula.inference.varying.bands import bands, tail_bands
from lancopula.inference.varying.checks import Group, groups_by_strength, missed_dependence
from lancopula.inference.varying.design import design_of, formula_of
from lancopula.inference.varying.errors import coefficient_covariance
from lancopula.inference.varying.hypotheses import constancy, term_tests
from lancopula.inference.varying.rare_levels import rare_levels

__all__ = [
    "Group",
    "bands",
    "coefficient_covariance",
    "constancy",
    "design_of",
    "formula_of",
    "groups_by_strength",
    "missed_dependence",
    "rare_levels",
    "tail_bands",
    "term_tests",
]
