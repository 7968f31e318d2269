"""Orthonormal functions on the unit interval, and the recurrence that evaluates polynomials."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from lancopula.core.numerics import Array

# The highest order that a user may ask for.
MAX_ORDER = 1000


def run_recurrence(x: Array, a: Array, b: Array) -> Array:
    """Evaluate P_0 ... P_N from ``x P_n = b[n+1] P_{n+1} + a[n] P_n + b[n] P_{n-1}``.

    `a` and `b` have length N + 1, and the result has shape (N + 1, len(x)). Carrying orthonormal
    values forward needs no factorial and no monomial coefficient, which overflow or cancel.
    """
    # In the units `scales`, each step is Q_{n+1} = (a line in x) Q_n - Q_{n-1}: two operations.
    scales = np.ones(len(a))
    scales[2::2] = np.cumprod(b[1:-1:2] / b[2::2])
    scales[3::2] = np.cumprod(b[2:-1:2] / b[3::2])
    slopes = scales[:-1] / (scales[1:] * b[1:])
    values = np.empty((len(a), len(x)))
    values[0] = 1
    np.matmul(np.array([slopes, -slopes * a[:-1]]).T, np.array([x, values[0]]), out=values[1:])
    rows = list(values)
    for earlier, last, row in zip(rows, rows[1:], rows[2:], strict=False):
        row *= last
        row -= earlier
    values[2:] *= scales[2:, None]
    return values


def reflection_signs(order: int) -> Array:
    """(-1)^n for n = 1 ... order: what reflecting a variable does to its coefficients."""
    return np.resize([-1.0, 1.0], order)


class Basis(ABC):
    """Functions φ_0 = 1, φ_1, ... on (0, 1). Tables have one row for each order from 0.

    Evaluation has two steps, so that the costly first one can be tabulated once for all orders.
    """

    @abstractmethod
    def abscissa(self, u: Array) -> Array:
        """The variable in which the functions are written, at the points `u`."""

    @abstractmethod
    def expand(self, x: Array, order: int) -> Array:
        """The functions at the abscissae `x`."""

    @abstractmethod
    def integrals(self, u: Array, order: int) -> Array:
        """Φ_n(u), the integrals from 0, with shape (order + 1, len(u)).

        Examples
        --------
        >>> import numpy as np
        >>> import lancopula as lc
        >>> lc.margin("uniform").integrals(np.array([0.5]), 1).round(3)
        array([[ 0.5  ],
               [-0.433]])
        """

    def scores(self, u: Array, order: int) -> Array:
        """φ_n(u), with shape (order + 1, len(u)).

        Examples
        --------
        >>> import numpy as np
        >>> import lancopula as lc
        >>> lc.margin("uniform").scores(np.array([0.0, 1.0]), 1).round(3)
        array([[ 1.   ,  1.   ],
               [-1.732,  1.732]])
        """
        return self.expand(self.abscissa(u), order)

    def cell_means(self, edges: Array, order: int) -> Array:
        """The means of φ_1 to φ_order between neighbouring edges, with shape (order, cells)."""
        return np.diff(self.integrals(edges, order)[1:]) / np.diff(edges)


class SeriesBasis(Basis):
    """A basis that a series can be written in: the size of its functions is known too."""

    @property
    @abstractmethod
    def reference(self) -> SeriesBasis:
        """The orthonormal basis that this one stands for; most often itself."""

    @property
    @abstractmethod
    def bounded(self) -> bool:
        """Whether the functions are bounded."""

    @abstractmethod
    def sup_norms(self, order: int) -> Array:
        """The largest value of each abs(φ_n)."""
