"""Any continuous scipy family as a regression."""

from dataclasses import replace

import numpy as np

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.scipy_distributions import ScipyFamily, continuous_family, shape_names
from lancopula.data.intervals import ABOVE, WITHIN, Intervals
from lancopula.data.ranks import rank
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.maximum_likelihood import maximum_likelihood
from lancopula.marginals.regressions.family import Predictor, ResponseFamily, linear_start
from lancopula.marginals.scipy_marginal import ScipyMarginal


def is_positive(family: ScipyFamily) -> bool:
    return family.a == 0 and family.b == np.inf


class Continuous(ResponseFamily):
    """Covariates multiply a positive variable, as in an accelerated failure time model.

    They shift any other, as in a Tobit model. `unit` is then the size of its spread. It is asked
    for by the name of the scipy family.
    """

    keywords = ()
    is_discrete = False

    def __init__(self, family: ScipyFamily, unit: float) -> None:
        if family.b < np.inf or family.a not in (0, -np.inf):
            raise DataError(
                f"{family.name!r} has bounds of its own, so it cannot take covariates or censored "
                "rows. Use a family such as 'weibull_min', 'lognorm', 'gamma', 'fisk' or 'norm'."
            )
        self.family = family
        self.name = family.name
        self.unit = unit
        self._is_positive = is_positive(family)
        if self._is_positive:
            self.link = "log of the scale"
            self.predictors = (Predictor("scale", "mean", logged=True),)
        else:
            self.link = "location"
            location = Predictor("loc", "mean", unit=unit)
            self.predictors = (location, Predictor("scale", "spread", logged=True))
        for name in shape_names(family):
            role = "spread" if len(self.predictors) == 1 else "shape"
            self.predictors += (Predictor(name, role, logged=not self._may_be_negative(name)),)

    def _may_be_negative(self, shape: str) -> bool:
        trial = {name: -0.1 if name == shape else 2 for name in shape_names(self.family)}
        return not np.isnan(self.family.support(**trial)[0])

    @classmethod
    def candidates(cls, keyword: str, column: Column) -> list[ResponseFamily]:
        family = continuous_family(keyword)
        return [cls(family, float(column.records.values.std()))] if family else []

    def distribution(self, predictors: Array) -> Marginal:
        arguments = {
            one.name: np.exp(np.minimum(values, 700)) if one.logged else one.unit * values
            for one, values in zip(self.predictors, predictors, strict=True)
        }
        return ScipyMarginal(self.family, arguments)

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        if WITHIN in records.censored:
            self._require_enough_visits(records)
            records = self._at_middles(records)
        if self._is_positive:
            records = self._positive_rows(records)
        linear = np.log(records.values) if self._is_positive else records.values / self.unit
        residuals = linear - records.matrix @ linear_start(linear, records)
        ranks = rank(np.exp(residuals) if self._is_positive else residuals, records.weights)[0]
        held = {"loc": 0.0} if self._is_positive else {}
        plain = maximum_likelihood(self.family, ranks, held).arguments
        shift = np.log(plain["scale"]) if self._is_positive else plain["loc"]
        plain["scale"] *= self.unit
        others = [
            np.log(plain[one.name]) if one.logged else plain[one.name]
            for one in self.predictors[1:]
        ]
        return [linear_start(linear + shift, records), *others]

    def _require_enough_visits(self, records: Records) -> None:
        """Visits show the distribution function at their own times, and nowhere else."""
        limits = np.unique(records.intervals)
        count = np.sum((limits > self.family.a) & (limits < np.inf))
        if count < len(self.predictors):
            raise DataError(
                f"its visits fall at only {count} time(s), which cannot determine the "
                f"{len(self.predictors)} parameters of {self.name!r}. Leave it as 'empirical'."
            )

    def _at_middles(self, records: Records) -> Records:
        """With each interval at the middle of its part that this family can reach."""
        low, high = records.intervals
        reachable = Intervals(np.maximum(low, np.minimum(self.family.a, high)), high)
        values = np.where(records.censored == WITHIN, reachable.middles, records.values)
        return replace(records, values=values)

    def _positive_rows(self, records: Records) -> Records:
        """A value that is only known to exceed 0 says nothing. Any other such value is an error."""
        values = records.values
        impossible = values[(values < 0) | ((values == 0) & (records.censored != ABOVE))]
        if len(impossible):
            raise DataError(
                f"{self.name!r} is for positive values, and it holds {impossible[0]:g}. For an "
                "amount that is often 0, use 'two-part'."
            )
        return records.take(values > 0)

    def write(self) -> dict[str, object]:
        return {"kind": "continuous", "name": self.name, "unit": self.unit}

    @classmethod
    def read(cls, node: Node) -> ResponseFamily:
        family = continuous_family(node["name"].text())
        unit = node["unit"].number()
        if family is None or unit <= 0:
            raise node.refusal("a family of scipy's")
        return cls(family, unit)
