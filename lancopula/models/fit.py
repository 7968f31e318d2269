"""What every fitted model has, in two variables or more."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.densities import training_loglik
from lancopula.answers.dependence import Dependence
from lancopula.answers.joint import JointDistribution
from lancopula.answers.members import Answers
from lancopula.answers.model import JointModel
from lancopula.answers.parsing import position_of
from lancopula.copulas.copula import Copula
from lancopula.copulas.cube import MultivariateCopula
from lancopula.core.arguments import Seed, fraction, whole_number
from lancopula.core.diagnostics import Diagnostic, warn
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.parallel import Workers
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    Axes,
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Figure,
    Label,
    LogAxes,
    MaybeAxes,
    Names,
    Summary,
    TableLike,
)
from lancopula.data.censoring import Censoring
from lancopula.data.frames import as_names
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.data.weights import Weighting
from lancopula.estimators.estimate import AnyEstimate
from lancopula.formats.tables import TextTable, number
from lancopula.inference import likelihood
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.censoring_notes import extrapolation_warnings
from lancopula.inference.notes import ROWS_OMITTED
from lancopula.inference.refits import Refitter
from lancopula.inference.replicates import Replication
from lancopula.io.digest import Digest
from lancopula.marginals.checks import marginal_notes, marginal_warnings
from lancopula.marginals.collection import Marginals
from lancopula.marginals.fitted import FittedDistribution
from lancopula.marginals.marginal import Marginal
from lancopula.marginals.new_rows import observe
from lancopula.models.column_plots import require_few
from lancopula.models.column_summary import column_tables
from lancopula.models.fit_checks import Panel, column_panels, figure_of
from lancopula.models.return_plots import CurveRequest, return_curves
from lancopula.report import notes, summary

Fitted = TypeVar("Fitted", bound=AnyEstimate, covariant=True)
# Three rows of panels.
_CHECKED_COLUMNS = 9


class Report(NamedTuple):
    """The copula's part of a summary."""

    tables: list[TextTable]
    notes: list[Diagnostic]


