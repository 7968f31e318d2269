"""A comparison of fits: its table, its summary and its plot."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Generic, Literal, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from lancopula.copulas.copula import Copula
from lancopula.core.arguments import listing, option
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import (
    Figure,
    Label,
    Levels,
    Summary,
    index_of,
)
from lancopula.estimators.estimate import AnyEstimate
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.fit import Fit
from lancopula.models.plotting import criterion_of
from lancopula.report import rankings

AnyFit: TypeAlias = Fit[AnyEstimate]
Model = TypeVar("Model", bound=AnyFit)
DEFAULT_FOLDS = 5


class Comparison(Generic[Model]):
    """Several fits to the same rows. Made by `compare`, `compare_orders` and `compare_families`.

    Index it by an order or a name for that fit.

    Attributes
    ----------
    best
        The best order, or the best model's name.

    Examples
    --------
    >>> import lancopula as lc
    >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
    >>> result.best, result[2].N
    (2, 2)
    """

    def __init__(
        self, fits: dict[Label, Model], table: pd.DataFrame, best: Label, note: str
    ) -> None:
        self._fits = fits
        self._table = table
        self._note = note
        self.best = best

    def __getitem__(self, key: Label) -> Model:
        if key not in self._fits:
            raise KeyError(f"{key!r} was not compared. The choices are {listing(self._fits)}.")
        return self._fits[key]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each fit.

        ``lscv`` (lower is better); ``heldout_loglik``, the mean log density of held-out rows;
        ``std_err``, that of its gap to the highest; ``rho_s``; ``tau``; ``negative_mass`` of the
        raw series; and ``best``. Families have ``df_model``, ``llf``, ``aic``, ``bic``, ``tau``,
        ``lower_tail`` and ``upper_tail`` instead. Other models have ``df_model`` and ``llf``
        beside the held-out score. Models whose parametric distributions differ also have
        ``joint_llf``, ``joint_aic`` and ``joint_bic``.
        """
        return self._table.assign(best=[key == self.best for key in self._table.index])

    def summary(self) -> Summary:
        """The table, with the best row marked, as a statsmodels Summary.

        Examples
        --------
        >>> import lancopula as lc
        >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
        >>> result.summary().tables[0].title
        'Comparison of orders'
        """
        return rankings.summarize(self.table, self._note)

    def as_text(self) -> str:
        """The summary as plain text.

        Examples
        --------
        >>> import lancopula as lc
        >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
        >>> text = result.as_text()
        """
        return self.summary().as_text()

    def as_html(self) -> str:
        """The summary as HTML.

        Examples
        --------
        >>> import lancopula as lc
        >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
        >>> html = result.as_html()
        """
        return self.summary().as_html()

    def as_latex(self) -> str:
        """The table as a captioned LaTeX float, for the booktabs package.

        Examples
        --------
        >>> import lancopula as lc
        >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
        >>> latex = result.as_latex()
        """
        return self.summary().as_latex()

    def as_csv(self) -> str:
        """The summary as CSV.

        Examples
        --------
        >>> import lancopula as lc
        >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
        >>> csv = result.as_csv()
        """
        return self.summary().as_csv()

    def plot(
        self,
        kind: Literal["both", "score", "density"] = "both",
        *,
        scale: Literal["uniform", "normal"] = "uniform",
        levels: Levels = None,
    ) -> Figure:
        """Draw the comparison.

        Parameters
        ----------
        kind : {"both", "score", "density"}
            The score (LSCV by order, or what the models were ranked by), the densities side by
            side on one colour scale, or both.
        scale : {"uniform", "normal"}
            For the densities.
        levels : int or list of float, optional
            As for a copula's ``plot``.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> import lancopula as lc
        >>> result = lc.compare_orders(lc.datasets.load("engel"), margins="normal", orders=[1, 2])
        >>> figure = result.plot()
        """
        option("kind", kind, ("both", "score", "density"))
        best = self[self.best]
        if not all(isinstance(fit, Copula) for fit in self._fits.values()):
            if kind == "density":
                raise ArgumentError(
                    "These models have no single density to draw. Use each one's plot."
                )
            kind = "score"
        titles = rankings.panel_titles(self.table) if kind != "score" else {}
        grids = {
            title: cast(Copula, self[key])._density_grid(scale) for key, title in titles.items()
        }
        lscv = None
        if self._table.index.name == "N" and isinstance(best, LancasterCopula):
            lscv = criterion_of(best._estimate, best._sample)
        return rankings.figure(self._table, grids, lscv, kind, levels)


def _row(fit: AnyFit, scores: dict[str, float], paired: bool) -> dict[str, float]:
    if not (paired and isinstance(fit, LancasterCopula)):
        return {**scores, "df_model": fit.df_model, "llf": fit.llf}
    return {
        "lscv": np.nan if fit.series is None or fit.lscv is None else fit.lscv["lscv"][fit.N],
        **scores,
        "rho_s": fit.rho_s,
        "tau": fit.tau,
        "negative_mass": np.nan if fit.series is None else fit.series._masses[1],
    }


def held_out_table(
    fits: Mapping[Label, AnyFit], scores: Array, weights: Array, by: str
) -> pd.DataFrame:
    """`scores` has each fit's log-likelihood of each held-out row."""
    shares = weights / weights.sum()
    # The variance of a weighted mean, for rows that are drawn once or are repeated.
    has_sampling_weights = next(iter(fits.values()))._sample.has_sampling_weights
    spread = shares**2 if has_sampling_weights else shares / weights.sum()
    means = scores @ shares
    with np.errstate(invalid="ignore"):
        gaps = scores - scores[np.argmax(means)]
        errors = np.sqrt((gaps - (gaps @ shares)[:, None]) ** 2 @ spread)
    paired = all(isinstance(fit, LancasterCopula) for fit in fits.values())
    rows = [
        _row(fit, {"heldout_loglik": mean, "std_err": error}, paired)
        for fit, mean, error in zip(fits.values(), means, errors, strict=True)
    ]
    return pd.DataFrame(rows, index=index_of(fits, name=by))
