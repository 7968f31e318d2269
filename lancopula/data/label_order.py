"""An order for labels that have none, chosen so that neighbours behave alike in the other columns.

Each label has a mean on every other column: of its normal score, or of its own labels' indicators.
The labels are sorted along the first principal axis of those means, as in correspondence analysis.
A pair's copula need not be monotone, so one order serves for many columns.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import scipy

from lancopula.core.numerics import Array, Indices
from lancopula.core.types import Label
from lancopula.data.codings import Coding, LabelCoding
from lancopula.data.sample import Sample

# Positions that agree to this many decimals are equal but for rounding.
_DECIMALS = 9


def in_data_order(sample: Sample, codings: dict[Label, Coding]) -> dict[Label, Coding]:
    """The codings, with each nominal column's labels in the order that its rows give them.

    A label that none of the rows has is no longer one of the column's.
    """
    nominal = {
        sample.names.index(name): coding.labels
        for name, coding in codings.items()
        if isinstance(coding, LabelCoding) and coding.is_nominal
    }
    if not nominal:
        return codings
    ordered = dict(codings)
    for at, order in _level_orders(sample, nominal).items():
        labels = tuple(nominal[at][int(code)] for code in sample.ranks[at].levels[order])
        ordered[sample.names[at]] = LabelCoding(labels, is_ordered=False)
    return ordered


def with_unused_labels(
    ordered: Mapping[Label, Coding], original: Mapping[Label, Coding]
) -> dict[Label, Coding]:
    """To read the table again: a label that only dropped rows have comes after the others."""
    codings = dict(ordered)
    for name, coding in ordered.items():
        before = original[name]
        if isinstance(coding, LabelCoding) and isinstance(before, LabelCoding):
            unused = (label for label in before.labels if label not in coding.labels)
            codings[name] = replace(coding, labels=(*coding.labels, *unused))
    return codings


def _level_orders(sample: Sample, nominal: Collection[int]) -> dict[int, Indices]:
    """For each of the `nominal` columns, its levels in their new order."""
    rows = sample.rows
    weights = rows.counts
    observed = np.ones((len(sample.names), len(rows)), bool)
    if rows.missing is not None:
        observed = ~rows.missing
    scores = {
        at: _normal_scores(rows.codes[at], weights * observed[at])
        for at in range(len(sample.names))
        if at not in nominal
    }
    orders = {}
    for at in nominal:
        count = len(sample.ranks[at].levels)
        own_weights = weights * observed[at]
        sums = [np.bincount(rows.codes[at], own_weights * z, count) for z in scores.values()]
        for other in set(nominal) - {at}:
            both = own_weights * observed[other]
            sums.extend(_indicator_sums(rows.codes[at], count, rows.codes[other], both))
        totals = np.bincount(rows.codes[at], own_weights, count).astype(float)
        orders[at] = _along_first_axis(np.array(sums, float).T, totals, len(scores))
    return orders


def _normal_scores(codes: Indices, weights: Array) -> Array:
    """With a variance of 1, and 0 in a row of no weight."""
    counts = np.bincount(codes, weights)
    middles = (np.cumsum(counts) - counts / 2) / counts.sum()
    z = scipy.special.ndtri(middles.clip(1e-12, 1 - 1e-12))
    z -= np.average(z, weights=counts)
    z /= np.sqrt(np.average(z**2, weights=counts)) + 1e-300
    return np.where(weights > 0, z[codes], 0)


def _indicator_sums(codes: Indices, count: int, others: Indices, weights: Array) -> Array:
    """For each of the other column's labels, the sum of its standardized indicator by level."""
    n_others = int(others.max()) + 1
    table = np.bincount(others * count + codes, weights, n_others * count).reshape(n_others, count)
    shares = table.sum(axis=1, keepdims=True) / max(table.sum(), 1e-300)
    return (table - shares * table.sum(axis=0)) / np.sqrt(np.maximum(shares, 1e-300))


def _along_first_axis(sums: Array, totals: Array, n_ordered: int) -> Indices:
    """`sums` has a row for each level. Its first `n_ordered` columns are of normal scores."""
    means = sums / np.maximum(totals, 1e-300)[:, None]
    means -= np.average(means, axis=0, weights=totals)
    axis = np.linalg.svd(means * np.sqrt(totals)[:, None], full_matrices=False)[2][0]
    positions = means @ axis
    # An axis has no sign. The first of these that is not 0 settles it, whatever the spelling.
    shares = totals / totals.sum()
    signs = np.round([-(shares**2) @ positions, axis[:n_ordered].sum(), -positions[0]], _DECIMALS)
    sign = next(iter(np.sign(signs[signs != 0])), 1)
    return np.argsort(np.round(sign * positions, _DECIMALS), kind="stable")
