"""Labelled estimates with normal inference, as statsmodels has them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from lancopula.arguments import fraction, listing
from lancopula.errors import warn
from lancopula.inference import influence
from lancopula.numerics import Array


def normal_interval(centre: Array, error: Array, alpha: float) -> Array:
    margin = -scipy.special.ndtri(fraction("alpha", alpha) / 2) * error
    return np.column_stack([centre - margin, centre + margin])


class NormalInference(ABC):
    """What follows from parameters and their first-order errors."""

    @property
    @abstractmethod
    def params(self) -> pd.Series:
        """The estimates, by label."""

    @abstractmethod
    def _error_factors(self) -> Iterator[Array]: ...

    @property
    @abstractmethod
    def _doubtful(self) -> np.ndarray:
        """Marks the parameters whose estimates are far from normal."""

    @property
    def _shapes(self) -> list[int]:
        """The positions of the parameters whose estimates are nearer normal on the log scale."""
        return []

    @cached_property
    def _standard_errors(self) -> Array:
        return influence.standard_errors(self._error_factors())

    @property
    def bse(self) -> pd.Series:
        """Standard errors that allow for estimated ranks, conditional on the chosen order."""
        return pd.Series(self._standard_errors.copy(), index=self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """The z statistics, ``params / bse``."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values for each parameter being 0."""
        self._warn_if_doubtful()
        return self._pvalues

    @property
    def _pvalues(self) -> pd.Series:
        return 2 * scipy.special.ndtr(-self.tvalues.abs())

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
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
        """
        bounds = self._bounds(alpha)
        self._warn_if_doubtful()
        return pd.DataFrame(bounds, index=self.params.index)

    def _warn_if_doubtful(self) -> None:
        if len(labels := self.params.index[self._doubtful]):
            warn(
                f"The normal intervals and p-values of {listing(labels, 4)} cannot be trusted: "
                "estimates on an unbounded basis past order 1, or on a boundary, are far from "
                "normal. For two columns, use bootstrap()."
            )

    def _bounds(self, alpha: float) -> Array:
        values, errors, shapes = self.params.to_numpy(), self._standard_errors, self._shapes
        bounds = normal_interval(values, errors, alpha)
        logs = normal_interval(np.log(values[shapes]), errors[shapes] / values[shapes], alpha)
        with np.errstate(over="ignore"):
            bounds[shapes] = np.exp(logs)
        return bounds
