"""A regression in which the covariates only multiply a positive column."""

from typing import Self

import numpy as np

from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks
from lancopula.data.records import Records
from lancopula.formats.nodes import Node
from lancopula.marginals.location_scale import LocationScale
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.regression import unexplained_by_rank
from lancopula.marginals.regressions.regression import MarginalRegression


class ScaleRegression(MarginalRegression):
    """The column over its scale has one distribution in every row, the baseline.

    So those ratios can be ranked, and every test and method that needs ranks applies.
    """

    file_tag = "scale-regression"
    has_residuals = True

    def _scales(self, matrix: Array) -> Array:
        # Summed row by row, so that equal rows stay exactly tied; a matrix product need not.
        return np.exp((matrix * self.coefficients[: matrix.shape[1]]).sum(axis=1))

    def residuals(self, records: Records) -> Array:
        return records.values / self._scales(records.matrix)

    def with_baseline(self, baseline: Marginal, matrix: Array) -> Marginal:
        return LocationScale(baseline, np.zeros(()), self._scales(matrix))

    def residual_influence(self, records: Records, gradient: Array, in_rank: bool = True) -> Array:
        residuals = self.residuals(records)
        matrix = records.matrix
        if in_rank:
            gradient = gradient * np.exp(self.baseline.logpdf(residuals))
            matrix = unexplained_by_rank(matrix, self.baseline.cdf(residuals), records.weights)
        of_scale = self._coefficient_influence(records)[: matrix.shape[1]]
        return -(gradient * residuals * records.weights) @ matrix @ of_scale

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Self:
        found = super().read(node, ranks)
        only_scale = found.specification.follow[0] and sum(found.specification.follow) == 1
        is_positive = found.family.predictors[0].name == "scale"
        node.require(only_scale and is_positive, "a regression of the scale alone")
        return found
