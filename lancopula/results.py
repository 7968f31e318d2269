"""What every fitted model has, in two variables or more."""

import os
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from lancopula.arguments import probabilities
from lancopula.copulas.base import Copula
from lancopula.data.sample import Sample, complete_rows
from lancopula.data.variables import Variables
from lancopula.data.weights import Weighting
from lancopula.errors import ArgumentError, DataError
from lancopula.estimation.multivariate.base import MultivariateCopula
from lancopula.inference import likelihood
from lancopula.inference.parameters import NormalInference
from lancopula.io.fits import Contents, write_fit


class Results(NormalInference):
    """An immutable fit: the ranked sample, the estimate, and how to read new data."""

    _sample: Sample
    _estimate: Any
    _variables: Variables
    _llf: float | None

    def __init__(
        self, sample: Sample, estimate: Any = None, variables: Any = None, llf: float | None = None
    ) -> None:
        if not isinstance(sample, Sample):
            raise ArgumentError(f"Make a fit with {type(self).__name__}.fit(data).")
        if sample.partial and llf is None:
            llf = likelihood.log_likelihood(estimate.scored(sample), sample)
        variables = variables or Variables(sample.names)
        vars(self).update(
            _sample=sample.settled(), _estimate=estimate, _variables=variables, _llf=llf
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"A fit cannot be changed, so {name} cannot be set. Fit again instead."
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A fit cannot be changed, so {name} cannot be deleted.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._sample, self._estimate, self._variables, self._llf)

    def __repr__(self) -> str:
        columns = ", ".join(map(repr, self.columns))
        return (
            f"<{type(self).__name__} of {columns}: {self._estimate.short_name()}, nobs={self.nobs}>"
        )

    @property
    @abstractmethod
    def _scored(self) -> Copula | MultivariateCopula:
        """The copula that likelihoods are taken from."""

    @abstractmethod
    def summary(self, alpha: float = 0.05, max_rows: int = 25) -> Any:
        """The fit as tables and notes."""

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def columns(self) -> tuple[Any, ...]:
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
    def params(self) -> pd.Series:
        """The estimates: ``rho[n]``, ``theta[n,k]`` or a family's free parameters."""
        labels = pd.Index(self._estimate.labels, dtype=str)
        return pd.Series(self._estimate.values.copy(), index=labels)

    @property
    def _doubtful(self) -> np.ndarray:
        return self._estimate.doubtful

    @property
    def df_model(self) -> float:
        """The number of parameters; under a penalty, the effective number."""
        return self._estimate.degrees_of_freedom

    @property
    def llf(self) -> float:
        """The log-likelihood of the copula, which is 0 for independence.

        An untied row adds the log density at (rank - 1/2) / nobs. A tied row is a rectangle of
        ranks, and adds the log of that rectangle's mass over its area.
        """
        if self._llf is None:
            vars(self)["_llf"] = likelihood.log_likelihood(self._scored, self._sample)
        return vars(self)["_llf"]

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2 df_model - 2 llf``."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``log(nobs) df_model - 2 llf``."""
        return float(np.log(self.nobs) * self.df_model - 2 * self.llf)

    def quantile(self, q: Any) -> Any:
        """The empirical quantiles, inf {x : F(x) ≥ q}; of the residuals, if there are covariates.

        Parameters
        ----------
        q : float or list of float

        Returns
        -------
        Series by column, or a DataFrame with a row for each `q`
        """
        levels = probabilities("q", q)
        if np.isnan(levels).any() or levels.ndim > 1:
            raise ArgumentError(f"q={q!r} must be a probability or a list of them.")
        values = np.column_stack([ranks.quantile(levels.ravel()) for ranks in self._sample.ranks])
        columns = pd.Index(list(self.columns), tupleize_cols=False)
        table = pd.DataFrame(values, index=levels.ravel(), columns=columns)
        return table if levels.ndim else table.iloc[0]

    def score(self, data: Any, weights: Any = None, *, weight_kind: str = "frequency") -> float:
        """The mean log-likelihood of new rows, placed by the training margins.

        It is 0 for independence, and higher is better. A value that is tied in the training rows
        stands for all of their ranks, as in `llf`. One beyond the training range counts as the
        most extreme, and incomplete rows are left out. A formula is applied first, so with
        covariates the score is that of the residuals.

        Parameters
        ----------
        data : DataFrame, dict or array
        weights, weight_kind
            As for the fit. Both kinds give the same weighted mean.
        """
        weighting = Weighting(weights, weight_kind)
        frame = self._variables.frame(data, weighting.columns)
        adjusted, read = self._variables.adjusted(frame), weighting.read(frame)
        values, counts, _, _ = complete_rows(
            adjusted, self.columns, Weighting(read, weight_kind), "drop"
        )
        if not len(values[0]):
            raise DataError(f"The data have no row in which {self.columns} are all known.")
        rows = self._sample.place(values, counts)
        return float(np.average(likelihood.of_rows(self._scored, rows), weights=rows.weights))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, atomically, for `lancopula.load`.

        The file holds the fitted columns' values, so guard it as you would the data.

        Parameters
        ----------
        path : str or path-like
        """
        write_fit(path, Contents(self._sample, self._estimate, self._variables, self.llf))
