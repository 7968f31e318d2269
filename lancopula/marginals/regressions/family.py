"""The form of an outcome: which parameters it has, and the distribution that they give."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.penalised import Derivatives, by_differences
from lancopula.core.quiet import ignoring
from lancopula.data.censoring import ABOVE, BELOW
from lancopula.marginals.least_squares import least_squares_from
from lancopula.marginals.regressions.zero_inflated import RowLaws
from lancopula.data.records import Records


class Predictor(NamedTuple):
    """One parameter, on a scale that has no bounds: `unit` times it is the parameter or its log.

    With the role "mean" it follows the covariates. With "zeros" it does if the data allow, and with
    "spread" if asked. A "shape" never does.
    """

    name: str
    role: str
    logged: bool = False
    unit: float = 1.0


class Form(ABC):
    """The first of `predictors` is the main one. Arrays of them have one array row for each."""

    name: str
    predictors: tuple[Predictor, ...]
    link: str
    takes_offset = False
    has_intercept = True
    is_discrete = True

    @abstractmethod
    def laws(self, predictors: Array) -> RowLaws: ...

    @abstractmethod
    def start(self, records: Records, offset: Array) -> list[Array | float]:
        """For each predictor, its coefficients on `records.matrix`, or else one constant."""

    def logs(self, records: Records, predictors: Array) -> Array:
        laws = self.laws(predictors)
        logs = laws.logpdf(records.values)
        for direction in (ABOVE, BELOW):
            if (at := records.censored == direction).any():
                part, x = laws.take(at), records.values[at]
                logs[at] = np.log(part.sf(x) if direction == ABOVE else part.cdf(x))
        return logs

    def local(self, records: Records, predictors: Array) -> Derivatives:
        return by_differences(lambda at: self.logs(records, at), predictors)


def linear_start(values: Array, records: Records) -> Array:
    zeros = np.zeros(records.matrix.shape[1])
    return least_squares_from(zeros, values, records.matrix, records.weights, zeros)


def glm(family: str, values: Array, records: Records, offset: Array | None = None) -> Array:
    """The coefficients of statsmodels' generalised linear model, with its canonical link."""
    from statsmodels.genmod import families, generalized_linear_model

    # statsmodels would drop a column that is on a very different scale, and say nothing.
    if not records.matrix.shape[1]:
        return np.zeros(0)
    scales = np.maximum(np.abs(records.matrix).max(axis=0), 1e-300)
    with ignoring(), np.errstate(all="ignore"):
        model = generalized_linear_model.GLM(
            values,
            records.matrix / scales,
            getattr(families, family)(),
            offset,
            freq_weights=records.weights,
            hasconst=False,
        )
        # A separated fit would run on for ever; the steps that follow find that out.
        return np.asarray(model.fit(maxiter=6).params) / scales
