"""The corners of a sample: what a model misses there, and what no sample can show."""

from itertools import product
from typing import cast

import numpy as np
import scipy

from lancopula.bases.polynomials import BasisPair
from lancopula.copulas.copula import Copula
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array, interior, midpoints
from lancopula.data.sample import Sample
from lancopula.estimators.scores import rank_cells
from lancopula.estimators.sums import Products
from lancopula.inference.corners import corner_share

# Corners are looked at with about this many rows along a side,
_CORNER_ROWS = (15, 50)
# within this range of sides.
_CORNER_SIDES = (0.002, 0.1)
# At this p-value, over the eight corners looked at, a right model gets a note at most 3% of the
# time.
_CLEAR = 0.004
# The corner must also hold this many times the rows expected,
_EXCESS = 1.2
# and more than this few.
_LEAST_ROWS = 3


def heavy_corner_notes(sample: Sample, copula: Copula, remedy: str) -> list[Diagnostic]:
    """On the corner, if any, that holds clearly and materially more rows than the model expects."""
    seen = float(sample.rows.counts.sum())
    heavy = []
    for q in np.unique(np.clip(np.array(_CORNER_ROWS) / seen, *_CORNER_SIDES)):
        for upper in product((False, True), repeat=2):
            u, v = (np.array([1 - q, 1] if high else [0, q]) for high in upper)
            box = max(np.diff(np.diff(copula.cdf(u[:, None], v), axis=0)).item(), 0)
            observed = seen * corner_share(sample, q, upper)
            # Given the rows that are extreme in one column, the count is about binomial.
            rest = max(seen * q - observed, 0) + 1
            pvalue = scipy.special.betainc(max(observed, 1e-9), rest, min(box / q, 1))
            if pvalue < _CLEAR and observed > max(_EXCESS * seen * box, _LEAST_ROWS):
                heavy.append((pvalue, q, upper, observed / seen, box))
    if not heavy:
        return []
    _, q, upper, share, box = min(heavy)
    sides = (
        f"{name!r} in its {'top' if high else 'bottom'} {q:.1%}"
        for name, high in zip(sample.names, upper, strict=True)
    )
    message = (
        "The data's joint tails are heavier than the model's, which understates them. "
        f"{sample.total * share:,.0f} rows have {' and '.join(sides)}, where it expects "
        f"{sample.total * box:,.1f}. {remedy}"
    )
    return [Diagnostic("tail-dependence", message)]


def tail_allowance(sample: Sample, products: Products) -> Array:
    """How far below and above its estimate each ρ_n may lie, for want of data in the far tails.

    Over m ranks the mean of φ_n² falls short of 1, and the rest lies beyond the extremes. Its
    share in ρ_n is at most that shortfall times the dependence out there, which is taken to be no
    more than the concentration that the sample shows in the same corner. From order 2 the most
    extreme row weighs so much that it counts as unseen too: resampling never pairs it anew.
    """
    order = products.orders[0]
    edges = rank_cells(sample.total) / sample.total
    middles = interior(midpoints(edges))
    ends = []
    for basis in cast(BasisPair, products.bases):
        unbounded = [high for high in (False, True) if np.isinf(basis.support[high])]
        squares = basis.scores(middles, order)[1:] ** 2 * np.diff(edges)
        shortfall = np.maximum(1 - squares.sum(axis=1), 0) / max(len(unbounded), 1)
        shortfall[1:] += np.maximum(squares[1:, 0], squares[1:, -1])
        size = np.sqrt(shortfall)
        lower_signs = (-1) ** np.arange(1, order + 1)
        ends.append({high: size if high else size * lower_signs for high in unbounded})
    q = sample.total**-0.5
    allowance = np.zeros((order, 2))
    for upper in product(*ends):
        part = ends[0][upper[0]] * ends[1][upper[1]] * corner_share(sample, q, upper) / q
        allowance += np.column_stack([np.minimum(part, 0), np.maximum(part, 0)])
    return allowance
