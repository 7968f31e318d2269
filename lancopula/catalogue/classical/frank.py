"""Frank (1979): C = -log(1 + (e^-θu - 1)(e^-θv - 1) / (e^-θ - 1)) / θ."""

import numpy as np

from lancopula.catalogue.parameters import Interval
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula, Corner
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.logs import log_complement, log_sum, softplus
from lancopula.core.numerics import Array


class Frank(ParametricCopula):
    """Dependence of either sign, with none in the tails."""

    name = "frank"
    parameters = {"theta": Interval()}
    _independent_at = {"theta": 0}
    _rotations = (0,)
    theta: float

    def exact(self) -> LevelCopula:
        # Nearer to 0 than this, θ changes nothing that a float can hold.
        return _ExactFrank(self.theta if abs(self.theta) > 1e-30 else 1e-30)

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"theta": tau * (5 + 4 / (1 - abs(tau)))}


class _ExactFrank(LevelCopula):
    def __init__(self, theta: float) -> None:
        self.theta = theta

    def _log_change(self, u: Array) -> Array:
        """log abs(1 - e^-θu)."""
        return np.log(-np.expm1(-abs(self.theta) * u)) + max(-self.theta, 0) * u

    def _parts(self, first: Level, second: Level) -> tuple[Array, Array]:
        """The logs of two terms, in proportion to the chances of V lying below and above."""
        below = self._log_change(second.u) - self.theta * first.u
        return below, self._log_change(second.rest) - self.theta * second.u

    def log_density(self, first: Level, second: Level) -> Array:
        scale = np.log(abs(self.theta)) + self._log_change(np.ones(1))
        return scale - self.theta * (first.u + second.u) - 2 * log_sum(*self._parts(first, second))

    def given_first(self, first: Level, second: Level) -> Array:
        below, above = self._parts(first, second)
        return np.exp(-softplus(below - above if second.upper else above - below))

    def _cdf(self, u: Array, v: Array) -> Array:
        whole = self._log_change(np.ones(1))
        log_ratio = self._log_change(u) + self._log_change(v) - whole
        if self.theta < 0:
            return -softplus(log_ratio) / self.theta
        rest = log_sum(*self._parts(Level(u), Level(v))) - whole
        return -np.where(log_ratio < -1, log_complement(log_ratio), rest) / self.theta

    def _hinv1(self, u: Array, p: Array) -> Array:
        odds = np.log(p) - np.log1p(-p) + self.theta * u
        log_share = self._log_change(np.ones(1)) - softplus(-odds)
        if self.theta < 0:
            return -softplus(log_share) / self.theta
        rest = softplus(odds) - softplus(odds - self.theta)
        return np.where(log_share < -1, -log_complement(log_share), rest) / self.theta

    def _mirrored(self, corner: Corner) -> Copula:
        return self if corner[0] == corner[1] else _ExactFrank(-self.theta)
