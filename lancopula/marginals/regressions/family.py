"""A response family: which parameters a regression has, and the distribution that they give."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from lancopula.core.numerics import Array
from lancopula.core.penalised import Derivatives, by_differences
from lancopula.core.quiet import ignoring
from lancopula.data.intervals import ABOVE, BELOW, WITHIN
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.linear import least_squares_from
from lancopula.marginals.marginal import Marginal


class Predictor(NamedTuple):
    """One parameter, on a scale that has no bounds: `unit` times it is the parameter or its log.

    With the role "mean" it follows the covariates. With "zeros" it does if the data allow, and with
    "spread" if asked. A "shape" never does.
    """

    name: str
    role: str
    logged: bool = False
    unit: float = 1.0


class ResponseFamily(ABC):
    """The first of `predictors` is the main one. Arrays of them have one array row for each."""

    # The values of `distributions` that ask for it, which are also its names in a file.
    keywords: ClassVar[tuple[str, ...]]
    name: str
    predictors: tuple[Predictor, ...]
    link: str
    takes_offset = False
    has_intercept = True
    is_discrete = True
    # What to try if it does not fit.
    remedy = ""
    # If its last parameter can grow without limit as the main one falls: what it then becomes.
    limiting_form = ""

    @classmethod
    @abstractmethod
    def candidates(cls, keyword: str, column: Column) -> list["ResponseFamily"]:
        """The families that a keyword asks for. The one with the lowest BIC is kept."""

    @abstractmethod
    def distribution(self, predictors: Array) -> Marginal:
        """The distribution in each row."""

    @abstractmethod
    def start(self, records: Records, offset: Array) -> list[Array | float]:
        """For each predictor, its coefficients on `records.matrix`, or else one constant."""

    @abstractmethod
    def write(self) -> dict[str, object]:
        """What `read` needs, with one of `keywords` as its "kind"."""

    @classmethod
    @abstractmethod
    def read(cls, node: Node) -> "ResponseFamily": ...

    def loglik(self, records: Records, predictors: Array) -> Array:
        """Each row's log-likelihood."""
        distribution = self.distribution(predictors)
        logs = distribution.logpdf(records.values)
        for direction in (ABOVE, BELOW):
            rows = records.censored == direction
            if rows.any():
                part = distribution.take(rows)
                beyond = part.sf if direction == ABOVE else part.cdf
                logs[rows] = np.log(beyond(records.values[rows]))
        rows = records.censored == WITHIN
        if rows.any():
            logs[rows] = np.log(distribution.take(rows).chance_of(records.intervals.take(rows)))
        return logs

    def derivatives(self, records: Records, predictors: Array) -> Derivatives:
        return by_differences(lambda at: self.loglik(records, at), predictors)

    def allows(self, others: Array) -> bool:
        """Whether a file's coefficients, after those of the main predictor, are possible."""
        return True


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
