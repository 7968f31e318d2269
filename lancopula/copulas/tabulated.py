"""A slow copula, read from cubic splines when many points are simulated at once.

In normal scores a conditional distribution is nearly a plane, so a small table holds it well. Each
table checks itself, and a point in a cell that fails the check is computed exactly.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from lancopula.copulas.copula import Copula, Transposed
from lancopula.copulas.grid import GridCopula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.copulas.wrappers import Wrapper
from lancopula.core.numerics import Array, interior
from lancopula.core.points import Kernel, Points

# A table has so many nodes a side, out to this normal score. It costs about as much as finding
# 1,000 quantiles exactly, and so is not made for fewer points than this.
_NODES = 97
_REACH = 5.28
_LEAST_POINTS = 2500
_Z, _SPACING = np.linspace(-_REACH, _REACH, _NODES, retstep=True)
# A cell is trusted if a table of half as many nodes is this near to it, in normal scores or in log
# density. The table's own error is from 4 to 16 times smaller than that.
_COARSE_ERROR = 4e-3
# An inverse takes so many secant steps, and must then be this near to its target.
_STEPS = 3
_SOLVED = 1e-5


def _positions(u: Array) -> Array:
    """Among the nodes, counted from 0."""
    return (scipy.special.ndtri(u) + _REACH) / _SPACING


def _spline(values: Array) -> Callable[[Array, Array], Array]:
    """Through a table's values, as a function of two positions."""
    # Continuing the table as a plane keeps the spline from bending at its edges.
    margin = 4
    padded = np.pad(values, margin, "reflect", reflect_type="odd")
    coefficients = scipy.ndimage.spline_filter(padded)
    return lambda x, y: scipy.ndimage.map_coordinates(
        coefficients, [x + margin, y + margin], prefilter=False
    )


class _Table:
    """A function of (u, v) that is smooth in their normal scores."""

    def __init__(self, function: Kernel, block: int) -> None:
        u = scipy.special.ndtr(_Z)
        self.values = np.clip(Points(u[:, None], u).in_blocks(function, block), -50, 50)
        self.at = _spline(self.values)
        coarse = _spline(self.values[::2, ::2])(*np.indices(self.values.shape) / 2)
        errors = scipy.ndimage.maximum_filter(np.abs(coarse - self.values), 3)
        self._is_trusted = np.pad(errors[1:-1, 1:-1] < _COARSE_ERROR, 1)

    def trusts(self, x: Array, y: Array) -> np.ndarray:
        i, j = (np.clip(np.rint(one), 0, _NODES - 1).astype(np.intp) for one in (x, y))
        trusted = self._is_trusted[i, j]
        # A table that mostly fails is too coarse, and passes elsewhere only by chance.
        return trusted & (trusted.mean() > 0.5)


class _Conditional:
    """The distribution of V given U, and its inverse."""

    def __init__(self, copula: Copula) -> None:
        self._copula = copula
        self._table = _Table(self._scores, copula._block)

    def _scores(self, u: Array, v: Array) -> Array:
        return scipy.special.ndtri(interior(self._copula._hfunc1(u, v)))

    def cdf(self, u: Array, v: Array) -> Array:
        x = _positions(u)
        y = _positions(v)
        result = scipy.special.ndtr(self._table.at(x, y))
        rest = ~self._table.trusts(x, y)
        if rest.any():
            result[rest] = self._copula._hfunc1(u[rest], v[rest])
        return result

    @cached_property
    def _rough_inverse(self) -> Array:
        """The position of v, with a row for each node of u and a column for each node of p."""
        rising = np.maximum.accumulate(self._table.values, axis=1)
        return np.array([np.interp(_Z, row, np.arange(_NODES)) for row in rising])

    def ppf(self, u: Array, p: Array) -> Array:
        x = _positions(u)
        target = scipy.special.ndtri(p)
        start = [x, (target + _REACH) / _SPACING]
        y = scipy.ndimage.map_coordinates(self._rough_inverse, start, order=1, mode="nearest")
        gap = self._table.at(x, y) - target
        step = np.full(len(y), 0.01)
        rows = np.arange(len(y))
        for _ in range(_STEPS + 1):
            y[rows] += step
            before = gap[rows]
            gap[rows] = after = self._table.at(x[rows], y[rows]) - target[rows]
            unsolved = (np.abs(after) > _SOLVED) & (after != before)
            step = np.clip(step * after / np.where(unsolved, before - after, 1), -1, 1)[unsolved]
            rows = rows[unsolved]
        z = np.clip(y * _SPACING - _REACH, -_REACH, _REACH)
        result = scipy.special.ndtr(z)
        rest = ~(self._table.trusts(x, y) & (np.abs(gap) <= _SOLVED))
        if rest.any():
            result[rest] = self._copula._searched_hinv1(u[rest], p[rest], result[rest])
        return result


class Tabulated(Wrapper):
    """The same copula to about 1e-4 in normal scores, far under the error of a simulation."""

    def __init__(self, exact: Copula) -> None:
        self._exact = exact

    def __reduce__(self) -> tuple[type, tuple[Copula]]:
        return Tabulated, (self._exact,)

    @property
    def _inner(self) -> Copula:
        return self._exact

    @cached_property
    def _given_u(self) -> _Conditional:
        return _Conditional(self._exact)

    @cached_property
    def _given_v(self) -> _Conditional:
        return _Conditional(Transposed(self._exact))

    @cached_property
    def _log_density(self) -> _Table:
        return _Table(self._exact._logpdf, self._block)

    def _hfunc1(self, u: Array, v: Array) -> Array:
        return self._exact._hfunc1(u, v) if len(u) < _LEAST_POINTS else self._given_u.cdf(u, v)

    def _hfunc2(self, u: Array, v: Array) -> Array:
        return self._exact._hfunc2(u, v) if len(u) < _LEAST_POINTS else self._given_v.cdf(v, u)

    def _hinv1(self, u: Array, p: Array) -> Array:
        return self._exact._hinv1(u, p) if len(u) < _LEAST_POINTS else self._given_u.ppf(u, p)

    def _hinv2(self, p: Array, v: Array) -> Array:
        return self._exact._hinv2(p, v) if len(p) < _LEAST_POINTS else self._given_v.ppf(v, p)

    def _logpdf(self, u: Array, v: Array) -> Array:
        if len(u) < _LEAST_POINTS:
            return self._exact._logpdf(u, v)
        x = _positions(u)
        y = _positions(v)
        result = self._log_density.at(x, y)
        rest = ~self._log_density.trusts(x, y)
        if rest.any():
            result[rest] = self._exact._logpdf(u[rest], v[rest])
        return result


def for_simulation(copula: Copula | None) -> Copula | None:
    """A mixture that holds families is tabulated. Each step of its inverse evaluates them all."""
    members = copula.members if isinstance(copula, Mixture) else ()
    is_slow = not all(isinstance(member, GridCopula | Product) for member in members)
    return Tabulated(copula) if copula and is_slow else copula
