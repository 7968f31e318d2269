"""What scores="data" needs besides: margins fitted again, and the error that fitting them adds."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lancopula.data.sample import Sample
from lancopula.estimation.base import RowTerms
from lancopula.estimation.candidates import column_margins
from lancopula.margins.base import Margin
from lancopula.margins.registry import fit_margin
from lancopula.numerics import Array, Indices

_CONTAMINATION = 1e-6


def refitted_margins(sample: Sample, margins: Sequence[Margin], names: Sequence[Any]) -> Any:
    """The margins, with each that has a name fitted to `sample`."""
    if not any(names):
        return tuple(margins)
    return column_margins(sample, [n or m for m, n in zip(margins, names, strict=True)], True)


def value_terms(
    sample: Sample, margins: Sequence[Margin], names: Sequence[Any], indices: Indices
) -> Iterator[RowTerms]:
    """Row terms for means of P_n(X) Q_k(Y).

    A fitted margin adds a smooth function of its own column. That is found by moving a little
    weight to each of a few values and fitting again, and is interpolated between them.
    """
    margins = refitted_margins(sample, margins, names)
    shares, order = sample.rows.counts / sample.total, int(indices.max(initial=0))

    def table(margin: Margin, column: int) -> Array:
        return margin.expand(margin.standardize(sample.values(column)), order)

    tables = [table(margin, column) for column, margin in enumerate(margins)]
    terms = tables[0][indices[:, 0]] * tables[1][indices[:, 1]]
    for column in (0, 1):
        if names[column] is None:
            continue
        values, other = sample.values(column), (tables[1 - column] * shares).T
        steps = np.linspace(0, 1, 33)
        spread = values.min() * (1 - steps) + values.max() * steps
        nodes = np.unique(np.r_[np.quantile(values, steps), spread])
        slopes = []
        for node in nodes:
            weights = np.r_[shares * (1 - _CONTAMINATION), _CONTAMINATION]
            margin = fit_margin(names[column], np.r_[values, node], weights.copy, False)
            change = (table(margin, column) - tables[column]) @ other / _CONTAMINATION
            slopes.append(change[indices[:, column], indices[:, 1 - column]])
        for row, along in zip(terms, np.transpose(slopes), strict=True):
            row += np.interp(values, nodes, along)
    yield RowTerms(terms, None)
