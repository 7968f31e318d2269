"""A distribution with extra mass at 0."""

from dataclasses import dataclass

import numpy as np
import scipy

from lancopula.core.logs import log_sum, softplus
from lancopula.core.numerics import EDGE, Array
from lancopula.marginals.marginal import MOST_ATOMS, Marginal, in_rows


@dataclass(frozen=True, eq=False)
class ZeroInflated(Marginal):
    """0 with these `log_odds`, and otherwise a value of `rest`, which is never negative."""

    rest: Marginal
    log_odds: Array

    name = "zero-inflated"
    most_atoms = MOST_ATOMS

    @property
    def is_discrete(self) -> bool:
        return self.rest.is_discrete

    @property
    def _zero_share(self) -> Array:
        return scipy.special.expit(self.log_odds)

    @property
    def _rest_share(self) -> Array:
        return scipy.special.expit(-self.log_odds)

    def cdf(self, x: Array) -> Array:
        below = self._zero_share * (x >= 0) + self._rest_share * self.rest.cdf(x)
        return np.where(self.rest.sf(x) > 0, below, 1.0)

    def sf(self, x: Array) -> Array:
        return np.where(x < 0, 1.0, self._rest_share * self.rest.sf(x))

    def ppf(self, u: Array) -> Array:
        within = np.clip((u - self._zero_share) / self._rest_share, 0, 1 - EDGE)
        return self.rest.ppf(np.where(u >= 1, 1, within))

    def isf(self, q: Array) -> Array:
        return self.rest.isf(np.minimum(q / self._rest_share, 1))

    def logpdf(self, x: Array) -> Array:
        log_zero = -softplus(-self.log_odds)
        log_rest = -softplus(self.log_odds)
        at_zero = log_sum(log_zero, log_rest + np.log(self.rest.mass(np.zeros(())) + 1e-300))
        return np.where(x == 0, at_zero, log_rest + self.rest.logpdf(x))

    def mass(self, x: Array) -> Array:
        return self._zero_share * (x == 0) + self._rest_share * self.rest.mass(x)

    @property
    def values(self) -> Array | None:
        return self.rest.values

    def take(self, rows: np.ndarray) -> Marginal:
        return ZeroInflated(self.rest.take(rows), in_rows(self.log_odds, rows))
