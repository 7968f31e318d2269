"""One order for the labels of an ordered category that arrives in parts."""

from collections.abc import Hashable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from lancopula.core.errors import DataError


def merged_order(name: Hashable, orders: Iterable[Sequence[Hashable]]) -> list[Hashable]:
    """The one order of all the labels that agrees with each part's order of its own."""
    sorter: TopologicalSorter[Hashable] = TopologicalSorter()
    for order in orders:
        for label in order:
            sorter.add(label)
        for lower, higher in pairwise(order):
            sorter.add(higher, lower)
    remedy = "Declare all of its categories, with pandas.CategoricalDtype([...], ordered=True)."
    try:
        sorter.prepare()
    except CycleError:
        raise DataError(
            f"The parts of the table disagree on the order of the categories of {name!r}. {remedy}"
        ) from None
    labels = []
    while sorter.is_active():
        lowest, *others = sorter.get_ready()
        if others:
            raise DataError(
                f"No part of the table says whether {lowest!r} or {others[0]!r} comes first among "
                f"the categories of {name!r}. {remedy}"
            )
        labels.append(lowest)
        sorter.done(lowest)
    return labels
