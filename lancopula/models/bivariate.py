"""LancasterCopula: the bivariate fit."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.answers import Answers
from lancopula.answers.dependence import PairDependence
from lancopula.bases.polynomials import BasisPair
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.series import TruncatedSeries, label_coefficients
from lancopula.copulas.wrappers import Wrapper
from lancopula.core.arguments import Seed, generator, listing, suggestion, whole_number
from lancopula.core.errors import ArgumentError
from lancopula.core.numerics import Array
from lancopula.core.types import (
    Axes,
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Figure,
    Label,
    MaybeAxes,
    Names,
    Order,
    OrderChoice,
    Splits,
    Summary,
)
from lancopula.data.formula import Formula
from lancopula.data.sources import read_pair, warn_if_monotone
from lancopula.data.weights import Weighting
from lancopula.distributions.columns import from_formula
from lancopula.estimators.cross_validation import label_criterion
from lancopula.estimators.ensemble.estimator import EnsembleEstimate
from lancopula.estimators.estimate import Estimator, Ordered, PairEstimate
from lancopula.estimators.folds import reusable
from lancopula.estimators.maxent.estimator import MaxentEstimate
from lancopula.estimators.registry import estimator_for
from lancopula.estimators.series.candidates import basis_specs, column_bases
from lancopula.estimators.series.estimate import SeriesEstimate
from lancopula.inference import concordance, hypotheses, notes, tails
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.parameters import normal_interval
from lancopula.inference.replicates import Draws
from lancopula.inference.verdict import HypothesisResult
from lancopula.models.plotting import Plotter, criterion_of
from lancopula.models.results import Results
from lancopula.report import summary


class LancasterCopula(Results[PairEstimate], Wrapper):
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

    @classmethod
    def fit(
        cls,
        data: Any,
        columns: ColumnNames = None,
        *,
        margins: object = "auto",
        N: OrderChoice = "auto",
        max_order: int | None = None,
        cv: Splits = None,
        method: str = "series",
        family: str | None = None,
        scores: str = "ranks",
        weights: ColumnOrValues = None,
        weight_kind: str = "frequency",
        missing: str = "drop",
        fixed: Mapping[str, float | str] | None = None,
        rotation: int = 0,
    ) -> Self:
        """Fit a copula. An argument that does not apply to the call is an error.

        Parameters
        ----------
        data : DataFrame, dict of columns or array of shape (m, 2)
            Polars, Arrow and Dask tables too. It is never changed.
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
        missing : {"drop", "raise"}
        fixed : dict, optional
            With `family`: parameters to hold, each at a value or equal to another by name.
        rotation : {0, 90, 180, 270}
            With `family`: turn it first, as its `rotate` does.

        Returns
        -------
        LancasterCopula
        """
        estimator = _estimator(locals())
        sample = read_pair(data, columns, Weighting(weights, weight_kind), missing)
        return cls(sample, estimator.fit(sample))._warned()

    @classmethod
    def from_formula(cls, formula: str, data: Any, **keywords: Any) -> Self:
        """Fit the copula of two terms of a patsy formula.

        Parameters
        ----------
        formula : str
            "y ~ x" and "~ x + y" fit the pair (x, y). "y1 + y2 ~ age + C(sex)" fits the copula of
            the residuals of y1 and y2. Terms may use ``np``, patsy's transforms and your own
            functions. Data come from `data` alone.
        data : DataFrame or dict of columns
        **keywords
            As for `fit`, except `columns`.

        Returns
        -------
        LancasterCopula
            Its variables are the terms as written: `simulate` and `predict` answer on that scale.
        """
        known = cls.fit.__kwdefaults__ or {}
        for name in keywords.keys() - known.keys():
            raise ArgumentError(
                f"from_formula has no argument {name!r}; it takes {listing(known)}."
                + suggestion(name, known)
            )
        caller = sys._getframe(1)
        namespace = ChainMap(dict(caller.f_locals), caller.f_globals)
        given = {**known, **keywords}
        estimator, weighting = _estimator(given), Weighting(given["weights"], given["weight_kind"])
        sample, columns = from_formula(formula, data, namespace, weighting, given["missing"])
        warn_if_monotone(sample)
        return cls(sample, estimator.fit(sample), columns)._warned()

    @property
    def _inner(self) -> Copula:
        return self._estimate.copula

    @property
    def _names(self) -> Names:
        return self.columns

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
        """ρ̂_n for n from 1 to N; the diagonal of θ̂ for the standardized model."""
        if not isinstance(self._estimate, SeriesEstimate):
            return None
        terms = self._estimate.terms
        return label_coefficients(terms if terms.ndim == 1 else terms.diagonal())

    @property
    def theta(self) -> pd.DataFrame:
        """The sample's Legendre coefficients θ̂_nk, indexed from 1, for every kind of fit."""
        return label_coefficients(self._estimate.theta)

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
        """
        if not isinstance(self._estimate, EnsembleEstimate):
            return None
        found = tails.tail_intervals(self._sample, self._estimate, alpha)
        values = np.column_stack([np.array(self.tail_dependence), found])
        columns = ["model", "lower", "upper", "support"]
        return pd.DataFrame(values, ["lower_tail", "upper_tail"], columns)

    @cached_property
    def _sample_measures(self) -> tuple[Array, Array]:
        return concordance.sample_measures(self._sample), concordance.measure_errors(self._sample)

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
        """
        measures, errors = self._sample_measures
        bounds = np.clip(normal_interval(measures, errors, alpha), -1, 1)
        values = np.column_stack([[self.rho_s, self.tau], measures, errors, bounds])
        columns = ["model", "sample", "std_err", "lower", "upper"]
        return pd.DataFrame(values, index=list(concordance.LABELS), columns=columns)

    def summary(self, alpha: float = 0.05, max_rows: int = 25) -> Summary:
        """The fit as tables, with notes where there is something to know.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        max_rows : int
            The most coefficients to list.

        Returns
        -------
        statsmodels Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        sample, estimate, variables = self._sample, self._estimate, self._columns.variables
        names = [
            (f"Variable {axis}", str(name)) for axis, name in zip("uv", self.columns, strict=True)
        ]
        formula = [("Formula", variables.design.text)] if isinstance(variables, Formula) else []
        listed, on_list = summary.coefficients(
            self._coefficients(alpha), max_rows, "Use bootstrap()."
        )
        parts, bounds = [self._header(formula + names)], np.full((2, 3), np.nan)
        if isinstance(estimate, EnsembleEstimate):
            parts.append(summary.members(estimate.members))
            bounds = tails.tail_intervals(sample, estimate, alpha)
        limits = np.column_stack([np.array(self.tail_dependence), bounds[:, :2]])
        parts += [*listed, summary.dependence(self.dependence(alpha), limits, alpha)]
        remarks = [*estimate.doubts(sample), *tails.tail_notes(bounds), *estimate.notes(sample)]
        remarks += notes.tail_notes(sample, self, estimate.description.tail_remedy)
        remarks += [*notes.data_notes(sample), *notes.tie_notes(sample, self), *on_list]
        if self._columns.regression:
            parts.append(summary.adjustment(self._columns.regression, self.columns))
            remarks.append(summary.ADJUSTMENT_NOTE)
        return summary.document(parts, remarks)

    def plot(self, kind: str = "contour", ax: MaybeAxes = None, *, scale: str = "uniform") -> Axes:
        """Draw the fit.

        Parameters
        ----------
        kind : {"contour", "heatmap", "surface", "data", "coefficients", "theta", "lscv", "tails"}
            The density in three ways; the data over its contours; the parameters with intervals;
            the sample's θ̂; the criterion by order; or tail concentration of model and data.
        ax : matplotlib Axes, optional
        scale : {"uniform", "normal"}
            For the first four kinds: the unit square, or normal scores.

        Returns
        -------
        matplotlib Axes
        """
        return Plotter(self, self._sample, self._estimate, self._coefficients).plot(kind, ax, scale)

    def plot_diagnostics(self) -> Figure:
        """The plots that check a fit, in one matplotlib Figure."""
        return Plotter(self, self._sample, self._estimate, self._coefficients).figure()

    @property
    def _answers(self) -> Answers:
        return Answers(PairDependence(self._inner), self._columns)

    def simulate(self, size: int, given: ByColumn | None = None, rng: Seed = None) -> pd.DataFrame:
        """Draw rows in the data's units, from the copula and the sample's own margins.

        Only values in the sample are drawn, so none lies beyond its range. With covariates, a
        draw is a fitted mean plus a residual, and covariates not in `given` are drawn from the
        training rows.

        Parameters
        ----------
        size : int
        given : dict, optional
            The value of one variable, and of any covariates, as in ``{"income": 900}``.
        rng : int or numpy Generator, optional

        Returns
        -------
        DataFrame
        """
        return self._answers.simulate(whole_number("size", size), given, generator(rng))

    def predict(
        self, data: Any, q: ArrayLike = 0.5, *, column: Label = None
    ) -> pd.Series | pd.DataFrame:
        """Conditional quantiles of one variable given the other, in the data's units.

        A given value beyond the sample's range counts as the most extreme one, with a warning.

        Parameters
        ----------
        data : DataFrame, dict or array_like
            The given variable, and any covariates.
        q : float or list of float
        column : name, optional
            The variable to predict. By default the one that `data` lacks, or else the second.

        Returns
        -------
        Series, or a DataFrame with a column for each `q`
        """
        return self._answers.predict(data, q, column)

    def exceedance(
        self, above: ByColumn, given: ByColumn | None = None, *, at: ByColumn | None = None
    ) -> float | Array:
        """The probability of exceeding thresholds in the data's units.

        At or past a column's largest value the answer is 0, with a warning.

        Parameters
        ----------
        above : dict
            Thresholds by column, all to be exceeded. They may be arrays that broadcast.
        given : dict, optional
            Thresholds known to be exceeded.
        at : dict, optional
            Values of covariates. The answer averages over the training rows for the others.

        Returns
        -------
        float or ndarray
            ``exceedance({"drug": 200}, given={"outpatient": 500})`` is
            P(drug > 200 given outpatient > 500).
        """
        return self._answers.exceedance(above, given, at)

    def bootstrap(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        reselect: bool = False,
        block: int | None = None,
        progress: bool = True,
    ) -> BootstrapResult:
        """Resample the rows, ranking them afresh each time. With covariates, the residuals.

        Parameters
        ----------
        n_boot : int
        rng : int or numpy Generator, optional
        reselect : bool
            Choose N again in each draw, on the same basis and by leave-one-out or evidence.
        block : int, optional
            For a time series: resample circular blocks of this many consecutive rows.
        progress : bool
            Whether to show a bar once the work runs past a second or two.

        Returns
        -------
        BootstrapResult
            With ``conf_int``, ``pdf_band`` and ``cdf_band``.
        """
        draws = Draws.of(n_boot, rng, progress)
        return BootstrapResult(self._sample, self._estimate, draws, reselect, block)

    def test_lancaster(
        self, n_boot: int = 999, rng: Seed = None, *, margins: object = None, progress: bool = True
    ) -> HypothesisResult:
        """Test whether the data have a Lancaster copula for given margins.

        Parameters
        ----------
        n_boot, rng, progress
            As for `bootstrap`.
        margins : optional
            As for `fit`. By default the fit's own, or "normal" for maxent, which has none.
        """
        chosen = (self.margins or "normal") if margins is None else margins
        specs = basis_specs(chosen, self.columns, auto=False)
        first, second = column_bases(self._sample, specs, False)
        return hypotheses.lancaster(self._sample, (first, second), Draws.of(n_boot, rng, progress))

    def test_fit(
        self, n_boot: int = 999, rng: Seed = None, *, progress: bool = True
    ) -> HypothesisResult:
        """Test the fitted model by parametric bootstrap. Arguments are as for `bootstrap`."""
        draws = Draws.of(n_boot, rng, progress)
        return hypotheses.goodness_of_fit(self._sample, self._estimate, draws)

    def test_independence(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        block: int | None = None,
        progress: bool = True,
    ) -> HypothesisResult:
        """Test independence, against non-monotone dependence too.

        Parameters
        ----------
        n_boot, rng, progress
            As for `bootstrap`.
        block : int, optional
            For two time series: permute runs of this many consecutive rows, which keeps most of
            each series' own dependence. Make it several times as long as their memory.
        """
        return hypotheses.independence(self._sample, Draws.of(n_boot, rng, progress), block)

    def test_symmetry(
        self, n_boot: int = 999, rng: Seed = None, *, progress: bool = True
    ) -> HypothesisResult:
        """Test whether C(u, v) = C(v, u). Arguments are as for `bootstrap`."""
        return hypotheses.symmetry(self._sample, Draws.of(n_boot, rng, progress))


def _estimator(arguments: Mapping[str, Any]) -> Estimator:
    """From the arguments of `fit` that concern the estimator, and are not at their defaults."""
    defaults = LancasterCopula.fit.__kwdefaults__ or {}
    given = {
        name: reusable(arguments[name]) if name == "cv" else arguments[name]
        for name, default in defaults.items()
        if name not in ("method", "weights", "weight_kind", "missing")
        and not (isinstance(arguments[name], type(default)) and arguments[name] == default)
    }
    return estimator_for(arguments["method"], **given)
