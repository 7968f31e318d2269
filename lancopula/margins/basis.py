"""Orthonormal functions on the unit interval, and the recurrence that evaluates polynomials."""

from abc import ABC, abstractmethod

import numpy as np

from lancopula.numerics import Array

MAX_ORDER = 1000


def run_recurrence(x: Array, a: Array, b: Array) -> Array:
    """Evaluate P_0 ... P_N from ``x P_n = b[n+1] P_{n+1} + a[n] P_n + b[n] P_{n-1}``.

    `a` and `b` have length N + 1, and the result has shape (N + 1, len(x)). Carrying orthonormal
    values forward needs no factorial and no monomial coefficient, which overflow or cancel.
    """
    values = np.empty((len(a), len(x)))
    values[0] = 1
    scratch = np.empty(len(x))
    for n in range(len(a) - 1):
        row = values[n + 1]
        np.subtract(x, a[n], out=row)
        if n:
            row *= values[n]
            row -= np.multiply(values[n - 1], b[n], out=scratch)
        row *= 1 / b[n + 1]
    return values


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

    def scores(self, u: Array, order: int) -> Array:
        """φ_n(u), with shape (order + 1, len(u))."""
        return self.expand(self.abscissa(u), order)


class SeriesBasis(Basis):
    """A basis that a series can be written in: it can also be integrated and bounded."""

    @property
    @abstractmethod
    def reference(self) -> "SeriesBasis":
        """The orthonormal basis that this one stands for; most often itself."""

    @property
    @abstractmethod
    def bounded(self) -> bool:
        """Whether the functions are bounded."""

    @abstractmethod
    def integrals(self, u: Array, order: int) -> Array:
        """Φ_n(u), the integrals from 0, with shape (order + 1, len(u))."""

    @abstractmethod
    def sup_norms(self, order: int) -> Array:
        """The largest value of each abs(φ_n)."""
