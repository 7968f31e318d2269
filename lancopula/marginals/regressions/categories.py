"""Yes/no outcomes by logistic regression, and ordered ones by proportional odds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import scipy

from lancopula.core.arguments import distinct_texts
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.penalised import Derivatives
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Marginal, in_rows
from lancopula.marginals.regressions.family import Predictor, ResponseFamily, glm

MOST_CATEGORIES = 30


@dataclass(frozen=True, eq=False)
class CumulativeLogit(Marginal):
    """P(X ≤ levels[k]) = expit(cuts[k] - location). The last level has no cut."""

    levels: Array
    cuts: Array
    location: Array

    name = "cumulative logit"
    is_discrete = True

    def _log_odds(self, x: Array, side: Literal["left", "right"] = "right") -> Array:
        cuts = np.r_[-np.inf, self.cuts, np.inf]
        return cuts[self.levels.searchsorted(x, side)] - self.location

    def cdf(self, x: Array) -> Array:
        return scipy.special.expit(self._log_odds(x))

    def sf(self, x: Array) -> Array:
        return scipy.special.expit(-self._log_odds(x))

    def _at_log_odds(self, log_odds: Array) -> Array:
        # The allowance keeps ppf(cdf(x)) at x.
        found = self.levels[self.cuts.searchsorted(log_odds + self.location - 1e-10)]
        return np.where(np.isnan(self.location), np.nan, found)

    def ppf(self, u: Array) -> Array:
        return self._at_log_odds(scipy.special.logit(u))

    def isf(self, q: Array) -> Array:
        return self._at_log_odds(-scipy.special.logit(q))

    def mass(self, x: Array) -> Array:
        expit = scipy.special.expit
        low = self._log_odds(x, "left")
        high = self._log_odds(x)
        return np.where(low > 0, expit(-low) - expit(-high), expit(high) - expit(low))

    def logpdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.mass(x))

    @property
    def values(self) -> Array:
        return self.levels

    def take(self, rows: np.ndarray) -> Marginal:
        return replace(self, location=in_rows(self.location, rows))


class Binary(ResponseFamily):
    keywords = ("binary",)
    name = "binary"
    link = "log odds of the higher value"
    predictors = (Predictor("", "mean"),)

    def __init__(self, values: Array) -> None:
        if len(values) != 2:
            raise DataError(
                f"'binary' needs two values, and it has {len(values):,}. Use 'ordinal' or a count."
            )
        self.values = values

    @classmethod
    def candidates(cls, keyword: str, column: Column) -> list[ResponseFamily]:
        return [cls(column.ranks.levels)]

    def distribution(self, predictors: Array) -> Marginal:
        return CumulativeLogit(self.values, np.zeros(1), predictors[0])

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        return [glm("Binomial", (records.values == self.values[1]).astype(float), records)]

    def write(self) -> dict[str, object]:
        return {"kind": "binary", "values": self.values}

    @classmethod
    def read(cls, node: Node) -> ResponseFamily:
        return cls(_read_values(node))


class Ordinal(ResponseFamily):
    """The cuts take the place of an intercept, as in statsmodels' OrderedModel and R's polr."""

    keywords = ("ordinal",)
    name = "ordinal"
    link = "log odds of a higher value"
    has_intercept = False

    def __init__(self, values: Array, labels: Sequence[object]) -> None:
        if len(values) > MOST_CATEGORIES:
            raise DataError(
                f"'ordinal' takes at most {MOST_CATEGORIES} values, and it has {len(values):,}. "
                "Merge some, or use a count."
            )
        self.values = values
        self.labels = list(map(str, labels))
        cuts = (Predictor(f"{low}/{high}", "shape") for low, high in pairwise(self.labels))
        self.predictors = (Predictor("", "mean"), *cuts)

    @classmethod
    def candidates(cls, keyword: str, column: Column) -> list[ResponseFamily]:
        values = column.ranks.levels
        labels = list(column.coding.decode(values)) if column.coding else distinct_texts(values)
        return [cls(values, labels)]

    def distribution(self, predictors: Array) -> Marginal:
        cuts = predictors[1:].reshape(len(self.values) - 1, -1)[:, :1].ravel()
        return CumulativeLogit(self.values, cuts, predictors[0])

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        counts = np.bincount(self.values.searchsorted(records.values), records.weights)
        return [0.0, *scipy.special.logit(counts.cumsum()[:-1] / counts.sum())]

    def derivatives(self, records: Records, predictors: Array) -> Derivatives:
        """In closed form, since differences would cost the square of the number of cuts."""
        distribution = self.distribution(predictors)
        rows = np.arange(len(records.values))
        codes = self.values.searchsorted(records.values)
        mass = distribution.mass(records.values) + 1e-300
        bounds = distribution.bounds(records.values)
        score = np.zeros(predictors.shape)
        information = np.zeros((len(predictors), *predictors.shape))
        for sign, below, cut in ((1, bounds.high, codes + 1), (-1, bounds.low, codes)):
            # At either end of the scale the density is 0, so any cut will do there.
            direction = np.zeros(predictors.shape)
            direction[0] = -1
            direction[cut.clip(1, len(predictors) - 1), rows] = 1
            density = sign * below * (1 - below) / mass
            score += density * direction
            information -= (density * (1 - 2 * below) * direction)[:, None] * direction
        return Derivatives(score, information + score[:, None] * score)

    def write(self) -> dict[str, object]:
        return {"kind": "ordinal", "values": self.values, "labels": self.labels}

    @classmethod
    def read(cls, node: Node) -> ResponseFamily:
        values = _read_values(node)
        return cls(values, node["labels"].each(Node.text, len(values)))

    def allows(self, others: Array) -> bool:
        return bool((np.diff(others) > 0).all())


def _read_values(node: Node) -> Array:
    values = node["values"].array(range(2, MOST_CATEGORIES + 1))
    node["values"].require((np.diff(values) > 0).all(), "rising")
    return values
