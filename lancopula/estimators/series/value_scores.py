"""What scores="data" needs besides: margins fitted again, and the error that fitting them adds."""

from collections.abc import Iterator, Sequence

import numpy as np

from lancopula.bases.polynomials import BasisPair, PolynomialBasis
from lancopula.bases.registry import fit_basis
from lancopula.core.numerics import Array, Indices
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import RowTerms
from lancopula.estimators.series.candidates import column_bases

# Small enough for a derivative, and far above the rounding of a fitted shape.
_CONTAMINATION = 1e-6
# A smaller gap between a column and its margin does little harm.
_LEAST_GAP = 0.03
# Kolmogorov's critical value at 0.1%.
_KOLMOGOROV = 1.95


def refitted_bases(sample: Sample, bases: BasisPair, names: Sequence[str | None]) -> BasisPair:
    """The margins, with each that has a name fitted to `sample`."""
    if not any(names):
        return bases
    first, second = column_bases(sample, [n or b for b, n in zip(bases, names, strict=True)], True)
    return first, second


def significant_gap(basis: PolynomialBasis, ranks: Ranks) -> float:
    """Kolmogorov's distance from a column to its margin, or 0 if that is small or may be chance."""
    middles = ranks.middles(np.arange(len(ranks.levels)))
    gap = float(np.abs(basis.cdf(basis.standardize(ranks.levels)) - middles).max())
    return gap if gap > max(_LEAST_GAP, _KOLMOGOROV / ranks.total**0.5) else 0.0


def value_terms(
    sample: Sample, bases: BasisPair, names: Sequence[str | None], indices: Indices
) -> Iterator[RowTerms]:
    """Row terms for means of P_n(X) Q_k(Y).

    A fitted margin adds a smooth function of its own column. That is found by moving a little
    weight to each of a few values and fitting again, and is interpolated between them.
    """
    bases = refitted_bases(sample, bases, names)
    shares = sample.rows.counts / sample.total
    order = int(indices.max(initial=0))

    def table(basis: PolynomialBasis, column: int) -> Array:
        return basis.expand(basis.standardize(sample.values(column)), order)

    tables = [table(basis, column) for column, basis in enumerate(bases)]
    terms = tables[0][indices[:, 0]] * tables[1][indices[:, 1]]
    for column, name in enumerate(names):
        if name is None:
            continue
        values = sample.values(column)
        other = (tables[1 - column] * shares).T
        steps = np.linspace(0, 1, 33)
        spread = values.min() * (1 - steps) + values.max() * steps
        nodes = np.unique(np.r_[np.quantile(values, steps), spread])
        weights = np.r_[shares * (1 - _CONTAMINATION), _CONTAMINATION]
        influences = []
        for node in nodes:
            basis = fit_basis(name, np.r_[values, node], weights.copy, False)
            change = (table(basis, column) - tables[column]) @ other / _CONTAMINATION
            influences.append(change[indices[:, column], indices[:, 1 - column]])
        for row, at_nodes in zip(terms, np.transpose(influences), strict=True):
            row += np.interp(values, nodes, at_nodes)

    def by_value(column: int) -> Array:
        """The terms' derivatives in one column's values."""
        basis = bases[column]
        shifted = basis.expand(basis.standardize(sample.values(column)) + _CONTAMINATION, order)
        derivatives = (shifted - tables[column]) / (_CONTAMINATION * basis.scale)
        gradient = derivatives[indices[:, column]] * tables[1 - column][indices[:, 1 - column]]
        if names[column] is not None:
            # A fitted margin follows any shift of the whole column, which so has no effect.
            gradient -= (gradient @ shares)[:, None]
        return gradient

    yield RowTerms(terms, None, by_value=by_value)
