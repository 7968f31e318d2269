"""The marginals of all of a model's columns, and the way from values to the unit cube."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing, refuse_unused
from lancopula.core.errors import ArgumentError, DataError, StorageError
from lancopula.core.numerics import Array
from lancopula.core.types import Label, Names
from lancopula.data.ranks import Ranks
from lancopula.data.records import Records
from lancopula.data.sample import Sample
from lancopula.data.table import Table
from lancopula.data.variables import Variables
from lancopula.marginals.empirical import Empirical
from lancopula.marginals.kaplan_meier import ProductLimit
from lancopula.marginals.marginal import Estimated, Marginal
from lancopula.marginals.pit import training_pit


class Population(NamedTuple):
    """Some rows of covariates, or None; the columns' distributions in them; and their shares."""

    covariates: pd.DataFrame | None
    distributions: list[Marginal]
    shares: Array


@dataclass(frozen=True, eq=False)
class Marginals:
    """One marginal for each variable. `reasons` say why each was chosen, if the user did not."""

    variables: Variables
    each: tuple[Marginal, ...]
    reasons: tuple[str, ...] = ()

    @classmethod
    def empirical(cls, sample: Sample) -> "Marginals":
        return cls(Variables(sample.names), tuple(map(Empirical, sample.ranks)))

    def __iter__(self) -> Iterator[Marginal]:
        return iter(self.each)

    def __len__(self) -> int:
        return len(self.each)

    def __getitem__(self, column: int) -> Marginal:
        return self.each[column]

    @property
    def names(self) -> Names:
        return self.variables.names

    @property
    def all_empirical(self) -> bool:
        return all(marginal.is_empirical for marginal in self)

    @property
    def follow_covariates(self) -> bool:
        return any(marginal.regressor_labels for marginal in self)

    @property
    def edf(self) -> float | None:
        """Their number of parameters, or None unless all of them are parametric."""
        counts = [marginal.edf for marginal in self]
        return None if None in counts else sum(filter(None, counts))

    @property
    def censored(self) -> list[int]:
        return [at for at, name in enumerate(self.names) if name in self.variables.censoring]

    def distribution_to_suggest(self, column: int, if_uncensored: str) -> str:
        """For a message. A censored column cannot be smoothed or given Pareto tails."""
        if column not in self.censored:
            return if_uncensored
        example = "norm" if np.min(self[column].support[0]) < 0 else "lognorm"
        return f"a parametric distribution, such as distributions={example!r}"

    @property
    def unranked(self) -> list[int]:
        """The columns that cannot be ranked, so that their marginals give each row's interval."""
        return [
            column
            for column, marginal in enumerate(self)
            if self.names[column] in self.variables.censoring
            or (marginal.regressor_labels and not marginal.has_residuals)
        ]

    def estimates(self, column: int) -> dict[str, Estimated]:
        """A marginal's parameters, with errors for the number of its cells that were observed."""
        inflation = self.variables.schema.error_inflation(self.names[column])
        estimates = self[column].estimates.items()
        return {name: Estimated(value, error * inflation) for name, (value, error) in estimates}

    # The training rows.

    def records(self, sample: Sample, column: int) -> Records:
        return self.variables.records(sample, column)

    def transformed(self, sample: Sample, drawn_from: Array | None = None) -> Sample:
        """The rows as an estimator sees them: residuals ranked, and rectangles where needed.

        A missing cell's side spans the whole interval. For a resample, `drawn_from` are the
        weights that its rows first had.
        """
        if any(marginal.has_residuals for marginal in self):
            values = [one.residuals(self.records(sample, at)) for at, one in enumerate(self)]
            ranked = sample.revalued(sample.rows, values)
            sample = replace(ranked, n_dropped=sample.n_dropped, kept=sample.kept)
        if not self.unranked and sample.rows.missing is None:
            return sample
        sides = np.array(list(map(Ranks.sides, sample.ranks, sample.rows.codes)))
        for column in self.unranked:
            records = self.records(sample, column)
            overfit = self[column].overfit(records, _own_weights(records, drawn_from))
            sides[column] = training_pit(self[column], records) - overfit
        if sample.rows.missing is not None:
            sides = np.where(sample.rows.missing[:, None], [[0], [1]], sides)
        return sample.with_rows(sides=sides.transpose(1, 0, 2))

    def influence(self, sample: Sample, column: int, by_low: Array, by_high: Array) -> Array:
        """What each row adds to some terms, by moving this column's side in every rectangle."""
        marginal = self[column]
        records = self.records(sample, column)
        if column in self.unranked:
            return marginal.pit_influence(records, by_low, by_high)
        ranked = ProductLimit(replace(records, values=sample.values(column)))
        by_residuals = marginal.residual_influence(records, by_low + by_high)
        return ranked.influence(by_low, by_high) + by_residuals

    def resampler(
        self, sample: Sample, refill: Callable[[Sample], Sample] | None = None
    ) -> Callable[[Array], tuple[Sample, "Marginals"]]:
        """From a weight for each row to that resample, with its own marginals.

        `refill` first draws the resample's missing cells again.
        """
        table = Table(self.variables, sample)
        refits = [one.resampler(column) for one, column in zip(self, table.columns, strict=True)]

        def resample(weights: Array) -> tuple[Sample, Marginals]:
            part = table.resampled(weights)
            if refill:
                part = part._replace(sample=refill(part.sample))
            each = tuple(refit(column) for refit, column in zip(refits, part.columns, strict=True))
            marginals = Marginals(part.variables, each, self.reasons)
            return marginals.transformed(part.sample, sample.rows.counts[weights > 0]), marginals

        return resample

    # Other rows of covariates.

    def design_matrices(self, covariates: pd.DataFrame) -> tuple[list[Array], np.ndarray]:
        """Each column's design in these rows, and a mask of those that have every covariate."""
        matrices, known = self.variables.design_matrices(covariates)
        for marginal, matrix in zip(self, matrices, strict=True):
            _require_width(marginal, matrix)
        return matrices, known

    def in_rows(self, covariates: pd.DataFrame) -> tuple[list[Marginal], np.ndarray]:
        """Each column's distribution in these rows, and that mask."""
        matrices, known = self.design_matrices(covariates)
        return [one.at(matrix) for one, matrix in zip(self, matrices, strict=True)], known

    def population(self, given: Mapping[Label, object]) -> Population:
        """The training rows, with the covariates in `given` set."""
        if not self.variables.covariates:
            return Population(None, list(self), np.ones(1))
        rows, weights = self.variables.training_covariates(given)
        by_row, known = self.in_rows(rows)
        if not weights[known].any():
            raise _undefined_at(given)
        distributions = [marginal.take(known) for marginal in by_row]
        return Population(rows[known], distributions, weights[known] / weights[known].sum())

    def in_one_row(self, given: Mapping[Label, object]) -> list[Marginal]:
        self._require_covariates(given, self.variables.covariates)
        return self.population(given).distributions

    def column_at(self, column: int, given: Mapping[Label, object]) -> Marginal:
        """One column's distribution, which needs only the covariates that it follows."""
        self._require_covariates(given, self.variables.own_covariates(column))
        matrix = self.variables.own_design(column, given)
        if np.isnan(matrix).any():
            raise _undefined_at(given)
        _require_width(self[column], matrix)
        return self[column].at(matrix)

    def _require_covariates(self, given: Mapping[Label, object], needed: list[Label]) -> None:
        every = self.variables.covariates
        refuse_unused("to a fit with no covariates", at=bool(given) and not every)
        if not set(needed) <= set(given) <= set(every):
            raise ArgumentError(
                f"at must give every covariate, and nothing else: {listing(needed or every)}."
            )


def _own_weights(records: Records, drawn_from: Array | None) -> Array:
    """The weight of one observation in each row. In a resample its expected copies count too."""
    weights = records.weights
    if records.has_sampling_weights:
        return weights
    copies = 0 if drawn_from is None else (weights - 1) / drawn_from
    return np.minimum(weights, 1 + np.maximum(copies, 0))


def _require_width(marginal: Marginal, matrix: Array) -> None:
    if len(marginal.regressor_labels) not in (0, matrix.shape[1]):
        raise StorageError("The file is damaged: its regression does not match its formula.")


def _undefined_at(given: Mapping[Label, object]) -> DataError:
    return DataError(f"The formula gives no number at the covariates {dict(given)!r:.200}.")
