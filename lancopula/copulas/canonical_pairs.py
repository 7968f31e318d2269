"""The canonical correlations of a copula, and the pairs of functions that carry them.

They are the singular values and functions of the map from g to E[g(V) given U]. A Lancaster
copula states them. For any other they come from its table of masses on cells that are even in
normal scores, which can only understate a correlation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from lancopula.bases.classical import LEGENDRE, Normal
from lancopula.bases.polynomials import BasisPair, PolynomialBasis
from lancopula.core.numerics import Array, interior, midpoints, normal_pdf, panel_rule

# From points of the unit interval to values of shape (points, functions).
Functions: TypeAlias = Callable[[Array], Array]
# So many pairs are found, which is as many as the cells resolve to 1%.
MOST_PAIRS = 20
_CELLS = 200
# By default the outermost cells hold this much. Further out, 1 - u has too few digits.
FINEST_TAIL = 1e-12
# A smaller correlation is rounding error.
_NO_CORRELATION = 1e-7


class CanonicalPairs(NamedTuple):
    """If they are not `exact`, they come from the table."""

    correlations: Array
    left: Functions
    right: Functions
    exact: bool


def of_sequence(bases: BasisPair, sequence: Array) -> CanonicalPairs:
    """For the copula 1 + Σ ρ_n φ_n(u) ψ_n(v)."""
    orders = np.argsort(-np.abs(sequence), kind="stable")[:MOST_PAIRS]
    signs = np.where(sequence[orders] < 0, -1.0, 1.0)
    left = partial(_polynomials, bases[0], orders + 1, np.abs(signs))
    right = partial(_polynomials, bases[1], orders + 1, signs)
    return CanonicalPairs(np.abs(sequence[orders]), left, right, exact=True)


def _polynomials(basis: PolynomialBasis, orders: np.ndarray, signs: Array, u: Array) -> Array:
    return basis.scores(interior(u), int(orders.max()))[orders].T * signs


def of_conditionals(hfunc1: Callable[[Array, Array], Array], tail: float) -> CanonicalPairs:
    """`hfunc1` takes a column and a row. The cell at each end holds the chance `tail`."""
    depth = -scipy.special.ndtri(tail)
    edges = np.linspace(-depth, depth, _CELLS - 1)
    masses, widths = _cell_masses(hfunc1, edges)
    # A narrow ridge can put a little too much in a column, and a correlation must not pass 1.
    roots = np.sqrt(widths), np.sqrt(np.maximum(widths, masses.sum(axis=0)))
    left, correlations, right = np.linalg.svd(
        (masses - np.outer(widths, widths)) / np.outer(*roots)
    )
    count = int(np.sum(correlations[:MOST_PAIRS] > _NO_CORRELATION))
    on_left = left[:, :count] / roots[0][:, None]
    on_right = right[:count].T / roots[1][:, None]

    # A pair's sign is free. The left function is made to go with the polynomial nearest to it.
    centres = np.r_[edges[0] - (edges[1] - edges[0]) / 2, midpoints(edges)]
    centres = np.r_[centres, -centres[0]]
    nearness = Normal().scores(scipy.special.ndtr(centres), MOST_PAIRS) * widths @ on_left
    signs = np.sign(nearness[np.abs(nearness).argmax(axis=0), np.arange(count)])
    return CanonicalPairs(
        np.pad(np.minimum(correlations[:count], 1), (0, MOST_PAIRS - count)),
        _Interpolated.through(centres, on_left * signs),
        _Interpolated.through(centres, on_right * signs),
        exact=False,
    )


def _cell_masses(hfunc1: Callable[[Array, Array], Array], edges: Array) -> tuple[Array, Array]:
    """The table, and the chance of each cell along a side. `edges` are the inner ones' scores."""
    below = np.r_[0, scipy.special.ndtr(edges[: len(edges) // 2 + 1])]
    widths = np.r_[np.diff(below), np.diff(below)[::-1]]
    z, weights = panel_rule(edges[:-1], edges[1:], 2)
    weights = weights * normal_pdf(z)
    # An end cell is wide in scores, so it has a rule of its own.
    in_end, end_weights = map(np.ravel, panel_rule(np.zeros(1), np.ones(1), 8))
    near_zero = widths[0] * in_end**2
    u = np.r_[near_zero, scipy.special.ndtr(z.ravel()), 1 - near_zero]
    conditional = hfunc1(interior(u)[:, None], scipy.special.ndtr(edges))
    chances = np.maximum(np.diff(conditional, axis=1, prepend=0, append=1), 0)
    first, inner, last = np.split(chances, [len(in_end), -len(in_end)])
    rows = np.vstack(
        [
            in_end * end_weights @ first,
            np.einsum("cn,cnv->cv", weights, inner.reshape(*z.shape, -1)),
            in_end * end_weights @ last,
        ]
    )
    return rows / rows.sum(axis=1, keepdims=True) * widths[:, None], widths


@cache
def inner_product_rule() -> tuple[Array, Array]:
    """Nodes on the unit interval and their weights, fine enough for the table's functions."""
    edges = np.linspace(-8, 8, 4 * _CELLS)
    z, weights = map(np.ravel, panel_rule(edges[:-1], edges[1:], 3))
    return scipy.special.ndtr(z), weights * normal_pdf(z)


@dataclass(frozen=True)
class _Interpolated:
    """Curves through the cells' values, mixed to be exactly orthonormal.

    Where a copula has too few pairs, Legendre polynomials make up the number.
    """

    spline: "scipy.interpolate.CubicSpline"
    mixing: Array

    @classmethod
    def through(cls, centres: Array, values: Array) -> "_Interpolated":
        with_constant = np.column_stack([np.ones(len(centres)), values])
        spline = scipy.interpolate.CubicSpline(centres, with_constant)
        u, weights = inner_product_rule()
        raw = _raw_functions(spline, u) * np.sqrt(weights)[:, None]
        known = with_constant.shape[1]
        # Of the polynomials, those that the copula's own functions leave most of.
        own, _ = np.linalg.qr(raw[:, :known])
        rest = raw[:, known:] - own @ (own.T @ raw[:, known:])
        pivots = scipy.linalg.qr(rest, mode="r", pivoting=True)[1][: MOST_PAIRS + 1 - known]
        chosen = np.r_[:known, known + np.sort(pivots)]
        _, triangle = np.linalg.qr(raw[:, chosen])
        mixing = np.zeros((raw.shape[1], MOST_PAIRS))
        mixing[chosen] = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None])[:, 1:]
        return cls(spline, mixing)

    def __call__(self, u: Array) -> Array:
        return _raw_functions(self.spline, u) @ self.mixing


def _raw_functions(spline: "scipy.interpolate.CubicSpline", u: Array) -> Array:
    z = scipy.special.ndtri(u).clip(spline.x[0], spline.x[-1])
    return np.column_stack([spline(z), LEGENDRE.scores(u, MOST_PAIRS)[1:].T])
