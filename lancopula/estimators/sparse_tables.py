"""The coefficients of columns that have rare values, made fit for a normal test.

With two rare flags, one row that has both makes θ̂ many standard errors large. The normal
approximation then fails by many orders of magnitude.
"""

from functools import cached_property

import numpy as np
import scipy

from lancopula.core.numerics import Array

# Untied ranks give the Legendre scores a kurtosis under 4.
_HIGH_KURTOSIS = 6.0
# A mean of products is near enough to normal if its skewness and excess kurtosis are under this.
# For two flags, that is when about 10 rows are expected to have both.
_NEARLY_NORMAL = 0.3
# The first score's values are merged into this many cells, to find a large deviation's rate.
_CELLS = 64


class ScoreMoments:
    """A column's orthonormal scores, with a row for each order, at points that have `shares`."""

    def __init__(self, values: Array, shares: Array) -> None:
        self.values = values
        self.shares = shares

    @cached_property
    def kurtosis(self) -> Array:
        return np.square(np.square(self.values)) @ self.shares

    @cached_property
    def skewness(self) -> Array:
        return np.abs((np.square(self.values) * self.values) @ self.shares)

    @cached_property
    def first_order(self) -> tuple[Array, Array]:
        """The first score's distribution, with close values merged."""
        scores = self.values[0]
        cells = ((scores - scores.min()) * (_CELLS / (np.ptp(scores) + 1e-300))).astype(np.intp)
        shares = np.bincount(cells, self.shares).astype(float)
        used = shares > 0
        return np.bincount(cells, self.shares * scores)[used] / shares[used], shares[used]


def testable(theta: Array, left: ScoreMoments, right: ScoreMoments, total: float) -> Array:
    """The leading block of θ̂ that is nearly normal under independence.

    If not even θ̂_11 is, it is replaced by the normal value that is as rare.
    """
    if max(left.kurtosis.max(), right.kurtosis.max()) < _HIGH_KURTOSIS:
        return theta
    skewness = np.outer(left.skewness, right.skewness) / total**0.5
    kurtosis = np.outer(left.kurtosis, right.kurtosis) / total
    # One rare row moves every order at once, so a larger block must be nearer to normal.
    n, k = np.indices(theta.shape) + 1
    is_normal = np.maximum(skewness, kurtosis * np.maximum(n, k)) < _NEARLY_NORMAL
    if not is_normal[0, 0]:
        as_rare = np.sqrt(2 * _cramer_rate(theta[0, 0], left, right))
        return np.array([[np.sign(theta[0, 0]) * as_rare]])
    block_is_normal = np.logical_and.accumulate(np.logical_and.accumulate(is_normal), axis=1)
    rows, columns = np.unravel_index(np.argmax(block_is_normal * n * k), theta.shape)
    return theta[: rows + 1, : columns + 1]


def _cramer_rate(mean: float, left: ScoreMoments, right: ScoreMoments) -> float:
    """Cramér's rate for the mean product, given one column; the lower of the two ways round.

    For a normal mean it is half the square.
    """

    def given(first: ScoreMoments, second: ScoreMoments) -> float:
        x, x_shares = first.first_order
        y, y_shares = second.first_order
        products = np.sign(mean) * np.outer(x, y)
        largest = products.max(axis=1)
        shortfalls = products - largest[:, None]

        def loss(log_tilt: float) -> float:
            tilt = np.exp(log_tilt)
            cumulants = tilt * largest + np.log(np.exp(tilt * shortfalls) @ y_shares)
            return float(x_shares @ cumulants - tilt * abs(mean))

        return -float(scipy.optimize.minimize_scalar(loss, bounds=(-12, 2)).fun)

    return max(min(given(left, right), given(right, left)), 0)