@shows_progress
class Fit(Answers, ABC, Generic[Fitted]):
    """An immutable fit: the sample, the copula's estimate, and the columns' marginals.

    A subclass adds its estimator, its copula and that copula's part of the summary.
    """

    _sample: Sample
    _estimate: Fitted
    _marginals: Marginals
    _digest: Digest
    # A summary lists this many rows of a table unless it is told otherwise.
    _shown_rows: ClassVar[int] = 12

    def __init__(
        self,
        sample: Sample,
        estimate: Fitted | None = None,
        marginals: Marginals | None = None,
        digest: Digest | None = None,
    ) -> None:
        if not isinstance(sample, Sample) or estimate is None:
            raise ArgumentError(f"Make a fit with {type(self).__name__}.fit(data).")
        digest = digest or Digest()
        if sample.is_subsample and digest.llf is None:
            # A Dask frame is not kept, so its one pass for the likelihood is made now.
            digest = digest._replace(llf=likelihood.log_likelihood(estimate.scored(sample), sample))
        vars(self).update(
            _sample=sample.settled(),
            _estimate=estimate,
            _marginals=marginals or Marginals.empirical(sample),
            _digest=digest,
        )

    def _checked(self, given: Iterable[Diagnostic]) -> Self:
        """The last step of a public fit: keep the warnings `given` so far, and give the rest."""
        vars(self)["_digest"] = self._digest._replace(warnings=tuple(given))
        for found in self._checks():
            warn(*found)
        return self

    def _checks(self) -> list[Diagnostic]:
        """Reasons not to rely on this fit that its rows show."""
        sample = self._sample
        found = [*marginal_warnings(self._marginals, sample), *self._estimate.warnings(sample)]
        if not self._estimate.is_parametric:
            found += extrapolation_warnings(sample, self._marginals)
        return found

    @cached_property
    def _warnings(self) -> tuple[Diagnostic, ...]:
        checks = [] if self._sample.rows_omitted else self._checks()
        return tuple(dict.fromkeys([*self._digest.warnings, *checks]))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A fit cannot be changed, so {name} cannot be set. Fit again instead."
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A fit cannot be changed, so {name} cannot be deleted.")

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._sample, self._estimate, self._marginals, self._digest)

    def __repr__(self) -> str:
        columns = ", ".join(map(repr, self.columns))
        name = self._estimate.description.short_name
        return f"<{type(self).__name__} of {columns}: {name}, nobs={self.nobs}>"

    @cached_property
    def _scored(self) -> Copula | MultivariateCopula:
        return self._estimate.scored(self._sample)

    @property
    def _names(self) -> Names:
        return self.columns

    def _dependence(self, marginals: Sequence[Marginal]) -> Dependence:
        return self._estimate.copula._dependence(marginals)

    @cached_property
    def _model(self) -> JointModel:  # type: ignore[override]
        estimate = self._estimate
        return JointModel(
            self._dependence(self._marginals.each),
            self._marginals,
            self._sample.total,
            estimate.weighs_tails,
            estimate.target,
        )

    @property
    def joint(self) -> JointDistribution:
        """The copula and the columns' distributions together. The fit's answers are its answers."""
        return JointDistribution._of_fit(self, list(self.distributions.values()), self._model)

    def _header(self, variables: list[tuple[str, str]], *more: tuple[str, str]) -> TextTable:
        """What was fitted, beside how well it fits."""
        sample = self._sample
        description = self._estimate.description
        rows = ("Rows used", f"{len(sample.rows):,}")
        if sample.has_sampling_weights:
            size = [] if sample.is_subsample else [rows]
            size.append(("Effective size", f"{sample.total:,.1f}"))
        elif sample.rows.weights is None or sample.is_subsample:
            size = [("Rows used", f"{sample.total:,.0f}")]
        else:
            size = [rows, ("Sum of weights", f"{sample.total:,.8g}")]
        statistics = [
            *size,
            ("Rows dropped", f"{sample.n_dropped:,}"),
            ("Df Model", f"{round(self.df_model, 1):g}"),
            ("Log-Likelihood", number(self.llf, 2)),
            ("AIC", number(self.aic, 2)),
            ("BIC", number(self.bic, 2)),
        ]
        described = [*variables, *description.rows, *more]
        return TextTable.of_pairs(description.title, described, statistics)

    @abstractmethod
    def _copula_report(self, alpha: float, max_rows: int) -> Report: ...

    def _notes(self, report: Report) -> list[Diagnostic]:
        omitted = [ROWS_OMITTED] if self._sample.rows_omitted else []
        on_columns = marginal_notes(self._marginals, spreads=self._estimate.kind == "varying")
        return notes.gravest_first(self._warnings, [*omitted, *report.notes, *on_columns])

    def summary(self, alpha: float = 0.05, max_rows: int | None = None) -> Summary:
        """The fit as tables: what was fitted, the dependence, the coefficients and the columns.

        Any notes follow, the gravest first. `diagnostics` has each in full.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        max_rows : int, optional
            The most rows in any list: of coefficients, edges, pairs or values of covariates. By
            default it is 6 for a `LancasterCopula`, and 12 for any other fit.

        Returns
        -------
        statsmodels Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> summary = fit.summary()
        >>> summary.tables[1].data[1][0]
        "Kendall's tau"
        >>> latex = summary.as_latex()
        """
        fraction("alpha", alpha)
        most = self._shown_rows if max_rows is None else whole_number("max_rows", max_rows, 1)
        report = self._copula_report(alpha, most)
        tables = [*report.tables, *column_tables(self._marginals, self._sample, alpha)]
        return summary.document(tables, notes.shown(self._notes(report)))

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each thing that the fit warned of, or that its summary notes, gravest first.

        The columns are ``code``, ``column`` and ``message``. ``column`` is None for a row about the
        whole fit. A warning has the same ``code``, and the manual lists each with its remedy.
        """
        found = self._notes(self._copula_report(0.05, self._shown_rows))
        rows = [(note.code, note.column, note.message) for note in found]
        return pd.DataFrame(rows, columns=["code", "column", "message"], dtype=object)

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

    @cached_property
    def joint_llf(self) -> float | None:
        """The log-likelihood of the copula and the columns' distributions together.

        It is the sum of `log_density` over the training rows. It is None unless every column has
        a parametric distribution. A value that was rounded to an end of its support, such as a
        gamma's 0, adds the mean density over half the way to the next value.
        """
        if self._marginals.edf is None:
            return None
        if self._digest.joint_llf is not None:
            return self._digest.joint_llf
        self._sample.require_all_rows("joint_llf")
        return training_loglik(self._model, self._sample)

    def _joint_criterion(self, cost: float) -> float | None:
        count = self._marginals.edf
        if count is None or self.joint_llf is None:
            return None
        return float(cost * (self.df_model + count) - 2 * self.joint_llf)

    @property
    def joint_aic(self) -> float | None:
        """Akaike's criterion from `joint_llf`, counting the distributions' parameters too."""
        return self._joint_criterion(2)

    @property
    def joint_bic(self) -> float | None:
        """Schwarz's criterion from `joint_llf`, counting the distributions' parameters too."""
        return self._joint_criterion(np.log(self.nobs))

    @property
    def distributions(self) -> dict[Label, FittedDistribution]:
        """Each column's own distribution, by name."""
        return {
            name: FittedDistribution(self._marginals, at, self._sample)
            for at, name in enumerate(self.columns)
        }

    def bootstrap(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        reselect: bool = False,
        block: int | None = None,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> BootstrapResult[Self]:
        """Resample the rows, and fit the copula, the distributions and any regression again.

        A vine keeps its structure: its edges and its discrete columns. An answer's interval also
        allows for weak dependence in the trees that ``truncate="auto"`` cut.

        Parameters
        ----------
        n_boot : int
        rng : int or numpy Generator, optional
        reselect : bool
            Choose N again in each draw, on the same basis and by leave-one-out or evidence. A
            varying copula then chooses its shapes again too. It does not apply to a vine.
        block : int, optional
            For a time series: resample circular blocks of this many consecutive rows.
        progress : bool
            Whether to show a bar once the work runs past a second or two.
        n_jobs : int, optional
            The number of workers, as in scikit-learn: -1 is every core, and None is one unless
            joblib's ``parallel_config`` says otherwise. The results do not depend on it. The
            result's ``interval`` and bands use it too.

        Returns
        -------
        BootstrapResult
            With ``conf_int``, and ``interval`` for any answer. A `LancasterCopula`'s also has
            ``pdf_band`` and ``cdf_band``.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> result = fit.bootstrap(99, rng=0)
        >>> result.conf_int().loc["tau"].round(2).tolist()
        [0.29, 0.33]
        """
        plan = Replication.of(n_boot, rng, Workers(n_jobs, progress))
        return BootstrapResult(
            self._sample, self._estimate, self._marginals, type(self), plan, reselect, block
        )

    def plot_return_curves(
        self,
        years: ArrayLike,
        per_year: float,
        kind: Literal["and", "or", "kendall"] = "and",
        ax: MaybeAxes = None,
        *,
        below: ColumnNames = None,
        at: ByColumn | None = None,
        bootstrap: BootstrapResult[Self] | None = None,
        log: LogAxes = None,
    ) -> Axes:
        """Draw return curves over the data, for a fit of two columns.

        Parameters
        ----------
        years : float or list of float
        per_year, kind, below, at
            As for `return_curve`.
        ax : matplotlib Axes, optional
        bootstrap : BootstrapResult, optional
            This fit's own, from which each curve gets a pointwise 95% band.
        log : bool or list of columns, optional
            Which axes are logarithmic. By default, that of a column with a long tail and no
            negative value.

        Examples
        --------
        >>> import lancopula as lc
        >>> engel = lc.datasets.load("engel")
        >>> fit = lc.LancasterCopula.fit(engel, family="gumbel", distributions="lognorm")
        >>> ax = fit.plot_return_curves([1, 10], per_year=12)
        """
        request = CurveRequest(years, per_year, kind, below, at)
        return return_curves(self._model, self._sample, request, bootstrap, ax, log)

    @abstractmethod
    def _copula_panels(self) -> list[Panel]:
        """The plots that check the copula."""

    def plot_diagnostics(self, columns: ColumnNames = None) -> Figure:
        """The plots that check the copula, and then one for each column's own distribution.

        Parameters
        ----------
        columns : list, optional
            Whose distributions to check. By default all; or of more than nine, those that the fit
            warned of and then the first.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> figure = fit.plot_diagnostics()
        """
        self._sample.require_rows("A plot of the data")
        if columns is None:
            warned = {found.column for found in self._warnings}
            columns = sorted(self.columns, key=lambda name: name not in warned)[:_CHECKED_COLUMNS]
        variables = self._marginals.variables
        shown = [position_of(variables, name, "columns") for name in as_names("columns", columns)]
        require_few(shown)
        on_columns = column_panels(self._model, self._sample, shown)
        return figure_of([*self._copula_panels(), *on_columns])

    def _plausible_models(self, count: int, rng: np.random.Generator) -> Iterator[JointModel]:
        if self._sample.rows_omitted:
            warn(
                "unreliable-interval",
                "This fit was saved without its rows, so the copies cannot differ by the error of "
                "the fit. Intervals that are pooled from them will be too narrow.",
            )
        # A fit to more rows than memory holds has next to no error.
        if self._sample.is_subsample and self._sample.rows.counts.sum() < 0.999 * self.nobs:
            return super()._plausible_models(count, rng)
        refitter = Refitter(
            replace(self._sample, is_subsample=False), self._estimate, self._marginals
        )
        make_fit: Callable[..., Answers] = type(self)
        return (make_fit(*parts)._model for parts in refitter.first_refits(count, rng))

    def score(
        self,
        data: TableLike,
        weights: ColumnOrValues = None,
        *,
        weight_kind: Literal["frequency", "sampling"] = "frequency",
        events: ByColumn | None = None,
        detected: ByColumn | None = None,
        until: ByColumn | None = None,
    ) -> float:
        """The mean log-likelihood of new rows, on the scale of the training ranks.

        It is 0 for independence, and higher is better. A value that is tied in the training rows
        stands for all of their ranks, as in `llf`. One beyond the training range counts as the
        most extreme, and incomplete rows are left out. So are impossible ones, with a warning. A
        formula is applied first, so with covariates the score is that of the residuals.

        Parameters
        ----------
        data : DataFrame, dict or array
        weights, weight_kind
            As for the fit. Both kinds give the same weighted mean.
        events, detected, until : dict, optional
            As for the fit. By default the flags are read from the columns that the fit named.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.LancasterCopula.fit(spending[::2], ["outpatient", "drug"])
        >>> round(fit.score(spending[1::2]), 1)
        0.1
        """
        weighting = Weighting(weights, weight_kind)
        censoring = Censoring.of(events, detected, until)
        rows, covariates = observe(self._marginals, self._sample, data, weighting, censoring)
        return float(np.average(self._row_logs(rows, covariates), weights=rows.weights))

    def _row_logs(self, rows: Observations, covariates: pd.DataFrame | None) -> Array:
        return likelihood.of_rows(self._scored, rows)

    def _held_out_scorer(self, training: Sample) -> likelihood.Scorer:
        return likelihood.scorer(self._estimate.held_out_copula(training))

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

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> fit.save("engel.json")
        >>> lc.load("engel.json").tau == fit.tau
        True
        """
        # The codec knows every kind of model, which would slow the import of the package.
        from lancopula.io.fits import Contents, write_fit
        from lancopula.io.sharing import without_rows

        digest = Digest(self.llf, warnings=self._digest.warnings)
        contents = Contents(self._sample, self._estimate, self._marginals, digest)
        if not data or self._sample.rows_omitted:
            digest = self._full_digest()._replace(
                df_model=self.df_model,
                joint_llf=self._digest.joint_llf if self._sample.is_subsample else self.joint_llf,
                warnings=self._warnings,
            )
            contents = without_rows(contents._replace(digest=digest))
        write_fit(path, contents)
