"""LancasterCopula: the bivariate fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from lancopula.bases.polynomials import BasisPair
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.series import TruncatedSeries, label_coefficients
from lancopula.core.arguments import Seed, non_defaults, whole_number
from lancopula.core.diagnostics import Diagnostic, recording
from lancopula.core.numerics import Array
from lancopula.core.parallel import Workers
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Distributions,
    Formulas,
    Label,
    Margins,
    Order,
    Splits,
    Summary,
    TableLike,
)
from lancopula.core.wald import normal_interval
from lancopula.data.censoring import Censoring
from lancopula.data.reading import FormulaData, Reader, callers_names, require_keywords_of
from lancopula.data.weights import Weighting
from lancopula.estimators.cross_validation import label_criterion
from lancopula.estimators.ensemble.estimator import EnsembleEstimate
from lancopula.estimators.estimate import Ordered
from lancopula.estimators.folds import reusable
from lancopula.estimators.maxent_estimator import MaxentEstimate
from lancopula.estimators.registry import estimator_for
from lancopula.estimators.series.candidates import basis_specs, column_bases
from lancopula.estimators.series.estimate import SeriesEstimate
from lancopula.estimators.vine.missing_cells import with_cells_filled
from lancopula.estimators.vine.pairs import PairMethod
from lancopula.inference import concordance, hypotheses, notes, tails
from lancopula.inference.errors import as_ranks, measures_with_errors
from lancopula.inference.hypothesis_result import HypothesisResult
from lancopula.inference.replicates import Replication
from lancopula.inference.unseen_tails import heavy_corner_notes
from lancopula.io.digest import Digest
from lancopula.marginals.fitting import fit_marginals
from lancopula.models.fit import Report
from lancopula.models.pair_summary import pair_tails
from lancopula.models.plotting import PairPlots, criterion_of
from lancopula.report import dependence, summary


@shows_progress
class LancasterCopula(PairPlots):
    """A copula fitted to two columns. Make one with `fit` or `from_formula`.

    It is a true copula, with every method of `Copula`, and it cannot be changed. A member that
    has no meaning for the method used is None.

    Examples
    --------
    >>> import lancopula as lc
    >>> spending = lc.datasets.load("randhie")
    >>> fit = lc.LancasterCopula.fit(spending, ["outpatient", "drug"])
    >>> round(fit.rho_s, 2)
    0.45
    """

    # So few keep the summary on one screen.
    _shown_rows = 6

    @classmethod
    def fit(
        cls,
        data: TableLike,
        columns: ColumnNames = None,
        *,
        margins: Margins = "auto",
        N: int | Sequence[int] | Literal["auto", "lscv"] = "auto",
        max_order: int | None = None,
        cv: Splits = None,
        method: Literal["series", "maxent", "ensemble"] = "series",
        family: str | None = None,
        scores: Literal["ranks", "data"] = "ranks",
        weights: ColumnOrValues = None,
        weight_kind: Literal["frequency", "sampling"] = "frequency",
        missing: Literal["drop", "raise", "keep"] = "drop",
        fixed: Mapping[str, float | str] | None = None,
        rotation: Literal[0, 90, 180, 270] = 0,
        distributions: Distributions = "empirical",
        events: ByColumn | None = None,
        detected: ByColumn | None = None,
        until: ByColumn | None = None,
    ) -> Self:
        """Fit a copula. An argument that does not apply is an error, unless it is at its default.

        Parameters
        ----------
        data : DataFrame, dict of columns or array of shape (m, 2)
            Polars, Arrow and Dask tables too. It is never changed. A column may hold numbers,
            booleans, an ordered category or two labels.
        columns : list of two names, optional
            The columns for (u, v); needed unless there are just two.
        margins : str, frozen scipy distribution, a pair of those, or a dict by column
            The reference margins, which give the basis. "normal", "exponential", "gamma", "beta",
            "hyperbolic", "reflected exponential", "reflected gamma" and distributions give the
            diagonal model ρ_n; a bare name has its parameters fitted to the column. "uniform"
            gives the standardized model θ_nk. "auto" chooses by LSCV.
        N : "auto", "lscv", int or (int, int)
            The order: at most 300 for the diagonal model, 100 for the standardized one and 24 for
            maxent. "auto" is LSCV for the series, and the evidence for maxent.
        max_order : int, optional
            The highest order tried. By default it grows with the sample.
        cv : int, splitter or list of (train, test), optional
            By default, exact leave-one-out. Splits number the rows of `data`.
        method : {"series", "maxent", "ensemble"}
            The paper's estimator; a more accurate one with the series in the exponent; or the most
            accurate, which averages that with the classical families and can have tail dependence.
        family : str, optional
            Estimate the parameters of this registered family instead.
        scores : {"ranks", "data"}
            "data" is the paper to the letter, and assumes that the data follow `margins`.
        weights : column name or array_like, optional
        weight_kind : {"frequency", "sampling"}
            Frequency weights count rows: whole numbers equal repeated rows. Sampling weights, as
            from a survey or a decay, give the same fit at any scale, with the penalties, errors and
            tests of their effective size, (Σw)² / Σw².
        missing : {"drop", "raise", "keep"}
            What to do with a row that lacks a value. "keep" uses it, and takes the value to be
            missing at random given the rest of the row. That corrects the distributions too.
        fixed : dict, optional
            With `family`: parameters to hold, each at a value or equal to another by name.
        rotation : {0, 90, 180, 270}
            With `family`: turn it first, as its `rotate` does.
        distributions : one for both columns, a pair, or a dict by column
            The columns' own distributions, which give answers in the data's units. The copula
            still comes from the ranks, except under covariates or censoring. "empirical" is the
            sample's own. "smooth" respects bounds and point masses, and "tails" or `tails` adds
            Pareto tails. A scipy name such as "lognorm" is fitted, and a scipy distribution is
            taken as known. "auto" chooses.
            For counts and categories there are "binary", "ordinal", "poisson", "negbin", "zip",
            "zinb", "truncated-poisson" and "truncated-negbin" for counts that cannot be 0, and
            "two-part" for zero or an amount. In a formula they are regressions, as is a positive
            family such as "lognorm" on a positive column.
        events : dict, optional
            For right censoring: from a column to its flag, which is a column's name or an array.
            1 or True marks an event that was seen, and 0 or False a censored time. The column's
            distribution is then Kaplan-Meier, or a scipy family that `distributions` names.
        detected : dict, optional
            The same for left censoring. 0 or False marks a value below the limit recorded.
        until : dict, optional
            For interval censoring: from a column to its ends, which are a column's name or an
            array. The value is above the column's own and at most the end. Equal ones are an exact
            value, a missing or infinite end is right censoring, and a missing start is left
            censoring. The distribution is Turnbull's estimate, or a scipy family as for `events`.

        Returns
        -------
        LancasterCopula

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.LancasterCopula.fit(spending, ["outpatient", "drug"], margins="normal", N=3)
        >>> fit.rho.round(2).tolist()
        [0.44, 0.14, 0.09]
        """
        options = non_defaults(
            LancasterCopula.fit,
            margins=margins,
            N=N,
            max_order=max_order,
            cv=reusable(cv),
            family=family,
            scores=scores,
            fixed=fixed,
            rotation=rotation,
        )
        estimator = estimator_for(method, **options)
        censoring = Censoring.of(events, detected, until)
        reader = Reader(Weighting(weights, weight_kind), missing, censoring, can_keep=True)
        with recording() as warnings:
            table = with_cells_filled(reader.read(data, columns), PairMethod())
            sample, marginals = fit_marginals(table, distributions)
            estimate = estimator.fit(sample)
        return cls(sample, estimate, marginals)._checked(warnings)

    @classmethod
    def from_formula(
        cls,
        formula: Formulas,
        data: TableLike,
        *,
        exposure: Label = None,
        offset: Label = None,
        **keywords: object,
    ) -> Self:
        """Fit the copula of two terms of a patsy formula.

        Parameters
        ----------
        formula : str or list of str
            "y ~ x" and "~ x + y" fit the pair (x, y). "y1 + y2 ~ age + C(sex)" fits the copula of
            y1 and y2 given the covariates. A list gives each column its own, as in
            ``["n ~ age + C(sex)", "cost ~ age"]``. Terms may use ``np``, patsy's transforms, your
            own functions, ``offset(x)``, and ``s(x)`` for a smooth, which takes ``by=`` and
            ``period=``. Data come from `data` alone.
        data : DataFrame or dict of columns
        exposure, offset : column name, optional
            For counts, as in statsmodels. With a list of formulas, only the counts get it.
        **keywords
            As for `fit`, except `columns`.

        Returns
        -------
        LancasterCopula
            Its variables are the terms as written: `simulate` and `predict` answer on that scale.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> formula = "np.log(outpatient) + np.log(drug) ~ age"
        >>> fit = lc.LancasterCopula.from_formula(formula, spending)
        >>> round(fit.tau, 2)
        0.28
        """
        require_keywords_of(cls.fit, keywords)
        fit: Callable[..., Self] = cls.fit
        return fit(FormulaData(formula, data, callers_names(), exposure, offset), **keywords)

    @property
    def _inner(self) -> Copula:
        return self._estimate.copula

    @property
    def _bases(self) -> BasisPair | None:
        if isinstance(self._estimate, SeriesEstimate):
            return self._estimate.bases if self._estimate.expansion.diagonal else None
        return self._inner._bases

    @property
    def method(self) -> str:
        """The kind of fit: "series", "maxent", "ensemble" or "family"."""
        return self._estimate.kind

    @property
    def N(self) -> Order | None:
        """The order; (N1, N2) for the standardized model, and the basis' size for maxent."""
        return self._estimate.order if isinstance(self._estimate, Ordered) else None

    @property
    def margins(self) -> BasisPair | None:
        """The reference margins. They can be passed to another fit."""
        return self._estimate.bases if isinstance(self._estimate, SeriesEstimate) else self._bases

    @property
    def rho(self) -> pd.Series | None:
        """The Lancaster coefficients ρ̂_n, for n from 1 to N.

        On a standardized fit this is only the diagonal θ̂_nn. That model also has all the terms off
        the diagonal, which are in `params`, so `rho` alone does not describe it.
        """
        if not isinstance(self._estimate, SeriesEstimate):
            return None
        terms = self._estimate.terms
        return label_coefficients(terms if terms.ndim == 1 else terms.diagonal())

    @property
    def theta(self) -> pd.DataFrame:
        """The sample's Legendre coefficients θ̂_nk, indexed from 1, for every kind of fit."""
        return label_coefficients(self._estimate.theta)

    def theta_table(self, max_order: int = 6) -> Summary:
        """`theta` as a table for a paper, with standard errors for those that are in `params`.

        Parameters
        ----------
        max_order : int
            The most rows and columns, up to 8.

        Returns
        -------
        statsmodels Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> latex = fit.theta_table(4).as_latex()
        """
        size = whole_number("max_order", max_order, 1, 8)
        return summary.theta_matrix(self.theta.iloc[:size, :size], self.bse, self.columns)

    @property
    def lscv(self) -> pd.DataFrame | None:
        """The criterion at each order tried, indexed by N or by (N1, N2). Lower is better."""
        criterion = criterion_of(self._estimate, self._sample)
        return None if criterion is None else label_criterion(criterion.values)

    @cached_property
    def series(self) -> TruncatedSeries | None:
        """The paper's estimator, unrepaired."""
        estimate = self._estimate
        return estimate.series(self._sample) if isinstance(estimate, SeriesEstimate) else None

    @property
    def exponent(self) -> pd.DataFrame | None:
        """For maxent, the penalised coefficients β_nk in the exponent."""
        estimate = self._estimate
        return label_coefficients(estimate.beta) if isinstance(estimate, MaxentEstimate) else None

    @property
    def family(self) -> ParametricCopula | None:
        """For a family's fit, that family at the estimate."""
        return self._inner if isinstance(self._inner, ParametricCopula) else None

    @property
    def mixture(self) -> pd.Series | None:
        """For an ensemble, its members' weights, the heaviest first. A rotation follows a name."""
        if not isinstance(self._estimate, EnsembleEstimate):
            return None
        weights = {name: weight for name, (weight, _) in self._estimate.members.items()}
        return pd.Series(weights, name="weight").rename_axis("member")

    def tail_interval(self, alpha: float = 0.05) -> pd.DataFrame | None:
        """For an ensemble, its tail dependence with an interval.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            Rows ``lower_tail`` and ``upper_tail``. The columns are ``model``, the bounds ``lower``
            and ``upper``, and ``support``: the share of the evidence for there being any.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.LancasterCopula.fit(spending, ["outpatient", "drug"], method="ensemble")
        >>> fit.tail_interval().loc["upper_tail", ["lower", "upper"]].round(1).tolist()
        [0.0, 0.2]
        """
        if not isinstance(self._estimate, EnsembleEstimate):
            return None
        self._sample.require_rows("tail_interval")
        found = tails.tail_intervals(self._sample, self._estimate, alpha)
        values = np.column_stack([np.array(self.tail_dependence), found])
        columns = ["model", "lower", "upper", "support"]
        return pd.DataFrame(values, ["lower_tail", "upper_tail"], columns)

    def _checks(self) -> list[Diagnostic]:
        return [*super()._checks(), *notes.sparse_warnings(self._sample)]

    @cached_property
    def _sample_measures(self) -> Array:
        if self._digest.measures is not None:
            return self._digest.measures
        return measures_with_errors(self._sample, self._estimate, self._marginals)

    def _full_digest(self) -> Digest:
        return Digest(self.llf, self._standard_errors, self._sample_measures)

    def dependence(self, alpha: float = 0.05) -> pd.DataFrame:
        """Spearman's ρ and Kendall's τ of the model and of the sample.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Rows ``rho_s`` and ``tau``; columns ``model``, ``sample``, ``std_err``, ``lower`` and
            ``upper``. The intervals centre on the sample's values, which a model cannot bias.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> fit.dependence().round(2)
               model  sample  std_err  lower  upper
        rho_s   0.45    0.45     0.02   0.42   0.48
        tau     0.31    0.31     0.01   0.29   0.33
        """
        measures, errors = self._sample_measures
        bounds = np.clip(normal_interval(measures, errors, alpha), -1, 1)
        values = np.column_stack([[self.rho_s, self.tau], measures, errors, bounds])
        columns = ["model", "sample", "std_err", "lower", "upper"]
        return pd.DataFrame(values, index=list(concordance.LABELS), columns=columns)

    def _copula_report(self, alpha: float, max_rows: int) -> Report:
        sample = self._sample
        estimate = self._estimate
        names = [("Variable u", str(self.columns[0])), ("Variable v", str(self.columns[1]))]
        described = self._marginals.variables.described + names
        found = pair_tails(sample, estimate, self.cov_params, alpha)
        tables = [
            self._header(described, *notes.censored_shares(sample)),
            dependence.of_pair(self.dependence(alpha), found, alpha),
        ]
        remarks = []
        if isinstance(estimate, EnsembleEstimate):
            tables.append(summary.members(estimate.members))
            remarks += tails.tail_notes(found.limits[:, 1:])
        listed, on_list = summary.coefficients(
            self._coefficients(alpha),
            max_rows,
            "use bootstrap().",
            are_samples=isinstance(estimate, MaxentEstimate | EnsembleEstimate),
        )
        if not sample.rows_omitted:
            ranked = as_ranks(estimate, sample)
            remarks += [
                *estimate.notes(ranked),
                *notes.rectangle_notes(sample, self.family is not None),
                *heavy_corner_notes(ranked, self, estimate.description.tail_remedy),
                *notes.data_notes(sample, "bootstrap and test_independence"),
                *notes.tie_notes(ranked, self),
            ]
        remarks += [*on_list, *notes.missing_cell_error_notes(self._marginals.variables.schema)]
        return Report([*tables, *listed], remarks)

    def test_lancaster(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        margins: Margins = None,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> HypothesisResult:
        """Test whether the data have a Lancaster copula for given margins.

        Parameters
        ----------
        n_boot, rng, progress, n_jobs
            As for `bootstrap`.
        margins : optional
            As for `fit`. By default the fit's own, or "normal" for maxent, which has none.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> fit.test_lancaster(99, rng=0, margins="normal").pvalue < 0.05
        True
        """
        chosen = (self.margins or "normal") if margins is None else margins
        specs = basis_specs(chosen, self.columns, auto=False)
        first, second = column_bases(self._sample, specs, False)
        plan = Replication.of(n_boot, rng, Workers(n_jobs, progress))
        return hypotheses.lancaster(self._sample, (first, second), plan)

    def test_fit(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> HypothesisResult:
        """Test the fitted model by parametric bootstrap. Arguments are as for `bootstrap`.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), family="clayton")
        >>> fit.test_fit(99, rng=0).pvalue < 0.05
        True
        """
        plan = Replication.of(n_boot, rng, Workers(n_jobs, progress))
        return hypotheses.goodness_of_fit(self._sample, self._estimate, plan)

    def test_independence(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        block: int | None = None,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> HypothesisResult:
        """Test independence, against non-monotone dependence too.

        Parameters
        ----------
        n_boot, rng, progress, n_jobs
            As for `bootstrap`.
        block : int, optional
            For two time series: permute runs of this many consecutive rows, which keeps most of
            each series' own dependence. Make it several times as long as their memory.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
        >>> fit.test_independence(99, rng=0).pvalue
        0.01
        """
        plan = Replication.of(n_boot, rng, Workers(n_jobs, progress))
        return hypotheses.independence(self._sample, plan, block)

    def test_symmetry(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> HypothesisResult:
        """Test whether C(u, v) = C(v, u). Arguments are as for `bootstrap`.

        Examples
        --------
        >>> import lancopula as lc
        >>> fit = lc.LancasterCopula.fit(lc.datasets.load("engel"), method="maxent")
        >>> fit.test_symmetry(99, rng=0).pvalue < 0.01
        False
        """
        plan = Replication.of(n_boot, rng, Workers(n_jobs, progress))
        return hypotheses.symmetry(self._sample, plan)
