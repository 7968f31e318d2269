"""A fit's columns: how each is read from a table, and how it is distributed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.formula import Formula
from lancopula.data.observations import Observations
from lancopula.data.sample import Rows, Sample, rank_columns, read_sample
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting
from lancopula.distributions.choice import fit_law, recipes_for
from lancopula.distributions.column import ColumnDistribution, Shifted
from lancopula.distributions.law import Empirical, Law
from lancopula.distributions.regression import Regression, training_arrays


@dataclass(frozen=True)
class Columns:
    """With a `regression`, `laws` are those of its residuals. `reasons` say why each was chosen."""

    variables: Variables
    laws: tuple[Law, ...]
    regression: Regression | None = None
    reasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, sample: Sample) -> "Columns":
        return cls(Variables(sample.names), tuple(map(Empirical, sample.ranks)))

    def fitted(self, sample: Sample, distributions: object) -> "Columns":
        """The same columns, with the laws that the argument `distributions` asks for."""
        recipes = recipes_for(distributions, sample.names)
        laws, reasons = zip(*map(fit_law, recipes, sample.ranks, sample.names), strict=True)
        return replace(self, laws=laws, reasons=reasons)

    def by_ranks(self, sample: Sample) -> "Columns":
        return replace(self, laws=tuple(map(Empirical, sample.ranks)))

    @property
    def all_empirical(self) -> bool:
        return all(isinstance(law, Empirical) for law in self.laws)

    def doubts(self, sample: Sample) -> list[str]:
        columns = zip(sample.names, self.laws, sample.ranks, strict=True)
        return [
            f"The distribution of {name!r} {doubt}"
            for name, law, ranks in columns
            for doubt in law.doubts(ranks)
        ]

    def resampler(self, sample: Sample) -> Callable[[Array], tuple[Sample, "Columns"]]:
        """From a weight for each row to that resample, with its own regression and laws."""
        formula, arrays = self.variables, None
        if self.regression and isinstance(formula, Formula):
            arrays = training_arrays(formula)
        refits = [law.resampler(own) for law, own in zip(self.laws, sample.ranks, strict=True)]

        def resample(weights: Array) -> tuple[Sample, Columns]:
            drawn, columns = weights > 0, self
            if arrays is None or self.regression is None or not isinstance(formula, Formula):
                part = sample.subset(Rows(sample.rows.codes, weights).take(drawn))
            else:
                responses, matrix = arrays.responses[:, drawn], arrays.matrix[drawn]
                regression = self.regression.refit(responses, matrix, weights[drawn])
                residuals = list(responses - regression.means_of(matrix))
                part = rank_columns(sample.names, residuals, weights[drawn], sample.weight_kind)
                counts = np.zeros(len(formula.weights))
                counts[arrays.known] = weights
                columns = replace(
                    self, variables=Formula(formula.design, counts), regression=regression
                )
            return part, replace(
                columns,
                laws=tuple(refit(ranks) for refit, ranks in zip(refits, part.ranks, strict=True)),
            )

        return resample

    def at(self, covariates: pd.DataFrame | None) -> Sequence[ColumnDistribution]:
        """Each column's distribution, in each row of `covariates`."""
        if self.regression is None or not isinstance(self.variables, Formula):
            return [Shifted(law, np.zeros(())) for law in self.laws]
        return list(map(Shifted, self.laws, self.regression.means(self.variables, covariates)))

    def population(self, given: Mapping[Label, object]) -> tuple[list[ColumnDistribution], Array]:
        """The distributions and shares of the training rows, with the covariates in `given` set."""
        if self.regression is None or not isinstance(self.variables, Formula):
            return list(self.at(None)), np.ones(1)
        rows, weights = self.variables.training_covariates(given)
        distributions = self.at(rows)
        known = ~np.isnan(distributions[0].reach[0])
        return [one.take(known) for one in distributions], weights[known] / weights[known].sum()

    def observe(self, data: object, weighting: Weighting) -> Observations:
        """The complete rows of a table."""
        frame = self.variables.frame(data, weighting.columns)
        values = [self.variables.values(frame, at) for at in range(len(self.laws))]
        distributions, weights = self.at(frame), weighting.read(frame)
        weights = np.ones(len(frame)) if weights is None else weights
        known = ~(np.isnan(values).any(axis=0) | np.isnan(distributions[0].reach[0])) & (
            weights > 0
        )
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
    sides = np.array([one.side(part)[:2] for one, part in zip(distributions, values, strict=True)])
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
    return sample, Columns(formula, tuple(map(Empirical, sample.ranks)), regression)
