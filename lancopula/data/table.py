"""A table that has been read: rows of typed columns. The marginals are fitted to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.codings import LabelCoding
from lancopula.data.ranks import Ranks
from lancopula.data.records import Records, Regressors
from lancopula.data.sample import Sample, rank_columns
from lancopula.data.variables import Variables


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. Its rows are gathered only if a marginal asks for more than ranks."""

    variables: Variables
    sample: Sample
    position: int

    @property
    def name(self) -> Label:
        return self.sample.names[self.position]

    @property
    def coding(self) -> LabelCoding | None:
        """How its labels were made numbers, if it holds any."""
        coding = self.variables.codings.get(self.name)
        return coding if isinstance(coding, LabelCoding) else None

    @property
    def is_censored(self) -> bool:
        return self.name in self.variables.censoring

    @property
    def regressors(self) -> Regressors:
        return self.variables.regressors[self.position]

    @property
    def ranks(self) -> Ranks:
        """Its values in order. In the sample of a fit, those of a regression are its residuals."""
        return self.sample.ranks[self.position]

    @cached_property
    def records(self) -> Records:
        """Its rows, with the values as they were read."""
        return self.variables.records(self.sample, self.position)

    @property
    def merged_records(self) -> Records:
        """The same, with equal values as one weighted row unless more tells them apart."""
        if self.is_censored or self.regressors.has_covariates:
            return self.records
        return Records.of_ranks(self.ranks)

    def with_values(self, values: Array) -> "Column":
        """A plain column of other values in the same rows, such as residuals."""
        weights = self.sample.rows.weights
        sample = rank_columns([self.name], [values], weights, self.sample.weight_kind)
        return Column(Variables(sample.names), sample, 0)


class Table(NamedTuple):
    """The rows, and the variables, which know each column's type and how to read more of it."""

    variables: Variables
    sample: Sample

    @property
    def columns(self) -> list[Column]:
        return [Column(self.variables, self.sample, at) for at in range(len(self.sample.names))]

    def resampled(self, weights: Array) -> "Table":
        """The same rows with other weights. Those of no weight are left out."""
        rows = replace(self.sample.rows, weights=weights).take(weights > 0)
        sample = self.sample.subset(rows)
        return Table(self.variables.reweighted(sample), sample)
