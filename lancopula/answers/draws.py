"""Rows drawn under conditions, at random or at given points of the unit cube."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.answers.boxes import boxes_of, tail_volume, values_at
from lancopula.answers.model import Conditional, JointModel
from lancopula.answers.probabilities import require_possible
from lancopula.core.boxes import Boxes
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, Indices, interior


@dataclass(frozen=True)
class ConditionalSampler:
    """`boxes` has one box for each row of covariates, and `shares` are those rows' given it.

    `chance` is that of the condition, or of one as far out.
    """

    conditional: Conditional
    boxes: Boxes
    shares: Array
    chance: float

    @classmethod
    def of(cls, model: JointModel, conditional: Conditional, given: object) -> "ConditionalSampler":
        is_fixed = [bool(one.exact.any()) for one in conditional.known]
        if all(is_fixed) or any(one.high.ndim for one in conditional.known):
            which = "one of the two" if len(is_fixed) == 2 else "some, but not all, of the"
            raise ArgumentError(f"given={given!r} can fix only {which} variables, at one value.")
        shares = conditional.shares
        boxes = boxes_of(conditional.marginals, conditional.known, is_fixed, len(shares))
        if boxes.is_free.all():
            return cls(conditional, boxes, shares, 1.0)
        masses = shares * conditional.dependence.mass(boxes)
        require_possible(model, masses.sum(), given)
        return cls(conditional, boxes, masses / masses.sum(), float(masses @ tail_volume(boxes)))

    @cached_property
    def order(self) -> list[int]:
        """The columns to draw. Those with a condition come first, which spares a search."""
        unknown = (at for at, one in enumerate(self.conditional.known) if not one.exact)
        return sorted(unknown, key=lambda at: self.boxes.is_free[at].all())

    def at(self, rows: Indices, p: Array) -> list[Array]:
        """Every column, in these rows of covariates, at the quantiles `p` of those in `order`."""
        points = self.conditional.dependence.quantiles(self.boxes.take(rows), self.order, p)
        return self.values(rows, points)

    def values(self, rows: Indices, points: Array) -> list[Array]:
        """Every column, at `points` that are measured as the boxes' sides in `order` are."""
        conditional = self.conditional
        columns = [np.full(len(rows), one.high) for one in conditional.known]
        for column, distances in zip(self.order, points, strict=True):
            marginal = conditional.marginals[column].take(rows)
            values = values_at(marginal, self.boxes.upper[column, rows], interior(distances))
            known = conditional.known[column]
            columns[column] = np.clip(values, np.nextafter(known.low, np.inf), known.high)
        return columns


def _choose_rows(shares: Array, size: int, rng: np.random.Generator) -> Indices:
    return rng.choice(len(shares), size, p=shares) if len(shares) > 1 else np.zeros(size, np.intp)


def unconditional_draws(
    conditional: Conditional, size: int, rng: np.random.Generator
) -> list[Array]:
    """The draws of each column, when nothing but covariates is known."""
    rows = _choose_rows(conditional.shares, size, rng)
    draws = zip(conditional.marginals, conditional.dependence.draws(rows, rng), strict=True)
    return [marginal.take(rows).ppf(u) for marginal, u in draws]


def simulate(
    model: JointModel, size: int, given: object, at: object, rng: np.random.Generator
) -> pd.DataFrame:
    sampler = ConditionalSampler.of(model, model.conditional(given, at), given)
    if sampler.boxes.is_free.all() and len(sampler.order) == len(model.names):
        columns = unconditional_draws(sampler.conditional, size, rng)
    else:
        rows = _choose_rows(sampler.shares, size, rng)
        model.checks.warn_if_far(sampler.boxes, np.full(len(sampler.shares), sampler.chance))
        columns = sampler.at(rows, interior(rng.random((len(sampler.order), size))))
    for column, values in enumerate(columns):
        model.checks.warn_if_censored(column, values, "simulation")
    return model.table(columns)
