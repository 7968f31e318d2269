"""What follows from a sequence ρ_n alone: its tail sums, and whether it makes a copula."""

from collections.abc import Callable

import numpy as np

from lancopula.bases.polynomials import BasisPair
from lancopula.copulas.copula import Copula
from lancopula.copulas.expansion import Expansion, ExpansionCopula
from lancopula.copulas.knots import crowded_knots
from lancopula.copulas.series import TruncatedSeries
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, interior, sums_from_end

# So many terms are summed for a tail that has no closed form.
LONG = 2**16
# A smaller coefficient is lost in the rounding of the series' leading 1.
NEGLIGIBLE = 1e-15


def evaluate(coefficient: Callable[[Array], Array], count: int) -> Array:
    """ρ_1 ... ρ_count from a family's function, which may be written for one n at a time."""
    n: np.ndarray = np.arange(1, count + 1)
    try:
        values = coefficient(n)
    except (TypeError, ValueError):
        values = np.vectorize(coefficient, otypes=[float])(n)
    return np.array(np.broadcast_to(values, n.shape), dtype=float)


def tail_sums(sequence: Array) -> Array:
    """Σ ρ_n² over n > N for each N from 0. The unseen rest continues the last two octaves."""
    squares = sequence**2
    size = len(sequence)
    earlier = squares[size // 4 : size // 2].sum()
    last = squares[size // 2 :].sum()
    rest = 0.0
    if last > 0:
        rest = last * last / (earlier - last) if last < 0.999 * earlier else np.inf
    return np.r_[sums_from_end(squares), 0] + rest


def converged(sequence: Array, negligible: float = NEGLIGIBLE) -> Array | None:
    """The sequence without its negligible end, or None if it has not yet become negligible."""
    count = int(np.flatnonzero(np.r_[True, np.abs(sequence) > negligible])[-1])
    return sequence[:count] if count < 0.98 * len(sequence) else None


def meets_condition_20(bases: BasisPair, sequence: Array) -> bool:
    """Decided from the form of the density, since no finite sum can show divergence.

    Dependence on an unbounded margin makes the density unbounded, or discontinuous at a corner.
    On bounded margins the test is numerical: the partial sums must have stopped growing.
    """
    terms = converged(sequence)
    if terms is not None and not len(terms):
        return True
    if terms is None or not all(basis.bounded for basis in bases):
        return False
    weights = np.sqrt(2 * np.arange(129) + 1)
    theta = np.abs(Expansion(bases, terms).theta(128))
    sums = (np.where(theta > 1e-13, theta, 0) * np.outer(weights, weights)).cumsum(0).cumsum(1)
    quarter, half, whole = sums.diagonal()[[32, 64, 128]]
    return bool(whole - half <= 0.9 * (half - quarter) + 1e-9)


def series_copula(bases: BasisPair, sequence: Array, unseen: float, name: str) -> Copula:
    """The copula of a family with no closed form, or an error if there is none.

    `unseen` is Σ ρ_n² beyond the end of `sequence`.
    """

    def refuse(reason: str) -> ArgumentError:
        return ArgumentError(
            f"The sequence of {name} gives no copula on the margins {bases[0]!r} and "
            f"{bases[1]!r}: {reason}. Narrow the parameters' ranges, or change the sequence."
        )

    if not (np.abs(sequence) <= 1).all():
        at = int(np.argmin(np.abs(sequence) <= 1))
        raise refuse(f"rho[{at + 1}] = {sequence[at]:g} is not a correlation")
    terms = converged(sequence)
    if terms is None:
        # The density's series oscillates, but the masses of boxes converge quickly.
        edges = np.linspace(0, 1, 11)
        cdf = Expansion(bases, sequence).on_grid(edges, edges, (True, True))
        lowest = np.diff(np.diff(cdf, axis=0), axis=1).min()
        if lowest < -2e-4:
            raise refuse(f"a box has the probability {lowest:.3g}")
        warn(
            "series-not-converged",
            f"The series of {name} has not converged by order {len(sequence):,}, where its L2 "
            f"error is {unseen**0.5:.2g}. The repaired series stands in for the exact copula.",
        )
        return TruncatedSeries(Expansion(bases, sequence)).to_copula()
    finite = len(terms) and not sequence[len(terms) :].any() and abs(terms[-1]) > 1e-12
    bounded = all(basis.bounded for basis in bases)
    if finite and not bounded:
        raise refuse("a finite series on an unbounded margin is negative near an edge")
    expansion = Expansion(bases, terms)
    knots = crowded_knots(201, 4.5).points
    u = interior(knots) if bounded else knots[1:-1]
    lowest = expansion.on_grid(u, u).min()
    if lowest < -1e-7:
        raise refuse(f"the density falls to {lowest:.3g}")
    return ExpansionCopula(expansion)
