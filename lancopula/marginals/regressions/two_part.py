"""A column that is often 0, and otherwise a positive amount."""

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.regressions.family import Predictor, ResponseFamily, glm, linear_start
from lancopula.marginals.regressions.zero_inflated import ZeroInflated
from lancopula.marginals.scipy_marginal import ScipyMarginal

_AMOUNTS = ("gamma", "lognorm")


class TwoPart(ResponseFamily):
    """A logistic regression for being positive, and a gamma or lognormal one for the amount."""

    keywords = ("two-part",)
    is_discrete = False

    def __init__(self, amount: str) -> None:
        self.amount = amount
        self._is_gamma = amount == "gamma"
        self.name = "two-part gamma" if self._is_gamma else "two-part lognormal"
        self.link = "log of the mean amount" if self._is_gamma else "log of the median amount"
        self.predictors = (
            Predictor("", "mean"),
            Predictor("positive", "mean"),
            Predictor("shape" if self._is_gamma else "sigma", "spread", logged=True),
        )

    @classmethod
    def candidates(cls, keyword: str, column: Column) -> list[ResponseFamily]:
        return list(map(cls, _AMOUNTS))

    def distribution(self, predictors: Array) -> Marginal:
        size, shape = np.exp(np.minimum(predictors[::2], 700))
        if self._is_gamma:
            amount = ScipyMarginal(scipy.stats.gamma, {"a": shape, "scale": size / shape})
        else:
            amount = ScipyMarginal(scipy.stats.lognorm, {"s": shape, "scale": size})
        return ZeroInflated(amount, -predictors[1])

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        values = records.values
        if values.min() != 0 or len(np.unique(values)) < 4:
            raise DataError(
                f"'two-part' is for zeros and varied positive amounts, and it runs from "
                f"{values.min():g} to {values.max():g}. With no zeros, use 'gamma' or 'lognorm'."
            )
        amounts = records.take(values > 0)
        logs = np.log(amounts.values)
        residuals = logs - amounts.matrix @ linear_start(logs, amounts)
        shift = np.log(np.mean(np.exp(residuals))) if self._is_gamma else 0
        shape = 0.5 / max(shift, 1e-6) if self._is_gamma else max(residuals.std(), 1e-6)
        positive = glm("Binomial", (values > 0).astype(float), records)
        return [linear_start(logs + shift, amounts), positive, np.log(shape)]

    def write(self) -> dict[str, object]:
        return {"kind": "two-part", "amount": self.amount}

    @classmethod
    def read(cls, node: Node) -> ResponseFamily:
        return cls(node["amount"].text(_AMOUNTS))
