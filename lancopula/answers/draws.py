"""Rows drawn under conditions, at random or at given points of the unit cube."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.answers.boxes import Boxes, boxes_of, values_at
from lancopula.answers.probabilities import require_possible
from lancopula.answers.setting import Setting, Situation
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array, interior


@dataclass(frozen=True)
class Sampler:
    """`boxes` has one box for each of the situation's rows, and `shares` are theirs given it."""

    setting: Setting
    situation: Situation
    boxes: Boxes
    shares: Array
    chance: float

    @classmethod
    def given(cls, setting: Setting, given: object, at: object = None) -> "Sampler":
        situation, names = setting.situation(given, at), setting.names
        fixed = [bool(one.exact.any()) for one in situation.known]
        if all(fixed) or any(one.high.ndim for one in situation.known):
            which = "one of the two" if len(names) == 2 else "some, but not all, of the"
            raise ArgumentError(f"given={given!r} can fix only {which} variables, at one value.")
        boxes = boxes_of(situation.distributions, situation.known, fixed, len(situation.shares))
        if boxes.free.all():
            return cls(setting, situation, boxes, situation.shares, 1.0)
        masses = situation.shares * situation.dependence.mass(boxes)
        require_possible(setting, masses.sum(), given)
        rarity = float(masses @ boxes.depth)
        return cls(setting, situation, boxes, masses / masses.sum(), rarity)

    @cached_property
    def order(self) -> list[int]:
        """The columns to draw. Those with a condition come first, which spares a search."""
        unknown = (at for at, one in enumerate(self.situation.known) if not one.exact)
        return sorted(unknown, key=lambda at: self.boxes.free[at].all())

    def at(self, rows: np.ndarray, p: Array) -> list[Array]:
        """Every column, for these of the situation's rows, at the quantiles `p` of `order`."""
        boxes, columns = (
            self.boxes.take(rows),
            [np.full(len(rows), one.high) for one in self.situation.known],
        )
        for column, distances in zip(
            self.order, self.situation.dependence.quantiles(boxes, self.order, p), strict=True
        ):
            values = values_at(
                self.situation.distributions[column].take(rows),
                boxes.upper[column],
                interior(distances),
            )
            known = self.situation.known[column]
            columns[column] = np.clip(values, np.nextafter(known.low, np.inf), known.high)
        return columns


def simulate(setting: Setting, size: int, given: object, rng: np.random.Generator) -> pd.DataFrame:
    sampler = Sampler.given(setting, given)
    shares, boxes = sampler.shares, sampler.boxes
    rows = rng.choice(len(shares), size, p=shares) if len(shares) > 1 else np.zeros(size, np.intp)
    if boxes.free.all() and len(sampler.order) == len(setting.names):
        situation = sampler.situation
        draws = zip(situation.distributions, situation.dependence.draws(rows, rng), strict=True)
        columns = [one.take(rows).ppf(u) for one, u in draws]
    else:
        setting.cautions.warn_if_far(boxes, np.full(len(shares), sampler.chance))
        columns = sampler.at(rows, interior(rng.random((len(sampler.order), size))))
    for name, law, values in zip(setting.names, setting.columns.laws, columns, strict=True):
        setting.cautions.warn_if_censored(name, law, values, "simulation")
    return setting.table(columns)
