"""The copula of a bivariate Student t distribution (Demarta and McNeil, 2005)."""

import numpy as np
import scipy

from lancopula.catalogue.classical.t_quantile import t_quantile
from lancopula.catalogue.parameters import AT_LEAST_ONE, Interval
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula, Corner
from lancopula.copulas.levels import Level, LevelCopula
from lancopula.core.numerics import Array, tanh_sinh_rule

# Enough nodes for the cdf to agree with mpmath to 1e-9.
_ANGLES = 121


class Student(ParametricCopula):
    """Equal dependence in both tails, which grows as df falls."""

    name = "student"
    parameters = {"r": Interval(-1, 1), "df": AT_LEAST_ONE}
    # At r = 0 it has no rank correlation, which is the nearest that it comes to independence.
    _independent_at = {"r": 0}
    _rotations = (0,)
    r: float
    df: float

    def exact(self) -> LevelCopula:
        return _ExactStudent(self.r, self.df)

    @classmethod
    def _start_for_tau(cls, tau: float) -> dict[str, float]:
        return {"r": float(np.sin(np.pi / 2 * tau)), "df": 7}


class _ExactStudent(LevelCopula):
    _block = 1024

    def __init__(self, r: float, df: float) -> None:
        self.r = r
        self.df = df
        self.residual_variance = (1 - r) * (1 + r)

    def log_density(self, first: Level, second: Level) -> Array:
        df = self.df
        x = t_quantile(df, first)
        y = t_quantile(df, second)
        log_x_term = np.log1p(x * x / df)
        log_y_term = np.log1p(y * y / df)
        squared_residual = (y - self.r * x) ** 2 / (self.residual_variance * (df + x * x))
        log_joint_term = log_x_term + np.log1p(squared_residual)
        constant = np.log(df / 2 / np.pi) + 2 * scipy.special.betaln(df / 2, 0.5)
        log_kernel = (df + 1) / 2 * (log_x_term + log_y_term) - (df + 2) / 2 * log_joint_term
        return constant - np.log(self.residual_variance) / 2 + log_kernel

    def _scale(self, x: Array) -> Array:
        """Given x, y is Student's t about r x, with one more degree of freedom and this scale."""
        return np.sqrt(self.residual_variance * (self.df + x * x) / (self.df + 1))

    def given_first(self, first: Level, second: Level) -> Array:
        x = t_quantile(self.df, first)
        y = t_quantile(self.df, second)
        side = -1 if second.upper else 1
        return scipy.special.stdtr(self.df + 1, side * (y - self.r * x) / self._scale(x))

    def _hinv1(self, u: Array, p: Array) -> Array:
        x = t_quantile(self.df, Level(u))
        noise = t_quantile(self.df + 1, Level(p))
        return scipy.special.stdtr(self.df, self.r * x + self._scale(x) * noise)

    def _cdf(self, u: Array, v: Array) -> Array:
        """∂C/∂r is elementary (Genz, 2004). From r = -1, in r = -cos a, every term is positive."""
        x, y = (t_quantile(self.df, Level(part))[:, None] for part in (u, v))
        nodes, weights = tanh_sinh_rule(_ANGLES, 2.8)
        end = np.arccos(-self.r)
        angles = end * nodes
        quadratic_form = (x + y) ** 2 / np.sin(angles) ** 2 - x * y / np.cos(angles / 2) ** 2
        integrand = np.exp(-self.df / 2 * np.log1p(np.maximum(quadratic_form, 0) / self.df))
        lower_bound = np.maximum(np.minimum(u, v) - (1 - np.maximum(u, v)), 0)
        return lower_bound + integrand @ weights * end / (2 * np.pi)

    def _kendall(self) -> float:
        return float(2 / np.pi * np.arcsin(self.r))

    def _mirrored(self, corner: Corner) -> Copula:
        return self if corner[0] == corner[1] else _ExactStudent(-self.r, self.df)

    def _tail_limit(self, corner: Corner) -> float:
        r = self.r if corner[0] == corner[1] else -self.r
        df = self.df + 1
        return float(2 * scipy.special.stdtr(df, -np.sqrt(df * (1 - r) / (1 + r))))
