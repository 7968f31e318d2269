"""The penalty on the exponent's coefficients, read as a Gaussian prior with a learned shape.

β is a sum of fixed patterns with independent normal weights. The log variance of each weight is
linear in a few hyperparameters, which the evidence chooses. Dependence is taken to be positive;
the caller reflects it if it is not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from lancopula.bases.functions import reflection_signs
from lancopula.bases.tempered import TEMPERED
from lancopula.core.numerics import Array, normal_pdf

# Every constant here was chosen for the least KL error on the development copulas.
FREE_VARIANCE = 1e4
# The log variance of the term β_22.
_TERM_LEVEL = -5
# Another term's differs by this for each unit of log(nk / 4),
_BY_ORDER = -2.3
# by this for each unit of log(1 + 2|n - k|),
_BY_OFFSET = -1.8
# by this if it is antisymmetric,
_IF_SKEW = -1
# and by this if it lies in the first row.
_IF_FIRST_ROW = 1.2
# No log variance exceeds this times one more than the strength, which keeps Newton's steps sane.
_CEILING = 2
# Corner patterns follow the overall level by this share.
_CORNER_LEVEL = 0.7
# The log variance of a pattern in two opposite corners starts lower by this.
_OPPOSITE_RARITY = -2
# The log variance of each kind of pattern in a corner.
_BROAD_RIDGE = -4.5
_SHARP_RIDGE = -5.5
_BUMP = -5.5
_LEAN = -6.5
# Each hyperparameter's prior standard deviation.
_SPREADS = {
    "level": 2.2,
    "decay with order": 0.4,
    "decay off the diagonal": 0.6,
    "asymmetry": 2.0,
    "unequal tails": 1.5,
    "mirror asymmetry": 1.0,
    "first row": 1.0,
    "upper corner": 2.0,
    "lower corner": 2.0,
    "both corners": 2.0,
    "opposite corners": 2.0,
    "corner asymmetry": 2.0,
}


class _Pattern(NamedTuple):
    """A matrix β, the log variance of its weight, and how the hyperparameters move that."""

    matrix: Array
    log_variance: float
    loadings: dict[str, float]


@dataclass(frozen=True)
class Prior:
    """Patterns as columns over the flattened β. The first is β_11 alone, which is almost free."""

    patterns: Array
    base: Array
    design: Array

    @property
    def is_term(self) -> np.ndarray:
        """Marks the leading patterns, which are an orthonormal basis for β."""
        return np.arange(self.patterns.shape[1]) < len(self.patterns)

    def deviations(self, hyperparameters: Array, strength: float) -> Array:
        """Each weight's prior standard deviation, for hyperparameters in units of their spread.

        `strength` is -log(1 - r²): stronger dependence has larger coefficients.
        """
        logs = self.base + strength + self.design @ hyperparameters
        logs = np.minimum(logs, _CEILING + _CEILING * strength)
        logs[0] = np.log(FREE_VARIANCE)
        return np.exp(logs / 2)


@cache
def make_prior(size: int) -> Prior:
    entries = list(_term_patterns(size))
    if size > 1:
        entries.extend(_corner_patterns(size))
    design = [[entry.loadings.get(name, 0) for name in _SPREADS] for entry in entries]
    loadings = np.array(design, float) * list(_SPREADS.values())
    loadings[0] = 0
    patterns = np.column_stack([entry.matrix.ravel() for entry in entries])
    base = np.array([entry.log_variance for entry in entries])
    return Prior(patterns / np.linalg.norm(patterns, axis=0), base, loadings)


def _term_patterns(size: int) -> Iterator[_Pattern]:
    """β_nk ± β_kn, so that a symmetric copula can switch off half of the terms together.

    Variances fall with the order and away from the diagonal: toward Lancaster structure. The first
    row, which bends the conditional mean, is shrunk less, since real data often need it.
    """
    for k, n in np.transpose(np.tril_indices(size)) + 1:
        term = np.zeros((size, size))
        term[n - 1, k - 1] = 1
        log_order = np.log(n * k / 4)
        offset = np.log(1 + 2 * (k - n))
        odd = (n + k) % 2
        for skew in (False, True) if n < k else (False,):
            loadings = {
                "level": 1,
                "decay with order": -log_order,
                "decay off the diagonal": -offset,
                "asymmetry": skew,
                "unequal tails": odd,
                "mirror asymmetry": skew and odd,
                "first row": n == 1,
            }
            log_variance = _TERM_LEVEL + _BY_ORDER * log_order + _BY_OFFSET * offset
            if skew:
                log_variance += _IF_SKEW
            if n == 1:
                log_variance += _IF_FIRST_ROW
            yield _Pattern(term - term.T if skew else term + term.T, log_variance, loadings)


def _corner_patterns(size: int) -> Iterator[_Pattern]:
    """Smooth functions of log(u / v), expanded in the basis, at each corner.

    Where tails are dependent, that ratio is what the density turns on.
    """
    z, step = np.linspace(-7, 7, 281, retstep=True)
    weighted = TEMPERED.expand(z, size)[1:] * (step * normal_pdf(z))
    log_u = scipy.special.log_ndtr(z)
    ratio = log_u[:, None] - log_u
    profiles = [
        (np.sqrt(1 + ratio**2), _BROAD_RIDGE, False),
        (np.sqrt(0.1 + ratio**2), _SHARP_RIDGE, False),
        (np.exp(-(ratio**2)), _BUMP, False),
        (ratio * np.exp(-(ratio**2) / 2), _LEAN, True),
    ]
    flip = reflection_signs(size)
    for profile, log_variance, skew in profiles:
        lower = weighted @ profile @ weighted.T
        lower[0, 0] = 0
        upper = lower * np.outer(flip, flip)
        corners = [("lower corner", lower, 0), ("upper corner", upper, 0)]
        if not skew:
            both = lower + upper
            corners.append(("both corners", both, 0))
            corners.append(("opposite corners", both * flip, _OPPOSITE_RARITY))
        for name, matrix, rarity in corners:
            loadings = {"level": _CORNER_LEVEL, name: 1, "corner asymmetry": skew}
            yield _Pattern(matrix, log_variance + rarity, loadings)
