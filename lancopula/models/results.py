"""A fit that has parameters, with statsmodels' members for them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import warn
from lancopula.core.numerics import Array
from lancopula.core.progress import shows_progress
from lancopula.core.wald import normal_pvalues
from lancopula.inference import influence
from lancopula.inference.errors import parameter_factors
from lancopula.inference.notes import missing_cell_error_notes
from lancopula.io.digest import Digest
from lancopula.models.fit import Fit, Fitted
from lancopula.report.records import Coefficients


@shows_progress
class Results(Fit[Fitted]):
    def _coefficients(self, alpha: float) -> Coefficients:
        found = self._estimate.parameters
        errors = self._standard_errors
        bounds = found.normal_bounds(errors, alpha)
        unreliable = np.isin(range(len(errors)), found.unreliable)
        nulls = np.broadcast_to(found.nulls, errors.shape)
        return Coefficients(found.labels, found.values, errors, bounds, unreliable, alpha, nulls)

    @property
    def params(self) -> pd.Series:
        """The estimates: ``rho[n]``, ``theta[n,k]`` or a family's free parameters."""
        found = self._estimate.parameters
        return pd.Series(found.values.copy(), index=pd.Index(found.labels, dtype=str))

    def _error_factors(self) -> Iterator[Array]:
        self._sample.require_rows("cov_params")
        return parameter_factors(self._sample, self._estimate, self._marginals)

    @cached_property
    def _standard_errors(self) -> Array:
        if self._digest.errors is not None:
            return self._digest.errors
        return influence.standard_errors(self._error_factors())

    @property
    def bse(self) -> pd.Series:
        """Standard errors that allow for estimated ranks and regressions, at the chosen order."""
        return pd.Series(self._standard_errors.copy(), index=self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """The z statistics against independence; see `pvalues`."""
        return (self.params - self._estimate.parameters.nulls) / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values for each parameter having its value at independence.

        That is 0 for a coefficient, and 1 for a parameter such as Gumbel's θ. A parameter that has
        no such value, as Student's ``df`` has not, gets NaN.
        """
        self._warn_if_unreliable()
        return normal_pvalues(self.tvalues)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), family="gumbel")
        >>> fit.cov_params().round(2)
               theta
        theta   0.06
        """
        labels = self.params.index
        return pd.DataFrame(influence.covariance(self._error_factors()), labels, labels)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal confidence intervals; for a family's shapes, normal on the log scale.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            The lower bounds in column 0 and the upper in column 1, as in statsmodels.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), family="gumbel")
        >>> fit.conf_int().round(1)
                 0    1
        theta  3.6  4.6
        """
        bounds = self._coefficients(alpha).bounds
        self._warn_if_unreliable()
        return pd.DataFrame(bounds, index=self.params.index)

    def _warn_if_unreliable(self) -> None:
        for found in missing_cell_error_notes(self._marginals.variables.schema):
            warn(*found)
        labels = self.params.index[list(self._estimate.parameters.unreliable)]
        if len(labels):
            warn(
                "unreliable-interval",
                f"The normal intervals and p-values of {listing(labels, 4)} cannot be trusted: "
                "estimates on an unbounded basis past order 1, or on a boundary, are far from "
                "normal. Use bootstrap().",
            )

    def _full_digest(self) -> Digest:
        return Digest(self.llf, self._standard_errors)
