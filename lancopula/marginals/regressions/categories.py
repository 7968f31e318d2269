"""Yes/no outcomes by logistic regression, and ordered ones by proportional odds."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.penalised import Derivatives
from lancopula.marginals.regressions.family import Form, Predictor, glm
from lancopula.marginals.regressions.zero_inflated import Graded
from lancopula.data.records import Records

MOST_GRADES = 30


class Binary(Form):
    name = "binary"
    link = "log odds of the higher value"
    predictors = (Predictor("", "mean"),)

    def __init__(self, values: Array) -> None:
        if len(values) != 2:
            raise DataError(
                f"'binary' needs two values, and it has {len(values):,}. Use 'ordinal' or a count."
            )
        self.values = values

    def laws(self, predictors: Array) -> Graded:
        return Graded(self.values, np.zeros(1), np.asarray(predictors[0]))

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        return [glm("Binomial", 1.0 * (records.values == self.values[1]), records)]


class Ordinal(Form):
    """The cuts take the place of an intercept, as in statsmodels' OrderedModel and R's polr."""

    name = "ordinal"
    link = "log odds of a higher value"
    has_intercept = False

    def __init__(self, values: Array, labels: Sequence[object]) -> None:
        if len(values) > MOST_GRADES:
            raise DataError(
                f"'ordinal' takes at most {MOST_GRADES} values, and it has {len(values):,}. Merge "
                "some, or use a count."
            )
        self.values, self.labels = values, list(map(str, labels))
        cuts = (Predictor(f"{low}/{high}", "shape") for low, high in pairwise(self.labels))
        self.predictors = (Predictor("", "mean"), *cuts)

    def laws(self, predictors: Array) -> Graded:
        cuts = predictors[1:].reshape(len(self.values) - 1, -1)[:, :1].ravel()
        return Graded(self.values, cuts, np.asarray(predictors[0]))

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        counts = np.bincount(self.values.searchsorted(records.values), records.weights)
        return [0.0, *scipy.special.logit(counts.cumsum()[:-1] / counts.sum())]

    def local(self, records: Records, predictors: Array) -> Derivatives:
        """In closed form, since differences would cost the square of the number of cuts."""
        laws, rows = self.laws(predictors), np.arange(len(records.values))
        codes, mass = self.values.searchsorted(records.values), laws.mass(records.values) + 1e-300
        side = laws.side(records.values)
        slopes, information = (
            np.zeros(predictors.shape),
            np.zeros((len(predictors), *predictors.shape)),
        )
        for sign, below, cut in ((1, side.high, codes + 1), (-1, side.low, codes)):
            # At either end of the scale the density is 0, so the place makes no difference.
            direction = np.zeros(predictors.shape)
            direction[0], direction[cut.clip(1, len(predictors) - 1), rows] = -1, 1
            density = sign * below * (1 - below) / mass
            slopes += density * direction
            information -= (density * (1 - 2 * below) * direction)[:, None] * direction
        return Derivatives(slopes, information + slopes[:, None] * slopes)
