"""A fit's columns: how each is read from a table, and how it is distributed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.formula import Formula
from lancopula.data.observations import Observations
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample, read_sample
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting
from lancopula.distributions.column import ColumnDistribution, Empirical
from lancopula.distributions.regression import Regression


@dataclass(frozen=True)
class Columns:
    """With a `regression`, `ranks` are those of its residuals."""

    variables: Variables
    ranks: tuple[Ranks, ...]
    regression: Regression | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Columns":
        return cls(Variables(sample.names), sample.ranks)

    def at(self, covariates: pd.DataFrame | None) -> Sequence[ColumnDistribution]:
        """Each column's distribution, in each row of `covariates`."""
        if self.regression is None or not isinstance(self.variables, Formula):
            return [Empirical(ranks, np.zeros(())) for ranks in self.ranks]
        return list(map(Empirical, self.ranks, self.regression.means(self.variables, covariates)))

    def population(self, given: Mapping[Label, object]) -> tuple[list[ColumnDistribution], Array]:
        """The distributions and shares of the training rows, with the covariates in `given` set."""
        if self.regression is None or not isinstance(self.variables, Formula):
            return list(self.at(None)), np.ones(1)
        rows, weights = self.variables.training_covariates(given)
        distributions = self.at(rows)
        known = ~np.isnan(distributions[0].bounds[0])
        return [one.take(known) for one in distributions], weights[known] / weights[known].sum()

    def observe(self, data: object, weighting: Weighting) -> Observations:
        """The complete rows of a table."""
        frame = self.variables.frame(data, weighting.columns)
        values = [self.variables.values(frame, at) for at in range(len(self.ranks))]
        distributions, weights = self.at(frame), weighting.read(frame)
        weights = np.ones(len(frame)) if weights is None else weights
        known = ~np.isnan(np.array(values) + distributions[0].bounds[0]).any(axis=0) & (weights > 0)
        if not known.any():
            raise DataError(f"The data have no row in which {self.variables.names} are all known.")
        covariates = frame.loc[known, self.variables.covariates] if self.regression else None
        parts = [one.take(known) for one in distributions], [column[known] for column in values]
        return observed(*parts, weights[known], covariates)


def observed(
    distributions: Sequence[ColumnDistribution],
    values: Sequence[Array],
    weights: Array,
    covariates: pd.DataFrame | None = None,
) -> Observations:
    sides = np.array([one.sides(part) for one, part in zip(distributions, values, strict=True)])
    return Observations(sides[:, 0], sides[:, 1], weights, covariates)


def from_formula(
    text: str, data: object, caller: Mapping[str, object], weighting: Weighting, missing: str
) -> tuple[Sample, Columns]:
    """The sample of a formula's two variables, or of their residuals."""
    formula, used, counts = Formula.read(text, data, caller, weighting, missing)
    training = formula.design.training
    regression = Regression.of(formula, weighting.sampling) if formula.covariates else None
    # A row of no weight is not a dropped one, so it is given a value.
    table = np.where((np.ones(len(used)) if counts is None else counts) == 0, 0, [[np.nan]] * 2)
    table[:, used] = [formula.values(training, at) for at in (0, 1)]
    if regression:
        table[:, used] -= regression.means(formula, training)
    frame = pd.DataFrame(table.T, columns=pd.Index(list(formula.names)))
    sample = read_sample(frame, None, Weighting(counts, weighting.kind), missing)
    return sample, Columns(formula, sample.ranks, regression)
