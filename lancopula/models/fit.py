"""What every fitted model has, in two variables or more."""

import os
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.setting import quantile_levels, table_of
from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import MultivariateCopula
from lancopula.core.diagnostics import warn
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import ByColumn, ColumnOrValues, Label, Names, Summary
from lancopula.data.censoring import Censoring
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.data.weights import Weighting
from lancopula.marginals.collection import Marginals
from lancopula.marginals.checks import distribution_doubts
from lancopula.estimators.estimate import AnyEstimate
from lancopula.formats.tables import TextTable
from lancopula.inference import likelihood
from lancopula.io.digest import Digest
from lancopula.marginals.fitted import FittedDistribution
from lancopula.report import summary
from lancopula.report.records import Statistics

Fitted = TypeVar("Fitted", bound=AnyEstimate)


class Fit(ABC, Generic[Fitted]):
    """An immutable fit: the ranked sample, the estimate, and the columns' own distributions."""

    _sample: Sample
    _estimate: Fitted
    _columns: Columns
    _digest: Digest

    def __init__(
        self,
        sample: Sample,
        estimate: Fitted | None = None,
        columns: Columns | None = None,
        digest: Digest | None = None,
    ) -> None:
        if not isinstance(sample, Sample) or estimate is None:
            raise ArgumentError(f"Make a fit with {type(self).__name__}.fit(data).")
        if digest is None:
            # A Dask frame is not kept, so its one pass for the likelihood is made now.
            digest = Digest(
                likelihood.log_likelihood(estimate.scored(sample), sample)
                if sample.is_subsample
                else None
            )
        columns = columns or Columns.of(sample)
        vars(self).update(
            _sample=sample.settled(), _estimate=estimate, _columns=columns, _digest=digest
        )

    def _doubts(self) -> list[str]:
        return [
            *distribution_doubts(self._columns, self._sample),
            *self._estimate.warnings(self._sample),
        ]

    def _warned(self) -> Self:
        for doubt in self._doubts():
            warn(doubt)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A fit cannot be changed, so {name} cannot be set. Fit again instead."
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A fit cannot be changed, so {name} cannot be deleted.")

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._sample, self._estimate, self._columns, self._digest)

    def __repr__(self) -> str:
        columns, name = ", ".join(map(repr, self.columns)), self._estimate.description.short_name
        return f"<{type(self).__name__} of {columns}: {name}, nobs={self.nobs}>"

    @cached_property
    def _scored(self) -> Copula | MultivariateCopula:
        return self._estimate.scored(self._sample)

    def _header(self, variables: list[tuple[str, str]], *more: tuple[str, str]) -> TextTable:
        sample, description = self._sample, self._estimate.description
        size = [("Rows used", f"{len(sample.rows):,}"), ("Sum of weights", f"{sample.total:,.8g}")]
        if sample.has_sampling_weights:
            size = [*size[: not sample.is_subsample], ("Effective size", f"{sample.total:,.1f}")]
        elif sample.rows.weights is None or sample.is_subsample:
            size = [("Rows used", f"{sample.total:,.0f}")]
        size.append(("Rows dropped", f"{sample.n_dropped:,}"))
        statistics = Statistics(size, self.df_model, self.llf, self.aic, self.bic)
        return summary.header(description.title, [*variables, *description.rows, *more], statistics)

    @abstractmethod
    def summary(self, alpha: float = 0.05, max_rows: int = 25) -> Summary:
        """The fit as tables and notes."""

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def columns(self) -> Names:
        """The names of the variables, in the copula's order."""
        return self._sample.names

    @property
    def nobs(self) -> float:
        """The number of rows used, the sum of frequency weights, or the effective size."""
        return self._sample.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for missing values."""
        return self._sample.n_dropped

    @property
    def df_model(self) -> float:
        """The number of parameters; under a penalty, the effective number.

        Without a family it is no more than the data can tell apart, which is 1 in a 2 × 2 table.
        """
        if self._digest.df_model is not None:
            return self._digest.df_model
        return self._estimate.degrees_of_freedom_in(self._sample.level_counts)

    @property
    def llf(self) -> float:
        """The log-likelihood of the copula, which is 0 for independence.

        An untied row adds the log density at (rank - 1/2) / nobs. A tied row is a rectangle of
        ranks, and adds the log of that rectangle's mass over its area.
        """
        return self._computed_llf if self._digest.llf is None else self._digest.llf

    @cached_property
    def _computed_llf(self) -> float:
        return likelihood.log_likelihood(self._scored, self._sample)

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2 df_model - 2 llf``."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``log(nobs) df_model - 2 llf``."""
        return float(np.log(self.nobs) * self.df_model - 2 * self.llf)

    @property
    def distributions(self) -> dict[Label, FittedDistribution]:
        """Each column's own distribution, by name."""
        return {
            name: FittedDistribution(self._columns, at, self._sample)
            for at, name in enumerate(self.columns)
        }

    def quantile(self, q: ArrayLike) -> pd.Series | pd.DataFrame:
        """The distributions' quantiles, inf {x : F(x) ≥ q}.

        Under covariates they are those of a least-squares column's residuals, and of any other
        column over all of the training rows.

        Parameters
        ----------
        q : float or list of float

        Returns
        -------
        Series by column, or a DataFrame with a row for each `q`
        """
        levels = quantile_levels(q)
        values = [
            self._columns.overall_quantiles(at, levels.ravel()) for at in range(len(self.columns))
        ]
        table = table_of(self.columns, values, levels.ravel())
        return table if levels.ndim else table.iloc[0]

    def score(
        self,
        data: Any,
        weights: ColumnOrValues = None,
        *,
        weight_kind: str = "frequency",
        events: ByColumn | None = None,
        detected: ByColumn | None = None,
    ) -> float:
        """The mean log-likelihood of new rows, placed by the training margins.

        It is 0 for independence, and higher is better. A value that is tied in the training rows
        stands for all of their ranks, as in `llf`. One beyond the training range counts as the
        most extreme, and incomplete rows are left out. So are impossible ones, with a warning. A
        formula is applied first, so with covariates the score is that of the residuals.

        Parameters
        ----------
        data : DataFrame, dict or array
        weights, weight_kind
            As for the fit. Both kinds give the same weighted mean.
        events, detected : dict, optional
            As for the fit. By default the flags are read from the columns that the fit named.
        """
        placing = (
            self._columns if self._sample.rows_omitted else self._columns.by_ranks(self._sample)
        )
        rows, covariates = self._columns.observe(
            data, Weighting(weights, weight_kind), Censoring.of(events, detected), placing
        )
        return float(np.average(self._row_logs(rows, covariates), weights=rows.weights))

    def _row_logs(self, rows: Observations, covariates: pd.DataFrame | None) -> Array:
        return likelihood.of_rows(self._scored, rows)

    def _held_out_scorer(self, training: Sample) -> likelihood.Scorer:
        copula = self._estimate.held_out_copula(training)
        return lambda rows, _: likelihood.of_rows(copula, rows)

    def _full_digest(self) -> Digest:
        return Digest(self.llf, np.zeros(0))

    def save(self, path: str | os.PathLike[str], data: bool = True) -> None:
        """Write the fit as JSON, atomically, for `lancopula.load`.

        Parameters
        ----------
        path : str or path-like
        data : bool
            By default the file holds the fitted columns' rows, so guard it as you would the data.
            With False it holds no row, and still evaluates and answers. It then reveals the fitted
            copula and distributions: for an empirical one, that is all of the column's values, in
            sorted order. The manual lists the rest.
        """
        # The codec knows every kind of model, which would slow the import of the package.
        from lancopula.io.fits import Contents, write_fit
        from lancopula.io.sharing import without_rows

        contents = Contents(self._sample, self._estimate, self._columns, Digest(self.llf))
        if not data or self._sample.rows_omitted:
            digest = self._full_digest()._replace(df_model=self.df_model)
            contents = without_rows(contents._replace(digest=digest))
        write_fit(path, contents)
