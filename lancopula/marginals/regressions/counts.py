"""Poisson and negative binomial counts, plain, with extra zeros, or with none."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import scipy

from lancopula.core.errors import DataError
from lancopula.core.numerics import EDGE, Array
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import MOST_ATOMS, Marginal
from lancopula.marginals.regressions.family import Predictor, ResponseFamily, glm
from lancopula.marginals.regressions.zero_inflated import ZeroInflated
from lancopula.marginals.regressions.zero_truncated import ZeroTruncated
from lancopula.marginals.scipy_marginal import ScipyMarginal

# At this α a negative binomial is a Poisson for any purpose, and below it scipy loses digits.
_LEAST_ALPHA = 1e-5
# A mean leaves out the counts that are passed less often than this.
_NEGLIGIBLE = 1e-10


class _CountDistribution(ScipyMarginal):
    """A distribution on 0, 1, 2 and so on, in each row."""

    most_atoms = MOST_ATOMS
    _least = 0.0

    @property
    def values(self) -> Array:
        largest = np.nanmax(self.isf(np.array(_NEGLIGIBLE)))
        return np.arange(min(largest, 10 * MOST_ATOMS) + 1)


class Counts(ResponseFamily):
    """The mean is exp(predictor), and the variance is mean + α mean², as in statsmodels."""

    keywords: ClassVar[tuple[str, ...]] = ("poisson", "negbin", "zip", "zinb")
    link = "log of the mean"
    takes_offset = True

    def __init__(self, name: str) -> None:
        self.name = name
        self._is_dispersed = name in ("negbin", "zinb", "truncated-negbin")
        self._is_inflated = name in ("zip", "zinb")
        self.predictors = (Predictor("", "mean"),)
        if self._is_inflated:
            self.predictors += (Predictor("inflate", "zeros"),)
        if self._is_dispersed:
            self.predictors += (Predictor("alpha", "spread", logged=True),)
        else:
            self.remedy = "'negbin' allows more spread."

    @classmethod
    def candidates(cls, keyword: str, column: Column) -> list[ResponseFamily]:
        return [cls(keyword)]

    def distribution(self, predictors: Array) -> Marginal:
        mean = np.exp(np.minimum(predictors[0], 40))
        counts = _CountDistribution(scipy.stats.poisson, {"mu": mean})
        if self._is_dispersed:
            alpha = np.exp(np.minimum(predictors[-1], 40)) + _LEAST_ALPHA
            chance = np.minimum(1 / (1 + alpha * mean), 1 - EDGE)
            counts = _CountDistribution(scipy.stats.nbinom, {"n": 1 / alpha, "p": chance})
        return ZeroInflated(counts, predictors[1]) if self._is_inflated else counts

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        values = records.values
        weights = records.weights
        others = values[(values < 0) | (values % 1 != 0)]
        if len(others):
            raise DataError(
                f"{self.name!r} is for counts, and it holds {others[0]:g}. For an amount that "
                "is often 0, use 'two-part'; for a rate, give the count and exposure=."
            )
        coefficients = glm("Poisson", values, records, offset)
        mean = np.exp(records.matrix @ coefficients + offset)
        starts: list[Array | float] = [coefficients]
        if self._is_inflated:
            extra_zeros = np.average((values == 0) - np.exp(-mean), weights=weights)
            if self._is_dispersed:
                extra_zeros /= 2
            starts.append(scipy.special.logit(np.clip(extra_zeros, 0.05, 0.8)))
        if self._is_dispersed:
            alpha = weights @ ((values - mean) ** 2 - mean) / (weights @ mean**2)
            starts.append(np.log(np.clip(alpha, 0.05, 5)))
        return starts

    def write(self) -> dict[str, object]:
        return {"kind": self.name}

    @classmethod
    def read(cls, node: Node) -> ResponseFamily:
        return cls(node["kind"].text())


class TruncatedCounts(Counts):
    """The same given that the count is not 0, as for the policies that had a claim."""

    keywords = ("truncated-poisson", "truncated-negbin")
    link = "log of the mean before truncation"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        if self._is_dispersed:
            self.limiting_form = "a logarithmic series"
        else:
            self.remedy = "'truncated-negbin' allows more spread."

    def distribution(self, predictors: Array) -> Marginal:
        return ZeroTruncated(super().distribution(predictors))

    def start(self, records: Records, offset: Array) -> list[Array | float]:
        values = records.values
        if values.min() < 1:
            whole = self.name.removeprefix("truncated-")
            raise DataError(
                f"{self.name!r} is for counts of 1 or more, and it holds {values.min():g}. Fit "
                f"only the rows where it is positive, or use {whole!r}."
            )
        # A count less 1 has between a half and all of the mean before truncation.
        is_whole = not (values % 1).any()
        return super().start(replace(records, values=values - 1) if is_whole else records, offset)
