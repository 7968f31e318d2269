"""What every fitted model has, in two variables or more."""

import os
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from lancopula import storage
from lancopula.arguments import probabilities
from lancopula.data.sample import Sample, complete_rows, read_weights
from lancopula.data.variables import Variables
from lancopula.errors import ArgumentError, DataError
from lancopula.inference import likelihood
from lancopula.inference.parameters import NormalInference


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
            llf = likelihood.log_likelihood(estimate.copula, sample)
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
        """The number of rows used, or the sum of their weights."""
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
    def df_model(self) -> float:
        """The number of parameters; under a penalty, the effective number."""
        return self._estimate.degrees_of_freedom

    @property
    def llf(self) -> float:
        """The log-likelihood of the copula at the pseudo-observations (rank - 1/2) / nobs."""
        if self._llf is None:
            vars(self)["_llf"] = likelihood.log_likelihood(self, self._sample)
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

    def score(self, data: Any, weights: Any = None) -> float:
        """The mean log copula density of new rows, placed by the training margins.

        It is 0 for independence, and higher is better. A value beyond the training range counts
        as the most extreme one, and incomplete rows are left out. A formula is applied first, so
        with covariates the score is that of the residuals.

        Parameters
        ----------
        data : DataFrame, dict or array
        weights : column name or array_like, optional
        """
        frame = self._variables.frame(data)
        adjusted, counts = self._variables.adjusted(frame), read_weights(frame, weights)
        values, counts, _, _ = complete_rows(adjusted, self.columns, counts, "drop")
        if not len(values[0]):
            raise DataError(f"The data have no row in which {self.columns} are all known.")
        return float(
            np.average(likelihood.log_densities(self, self._sample, values), weights=counts)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, atomically, for `lancopula.load`.

        The file holds the fitted columns' values, so guard it as you would the data.

        Parameters
        ----------
        path : str or path-like
        """
        record = {
            "kind": self._estimate.kind,
            "estimate": storage.fields_of(self._estimate),
            "sample": storage.sample_record(self._sample),
            "formula": self._variables.record(),
            "llf": self.llf,
        }
        storage.write(path, record)
