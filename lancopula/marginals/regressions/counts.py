"""Poisson and negative binomial counts, with or without extra zeros."""

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import EDGE, Array
from lancopula.marginals.regressions.family import Form, Predictor, glm
from lancopula.marginals.regressions.zero_inflated import RowLaws, ScipyRows, WithZeros
from lancopula.data.records import Records

# Whether each is overdispersed, and whether it has extra zeros.
COUNTS = {
    "poisson": (False, False),
    "negbin": (True, False),
    "zip": (False, True),
    "zinb": (True, True),
}
# At this α a negative binomial is a Poisson for any purpose, and below it scipy loses digits.
_LEAST_ALPHA = 1e-5


class Counts(Form):
    """The mean is exp(predictor), and the variance is mean + α mean², as in statsmodels."""

    link = "log of the mean"
    takes_offset = True

    def __init__(self, name: str) -> None:
        self.name, (self._dispersed, self._inflated) = name, COUNTS[name]
        self.predictors = (
            Predictor("", "mean"),
            *[Predictor("inflate", "zeros")] * self._inflated,
            *[Predictor("alpha", "spread", logged=True)] * self._dispersed,
        )

    def laws(self, predictors: Array) -> RowLaws:
        mean = np.asarray(np.exp(np.minimum(predictors[0], 40)))
        laws = ScipyRows(scipy.stats.poisson, {"mu": mean})
        if self._dispersed:
            alpha = np.exp(np.minimum(predictors[-1], 40)) + _LEAST_ALPHA
            laws = ScipyRows(
                scipy.stats.nbinom,
                {"n": 1 / alpha, "p": np.minimum(1 / (1 + alpha * mean), 1 - EDGE)},
            )
        return WithZeros(laws, np.asarray(predictors[1])) if self._inflated else laws

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        values, weights = records.values, records.weights
        if (odd := (values < 0) | (values % 1 != 0)).any():
            raise DataError(
                f"{self.name!r} is for counts, and it holds {values[odd][0]:g}. For an amount that "
                "is often 0, use 'two-part'; for a rate, give the count and exposure=."
            )
        coefficients = glm("Poisson", values, records, offset)
        mean = np.exp(records.matrix @ coefficients + offset)
        alpha = weights @ ((values - mean) ** 2 - mean) / (weights @ mean**2)
        spare = np.average((values == 0) - np.exp(-mean), weights=weights)
        odds = scipy.special.logit(np.clip(spare / (1 + self._dispersed), 0.05, 0.8))
        return [
            coefficients,
            *[odds] * self._inflated,
            *[np.log(np.clip(alpha, 0.05, 5))] * self._dispersed,
        ]
