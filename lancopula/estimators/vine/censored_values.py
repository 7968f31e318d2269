"""A draw for each censored value, for the later trees of a vine to be given.

Two columns stay dependent given only the interval of a third, since both follow its place in that
interval. So a later tree is given a draw from the vine so far, and is fitted again, by stochastic
EM. An edge's own two columns keep their intervals.
"""

from collections.abc import Collection, Sequence

import numpy as np

from lancopula.copulas.importance import draws_within
from lancopula.copulas.vines.edges import Ends
from lancopula.core.boxes import Boxes
from lancopula.core.numerics import Array, interior
from lancopula.estimators.vine.copula import VineCopula

# The first round removed nearly all the bias of a second tree's τ, with one visit or with four.
ROUNDS = 2
# A row's values are chosen among so many weighted draws, which is the fewest that a proposal makes.
_CANDIDATES = 64


def with_censored_drawn(
    copula: VineCopula, sides: Sequence[Ends], censored: Collection[int], weights: Array
) -> list[Ends]:
    """The sides, with each of the `censored` columns at one point of its own."""
    low, high = np.transpose(sides, (1, 0, 2))
    is_known = ~np.isin(np.arange(len(sides)), list(censored))[:, None] | (low == high)
    ends = np.where(is_known, interior((low + high) / 2), [low, high])
    # In an order that the values give, so that the table's own does not matter.
    order = np.lexsort([weights, *np.concatenate(ends.round(9))])
    boxes = Boxes(*ends[..., order], rows=np.zeros(len(order), np.intp))
    rng = np.random.default_rng(0)
    points = np.empty(low.shape)
    for drawn in draws_within(copula._sampler, boxes, is_known[:, order], _CANDIDATES, rng=rng):
        points[:, order[drawn.chosen]] = interior(drawn.one_each(rng))
    return [(u, u) if at in censored else sides[at] for at, u in enumerate(points)]
