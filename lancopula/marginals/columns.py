"""A fit's columns: how each is read from a table, and how it is distributed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, refuse_unused
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError, DataError, StorageError
from lancopula.core.numerics import Array, complete, first_float
from lancopula.core.types import Label
from lancopula.data.censoring import Censoring
from lancopula.data.design import COVARIATES, VARYING
from lancopula.data.formula import Formula
from lancopula.data.observations import Observations
from lancopula.data.ranks import Ranks
from lancopula.data.sample import Sample
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting
from lancopula.marginals.column import ColumnDistribution, Shifted
from lancopula.marginals.marginal import Empirical, Law
from lancopula.marginals.regressions.regression import Outcome
from lancopula.marginals.pit import sides_of
from lancopula.marginals.kaplan_meier import KaplanMeier, ProductLimit
from lancopula.data.records import Records
from lancopula.marginals.location_scale import Regression
from lancopula.marginals.support import impossible


class Population(NamedTuple):
    """Some rows of covariates, or None; the columns' distributions in them; and their shares."""

    covariates: pd.DataFrame | None
    distributions: list[ColumnDistribution]
    shares: Array


@dataclass(frozen=True)
class Columns:
    """A column with a regression has the law of its residuals.

    `reasons` say why a law was chosen.
    """

    variables: Variables
    laws: tuple[Law, ...]
    regressions: Mapping[int, Regression] = field(default_factory=dict)
    reasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, sample: Sample) -> "Columns":
        return cls(Variables(sample.names), tuple(map(Empirical, sample.ranks)))

    def places(self, column: int) -> bool:
        """Whether a column's rows are placed by its law, since they cannot be ranked."""
        law = self.laws[column]
        follows = isinstance(law, Outcome) and law.has_covariates
        return follows or self.variables.names[column] in self.variables.censoring

    def by_ranks(self, sample: Sample) -> "Columns":
        """With the laws that placed the training rows."""
        pairs = enumerate(zip(self.laws, sample.ranks, strict=True))
        return replace(
            self,
            laws=tuple(law if self.places(at) else Empirical(ranks) for at, (law, ranks) in pairs),
        )

    @property
    def all_empirical(self) -> bool:
        return all(isinstance(law, Empirical) for law in self.laws)

    @property
    def adjusted(self) -> bool:
        """Whether any column follows covariates."""
        return bool(self.regressions) or any(
            isinstance(law, Outcome) and law.has_covariates for law in self.laws
        )

    @property
    def design_widths(self) -> list[int]:
        """The number of columns in the design of each regression."""
        outcomes = [law for law in self.laws if isinstance(law, Outcome) and law.has_covariates]
        labels = [one.labels for one in self.regressions.values()]
        return list(map(len, labels + [law.layout.regressors.labels for law in outcomes]))

    def records(self, sample: Sample, column: int) -> Records:
        rows, formula = sample.rows, self.variables
        censored = np.zeros(len(rows)) if rows.censored is None else rows.censored[column]
        values, matrix = sample.values(column), np.ones((len(rows), 1))
        if isinstance(formula, Formula) and rows.origins is not None:
            values = formula.training.responses[column, rows.origins]
            matrix = formula.training.matrix[rows.origins]
        return Records(values, rows.counts, censored, matrix, sample.has_sampling_weights)

    def placed(self, sample: Sample) -> Sample:
        """The sample with each row's rectangle, if ranks alone cannot give those."""
        if not any(map(self.places, range(len(self.laws)))):
            return sample
        sides = np.array(list(map(np.array, map(Ranks.sides, sample.ranks, sample.rows.codes))))
        for at in filter(self.places, range(len(sides))):
            records = self.records(sample, at)
            sides[at] = sides_of(
                self._in_rows(at, records.matrix), records.values, records.censored
            )
        return sample.with_rows(sides=sides.transpose(1, 0, 2))

    def influence(self, sample: Sample, column: int, by_low: Array, by_high: Array) -> Array:
        """What each row adds to some terms, by moving this column's side in every rectangle."""
        law, records = self.laws[column], self.records(sample, column)
        if self.places(column) and not isinstance(law, KaplanMeier):
            return (
                law.influence(records, by_low, by_high) if isinstance(law, Outcome) else 0 * by_low
            )
        result = ProductLimit(replace(records, values=sample.values(column))).influence(
            by_low, by_high
        )
        if column in self.regressions:
            result += self.regressions[column].influence(records, by_low + by_high)
        return result

    def resampler(self, sample: Sample) -> Callable[[Array], tuple[Sample, "Columns"]]:
        """From a weight for each row to that resample, with its own regressions and laws."""
        refits = [law.resampler(own) for law, own in zip(self.laws, sample.ranks, strict=True)]

        def refit(part: Sample, at: int) -> Law:
            law = self.laws[at]
            if isinstance(law, KaplanMeier):
                return ProductLimit(self.records(part, at)).law()
            if isinstance(law, Outcome) and self.places(at):
                return law.refit_rows(self.records(part, at))
            return refits[at](part.ranks[at])

        def resample(weights: Array) -> tuple[Sample, Columns]:
            part, columns = (
                sample.subset(replace(sample.rows, weights=weights).take(weights > 0)),
                self,
            )
            if isinstance(self.variables, Formula) and part.rows.origins is not None:
                regressions = {
                    at: one.refit(self.records(part, at)) for at, one in self.regressions.items()
                }
                variables = self.variables.reweighted(part.rows.origins, part.rows.counts)
                columns = replace(self, variables=variables, regressions=regressions)
                part = columns.in_residuals(part)
            columns = replace(columns, laws=tuple(refit(part, at) for at in range(len(refits))))
            return columns.placed(part), columns

        return resample

    def in_residuals(self, sample: Sample) -> Sample:
        if not self.regressions:
            return sample
        values = list(map(sample.values, range(len(sample.names))))
        for at, regression in self.regressions.items():
            values[at] = regression.residuals(self.records(sample, at))
        return replace(
            sample.revalued(sample.rows, values), n_dropped=sample.n_dropped, kept=sample.kept
        )

    def _in_rows(self, column: int, matrix: Array) -> ColumnDistribution:
        law = self.laws[column]
        if isinstance(law, Outcome) and law.has_covariates:
            return law.at(matrix)
        if column in self.regressions:
            return self.regressions[column].at(law, matrix)
        return Shifted(law, np.zeros(()))

    def at(self, covariates: pd.DataFrame | None) -> tuple[list[ColumnDistribution], np.ndarray]:
        """Each column's distribution in the rows of `covariates`, and a mask of those complete."""
        matrix = np.ones((1 if covariates is None else len(covariates), 1))
        known, formula = np.ones(len(matrix), bool), self.variables
        if isinstance(formula, Formula) and formula.covariates:
            parts = [COVARIATES, VARYING] if formula.design.varies else [COVARIATES]
            formula.warn_if_beyond(covariates, parts)
        if isinstance(formula, Formula) and formula.design.varies:
            known = complete(formula.design.matrix(VARYING, covariates).T)
        if isinstance(formula, Formula) and formula.adjusts:
            matrix = formula.design.matrix(COVARIATES, covariates)
            if any(width != matrix.shape[1] for width in self.design_widths):
                raise StorageError(
                    "The file is damaged: its regression does not match its formula."
                )
        return [self._in_rows(at, matrix) for at in range(len(self.laws))], known & complete(
            matrix.T
        )

    def population(self, given: Mapping[Label, object]) -> Population:
        """The training rows, with the covariates in `given` set."""
        if not isinstance(self.variables, Formula) or not self.variables.covariates:
            return Population(None, self.at(None)[0], np.ones(1))
        rows, weights = self.variables.training_covariates(given)
        distributions, known = self.at(rows)
        if not weights[known].any():
            raise DataError(f"The formula gives no number at the covariates {dict(given)!r:.200}.")
        shares = weights[known] / weights[known].sum()
        return Population(rows[known], [one.take(known) for one in distributions], shares)

    def overall_quantiles(self, column: int, q: Array) -> Array:
        law = self.laws[column]
        if isinstance(law, KaplanMeier):
            law.warn_if_beyond(self.variables.names[column], law.ppf(q), "quantile")
        if not (isinstance(law, Outcome) and law.has_covariates):
            return law.ppf(q)
        _, distributions, shares = self.population({})
        each = distributions[column].ppf(q[:, None])
        # The allowance is for the rounding of the mean over rows.
        levels = q * (1 - 1e-12)
        found = first_float(
            lambda x: distributions[column].cdf(x[:, None]) @ shares >= levels,
            each.min(axis=1),
            each.max(axis=1),
        )
        return np.where(q < 1, found, each.max(axis=1))

    def in_one_row(self, given: Mapping[Label, object]) -> list[ColumnDistribution]:
        needed = self.variables.covariates
        refuse_unused("to a fit with no covariates", at=bool(given) and not needed)
        if set(given) != set(needed):
            raise ArgumentError(
                f"at must give every covariate, and nothing else: {listing(needed)}."
            )
        return self.population(given).distributions

    def observe(
        self, data: object, weighting: Weighting, censoring: Censoring, placing: "Columns"
    ) -> tuple[Observations, pd.DataFrame | None]:
        """The complete and possible rows of a table, placed by the laws of `placing`.

        Any flags in `censoring` take the place of the fit's own.
        """
        variables = self.variables
        censoring = censoring.by_variable(variables.named) if censoring else variables.censoring
        frame = variables.frame(data, [*weighting.columns, *censoring.columns])
        values = np.array([variables.values(frame, at) for at in range(len(self.laws))])
        distributions, known = placing.at(frame)
        weights = weighting.read(frame)
        weights = np.ones(len(frame)) if weights is None else weights
        censored = censoring.read(frame, variables.names)
        known &= ~np.isnan(values + censored).any(axis=0) & (weights > 0)
        for at, law in enumerate(self.laws):
            if self.places(at) and not isinstance(law, KaplanMeier):
                own = distributions[at]
            elif (law.is_discrete or isinstance(law, Outcome)) and at not in self.regressions:
                own = Shifted(law, np.zeros(()))
            else:
                continue
            at_fault = known & (censored[at] == 0) & impossible(law, own, values[at])
            if at_fault.any():
                warn(
                    f"{at_fault.sum():,} row(s) are impossible, and are left out: "
                    f"{variables.names[at]!r} cannot take the value {values[at, at_fault][0]:g} "
                    f"under {law.name}."
                )
                known &= ~at_fault
        if not known.any():
            raise DataError(f"The data have no row in which {variables.names} are all known.")
        covariates = frame.loc[known, variables.covariates] if variables.covariates else None
        parts = zip(distributions, values[:, known], censored[:, known], strict=True)
        sides = np.array([sides_of(one.take(known), x, flags) for one, x, flags in parts])
        return Observations(sides[:, 0], sides[:, 1], weights[known]), covariates
