"""VaryingCopula: dependence that follows covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Literal, Self, TypeAlias, cast, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lancopula.answers.conditions import broadcast
from lancopula.answers.dependence import Dependence
from lancopula.answers.joint import JointDistribution
from lancopula.copulas.copula import Copula
from lancopula.core.arguments import Seed, as_mapping, listing, option, refuse_unused
from lancopula.core.diagnostics import Diagnostic, recording
from lancopula.core.errors import ArgumentError, DataError, StorageError
from lancopula.core.numerics import Array, complete
from lancopula.core.parallel import Workers
from lancopula.core.points import Points
from lancopula.core.progress import shows_progress
from lancopula.core.types import (
    Axes,
    ByColumn,
    ColumnNames,
    ColumnOrValues,
    Distributions,
    Figure,
    Formulas,
    Label,
    Levels,
    MaybeAxes,
    TableLike,
    Values,
)
from lancopula.core.wald import TermTest
from lancopula.data.censoring import Censoring
from lancopula.data.design import VARYING
from lancopula.data.formula import Formula
from lancopula.data.observations import Observations
from lancopula.data.reading import FormulaData, Reader, callers_names
from lancopula.data.records import Regressors
from lancopula.data.sample import Sample
from lancopula.data.smooths import smooth_names
from lancopula.data.terms import VARIES, Terms, formula_text, sides_of
from lancopula.data.weights import Weighting
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.parametric.estimator import FamilyEstimator
from lancopula.estimators.registry import estimator_for
from lancopula.estimators.varying.dependence import VaryingDependence
from lancopula.estimators.varying.estimate import VaryingEstimate
from lancopula.estimators.varying.estimator import fit_varying
from lancopula.formats.tables import TextTable
from lancopula.inference import notes
from lancopula.inference import varying as inference
from lancopula.inference.corners import TAIL_LEVEL
from lancopula.inference.hypothesis_result import HypothesisResult
from lancopula.inference.likelihood import Scorer
from lancopula.inference.replicates import Replication
from lancopula.inference.varying.rare_levels import ROWS_A_TERM
from lancopula.io.digest import Digest
from lancopula.marginals.fitting import fit_marginals
from lancopula.marginals.linear import warn_if_collinear
from lancopula.marginals.marginal import Marginal
from lancopula.models.bivariate import LancasterCopula
from lancopula.models.covariates import Covariates
from lancopula.models.fit import Report
from lancopula.models.fit_checks import Panel
from lancopula.models.results import Results
from lancopula.models.varying_checks import strength_panels
from lancopula.report import dependence, regressions
from lancopula.report.records import Regressed

CovariateRows: TypeAlias = ByColumn | pd.DataFrame
# plot_diagnostics draws the dependence along so many covariates.
_MOST_CURVES = 4
_DEPENDENCE = ["tau", "tau_lower", "tau_upper", "rho_s", "rho_s_lower", "rho_s_upper"]


@shows_progress
class VaryingCopula(Results[VaryingEstimate]):
    """A copula of two columns that changes with covariates. Make one with `from_formula`.

    At every value of the covariates it is a true copula, which `at` gives. It cannot be changed.
    Its `params` are those of a regression for the strength of the dependence.

    Examples
    --------
    >>> import lancopula as lc
    >>> spending = lc.datasets.load("randhie")
    >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ s(age)", spending)
    >>> round(fit.at({"age": 50}).tau, 1)
    0.3
    """

    @classmethod
    def from_formula(
        cls,
        formula: Formulas,
        data: TableLike,
        varying: str | None = None,
        *,
        method: Literal["maxent", "series"] = "maxent",
        family: str | None = None,
        fixed: Mapping[str, float | str] | None = None,
        rotation: Literal[0, 90, 180, 270] = 0,
        distributions: Distributions = "empirical",
        events: ByColumn | None = None,
        detected: ByColumn | None = None,
        until: ByColumn | None = None,
        exposure: Label = None,
        offset: Label = None,
        weights: ColumnOrValues = None,
        weight_kind: Literal["frequency", "sampling"] = "frequency",
        missing: Literal["drop", "raise"] = "drop",
    ) -> Self:
        """Fit a copula that follows covariates.

        Parameters
        ----------
        formula : str or list of str
            Such as "y1 + y2 ~ s(age) + C(sex)". The right side is for the columns' own
            distributions, whose means and spreads both follow it. Write "~ 1" for none. A list
            gives each column its own, as in ``["y1 ~ s(age)", "y2 ~ C(sex)"]``.
        data : DataFrame or dict of columns
        varying : str, optional
            The terms that the copula follows; by default all of those. ``s(x)`` is a smooth curve
            whose roughness the data choose. ``s(x, by=group)`` is one for each group, and
            ``s(day, period=365.25)`` is one that repeats.
        method : {"maxent", "series"}
            Both let the shape vary as well as the strength.
        family, fixed, rotation : optional
            Instead of a method: a family, whose parameter of strength gets a link.
        distributions, events, detected, until, exposure, offset, weights, weight_kind, missing
            As for `LancasterCopula.from_formula`.

        Returns
        -------
        VaryingCopula

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> formula = "outpatient + drug ~ s(age)"
        >>> fit = lc.VaryingCopula.from_formula(formula, spending, varying="sex")
        >>> list(fit.params.index[:2])
        ['Intercept', 'sex[T.male]']
        """
        source = FormulaData(formula, data, callers_names(), exposure, offset)
        reader = Reader(
            Weighting(weights, weight_kind), missing, Censoring.of(events, detected, until)
        )
        option("method", method, ("maxent", "series"))
        if family is None:
            refuse_unused("without family=", fixed=fixed is not None, rotation=rotation != 0)
            estimator = estimator_for(method)
        else:
            refuse_unused("to a fit with family=", method=method != "maxent")
            estimator = FamilyEstimator(family, fixed, rotation)
        text = formula_text(formula)
        terms = _varying_terms(text, varying)
        with recording() as warnings:
            table = reader.read(source._replace(formula=text + VARIES + terms))
            sample, marginals = fit_marginals(table, distributions, spreads=True)
            matrix = inference.design_of(sample, marginals)
            regressors = _checked_regressors(cast(Formula, table.variables), terms, matrix, sample)
            constant = estimator.fit(sample)
            if isinstance(constant, FamilyEstimate) and not constant.space.free:
                raise ArgumentError(f"The family {family!r} has no parameter that could vary.")
            estimate = fit_varying(sample, constant, matrix, regressors.labels, regressors.groups)
        return cls(sample, estimate, marginals)._checked(warnings)

    @property
    def _formula(self) -> Formula:
        return inference.formula_of(self._marginals)

    @property
    def _covariates(self) -> Covariates:
        return Covariates(self._formula, not self._sample.rows_omitted)

    def _dependence(self, marginals: Sequence[Marginal]) -> Dependence:
        return VaryingDependence(self._estimate, self._formula.design)

    def with_margins(self, x: object, y: object, *, names: ColumnNames = None) -> JointDistribution:
        """This dependence under other distributions, as for a copula's ``with_margins``.

        It still follows the covariates, so its answers take ``at=``.

        Examples
        --------
        >>> from scipy import stats
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> joint = fit.with_margins(stats.norm(), stats.norm())
        >>> round(joint.exceedance({"outpatient": 0, "drug": 0}, at={"age": 50}), 1)
        0.3
        """
        return JointDistribution(self, x, y, names=names)

    def _checks(self) -> list[Diagnostic]:
        parts = self._sample, self._estimate, self._marginals
        rare = inference.rare_levels(*parts).warnings
        return [*super()._checks(), *rare, *inference.missed_dependence(*parts)]

    def _design(self, at: object) -> tuple[pd.DataFrame, Array]:
        """The rows of `at`, and their design for the copula."""
        needed = self._formula.design.sources(VARYING)
        if at is None:
            raise ArgumentError(f"at must give the value of {listing(needed)}.")
        frame = self._formula.frame(at.to_dict() if isinstance(at, pd.Series) else at)
        matrix = self._formula.design.matrix(VARYING, frame)
        if matrix.shape[1] != len(self._estimate.labels):
            raise StorageError("The file is damaged: its regression does not match its formula.")
        self._formula.warn_if_beyond(frame, [VARYING])
        return frame, matrix

    def at(self, covariates: CovariateRows) -> Copula:
        """The copula at one value of the covariates, such as ``{"age": 50}``.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> round(fit.at({"age": 50}).rho_s, 1)
        0.4
        """
        _, matrix = self._design(covariates)
        if len(matrix) != 1 or np.isnan(matrix).any():
            raise ArgumentError(
                "at takes one value of each covariate. For several, use dependence or logpdf."
            )
        return self._estimate.lattice.copula(self._estimate.linear_predictors(matrix)[:, 0])

    @cached_property
    def constant(self) -> LancasterCopula:
        """The same model with a copula that does not vary, on the same distributions."""
        self._sample.require_rows("constant")
        formula = self._formula.without_varying()
        sample = self._sample if formula.covariates else self._sample.with_rows(origins=None)
        return LancasterCopula(
            sample, self._estimate.constant, replace(self._marginals, variables=formula)
        )

    def logpdf(
        self, u: ArrayLike, v: ArrayLike | None = None, *, at: CovariateRows | None = None
    ) -> Values:
        """The copula's log density, with each point at its own covariates.

        Parameters
        ----------
        u, v : array_like
            As for a copula's ``pdf``.
        at : DataFrame or dict
            One row of covariates for each point, or one for all.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> round(fit.logpdf(0.9, 0.9, at={"age": 50}), 1)
        0.7
        """
        points = Points.parse(u, v, self.columns)
        _, matrix = self._design(at)
        numbered = np.arange(len(matrix), dtype=float).squeeze()
        first, second, numbered = broadcast([points.u, points.v, numbered])
        rows = numbered.astype(np.intp)
        known = complete(matrix.T)[rows]
        x = first[known]
        y = second[known]
        result = np.full(first.shape, np.nan)
        predictors = self._estimate.linear_predictors(matrix)[:, rows[known]]
        result[known] = self._estimate.lattice.log_mixed(
            predictors, lambda copula, chosen: copula.logpdf(x[chosen], y[chosen])
        )
        return points.label(result)

    def pdf(
        self, u: ArrayLike, v: ArrayLike | None = None, *, at: CovariateRows | None = None
    ) -> Values:
        """The copula's density; see `logpdf`.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> round(fit.pdf(0.9, 0.9, at={"age": 50}))
        2
        """
        return np.exp(self.logpdf(u, v, at=at))

    def dependence(self, at: CovariateRows, alpha: float = 0.05) -> pd.DataFrame:
        """Kendall's τ and Spearman's ρ, with pointwise bands.

        Parameters
        ----------
        at : DataFrame or dict
            Rows of covariates, such as ``{"age": [20, 40, 60], "sex": "male"}``.
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            A row for each row of `at`: ``tau``, ``tau_lower`` and ``tau_upper``, and the same for
            ``rho_s``.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> fit.dependence({"age": [20, 60]})[["tau_lower", "tau_upper"]].round(2)
           tau_lower  tau_upper
        0       0.25       0.30
        1       0.23       0.32
        """
        frame, matrix = self._design(at)
        known = complete(matrix.T)
        values = np.full((len(matrix), len(_DEPENDENCE)), np.nan)
        if known.any():
            values[known] = inference.bands(
                self._estimate, self._covariance, matrix[known], alpha
            ).T
        return pd.DataFrame(values, frame.index, _DEPENDENCE)

    @cached_property
    def _covariance(self) -> Array:
        if self._digest.covariance is not None:
            return self._digest.covariance
        return inference.coefficient_covariance(self._sample, self._estimate, self._marginals)

    @property
    def _standard_errors(self) -> Array:
        return np.sqrt(self._covariance.diagonal())

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> list(fit.cov_params().index[:2])
        ['Intercept', 'age']
        """
        labels = self.params.index
        return pd.DataFrame(self._covariance.copy(), labels, labels)

    def _full_digest(self) -> Digest:
        return Digest(self.llf, self._standard_errors, covariance=self._covariance)

    @cached_property
    def _computed_llf(self) -> float:
        sample = self._sample
        matrix = inference.design_of(sample, self._marginals)
        logs = self._estimate.row_logs(matrix, sample.observations(), sample.total)
        return float(sample.rows.counts @ logs)

    def _row_logs(self, rows: Observations, covariates: pd.DataFrame | None) -> Array:
        return self._estimate.row_logs(
            self._formula.design.matrix(VARYING, covariates), rows, self._sample.total
        )

    def _held_out_scorer(self, training: Sample) -> Scorer:
        design = self._formula.training.varying
        again = replace(self._estimate, training_design=design).refit(training, reselect=True)
        return lambda rows, held_out: again.row_logs(design[held_out.origins], rows, training.total)

    def test_constant(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        progress: bool = True,
        n_jobs: int | None = None,
    ) -> HypothesisResult:
        """Test whether the copula is the same at all values of the covariates.

        Parameters
        ----------
        n_boot, rng, progress, n_jobs
            As for `LancasterCopula.bootstrap`.

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> result = fit.test_constant(99, rng=0)
        >>> result.title
        'Test of a constant copula'
        """
        plan = Replication.of(n_boot, rng, Workers(n_jobs, progress))
        return inference.constancy(self._sample, self._estimate, self._marginals, plan)

    def _copula_report(self, alpha: float, max_rows: int) -> Report:
        sample = self._sample
        terms = self._formula.design.text.partition(VARIES)[2]
        described = [*self._formula.described, ("Copula terms", terms)]
        header = self._header(described, *notes.censored_shares(sample))
        labels, rows = self._covariates.examples(max_rows)
        _, matrix = self._design(rows)
        parts = self._estimate, self._covariance, matrix, alpha
        measures = inference.bands(*parts).T
        tails = inference.tail_bands(*parts).T
        held = self._covariates.held
        examples = dependence.at_covariates(labels, held, measures, tails, TAIL_LEVEL, alpha)
        tables = [header, *examples, *self._regression_tables(alpha)]
        remarks = notes.serial_notes(sample)
        if (measures[:, 0] < 0).any():
            remarks.append(dependence.FALLING_TAILS)
        return Report(tables, remarks)

    def _regression_tables(self, alpha: float) -> list[TextTable]:
        """The coefficients of the strength; then the tests of the terms, and each shape's edf."""
        estimate = self._estimate
        found = estimate.parameters
        shown = len(found.labels if estimate.path.is_exact else estimate.labels)
        strength = Regressed(
            found.labels[:shown],
            found.values[:shown],
            self._standard_errors[:shown],
            estimate.edf[:shown],
            smooth_names(found.labels[:shown]),
            untested=np.array(found.labels)[np.isnan(found.nulls)].tolist(),
        )
        slices = self._formula.design.term_slices(VARYING)
        tests = inference.term_tests(estimate, self._covariance, slices)
        tests.pop("Intercept", None)
        shapes = [] if estimate.path.is_exact else estimate.path.names[1:]
        edf = estimate.edf[shown:].reshape(len(shapes), len(estimate.labels) + 1).sum(axis=1)
        for name, total in zip(shapes, edf, strict=True):
            tests[f"{name}, all terms"] = TermTest(total, np.nan, np.nan)
        title = f"The copula's {estimate.path.names[0]}"
        if not estimate.path.is_exact:
            title += ", on the scale of Fisher's z"
        return [regressions.regression(title, strength, alpha), *regressions.terms("term", tests)]

    def _copula_panels(self) -> list[Panel]:
        def draw_curve(name: Label, ax: Axes) -> None:
            self.plot("tau", ax, along=name)

        curves = [partial(draw_curve, name) for name in self._covariates.names[:_MOST_CURVES]]
        return [*curves, *strength_panels(self._sample, self._estimate, self._marginals)]

    @overload
    def plot(
        self,
        kind: Literal["contour", "contours"],
        ax: None = None,
        *,
        along: Label = None,
        at: CovariateRows | None = None,
        scale: Literal["uniform", "normal"] = "uniform",
        levels: Levels = None,
    ) -> Figure: ...

    @overload
    def plot(
        self,
        kind: Literal["tau", "rho_s"] = "tau",
        ax: MaybeAxes = None,
        *,
        along: Label = None,
        by: Label = None,
        at: CovariateRows | None = None,
    ) -> Axes: ...

    def plot(
        self,
        kind: Literal["tau", "rho_s", "contours", "contour"] = "tau",
        ax: MaybeAxes = None,
        *,
        along: Label = None,
        by: Label = None,
        at: CovariateRows | None = None,
        scale: Literal["uniform", "normal"] = "uniform",
        levels: Levels = None,
    ) -> Axes | Figure:
        """Draw how the dependence varies.

        Parameters
        ----------
        kind : {"tau", "rho_s", "contours"}
            A measure along one covariate, with its 95% band; or densities side by side.
        ax : matplotlib Axes, optional
            For a measure.
        along : name, optional
            The covariate to vary; by default the first that is a number.
        by : name, optional
            For a measure: another covariate, with a curve for each of its values.
        at : dict or DataFrame, optional
            Values of the other covariates, which are otherwise typical ones. For "contours" it may
            hold several rows, such as ``{"age": [20, 40, 60]}``, which get a panel each.
        scale, levels
            For "contours"; as for a copula's ``plot``.

        Returns
        -------
        matplotlib Axes, or for "contours" a Figure

        Examples
        --------
        >>> import lancopula as lc
        >>> spending = lc.datasets.load("randhie")
        >>> fit = lc.VaryingCopula.from_formula("outpatient + drug ~ age", spending)
        >>> ax = fit.plot("tau")
        >>> figure = fit.plot("contours", at={"age": [20, 60]})
        """
        covariates = self._covariates
        if option("kind", kind, ("tau", "rho_s", "contours", "contour")).startswith("contour"):
            refuse_unused("to kind='contours'", ax=ax is not None, by=by is not None)
            return covariates.panels(self.at, along, at, scale, self.columns, levels)
        refuse_unused(f"to kind={kind!r}", scale=scale != "uniform", levels=levels is not None)
        return covariates.curves(self.dependence, kind, along, by, as_mapping("at", at), ax)


def _checked_regressors(formula: Formula, terms: str, matrix: Array, sample: Sample) -> Regressors:
    """The copula's terms, if the rows can support them."""
    design = formula.design
    groups = design.groups(VARYING)
    unpenalised = np.sum(groups < 0)
    if not np.ptp(matrix, axis=0).any() or sample.total < ROWS_A_TERM * unpenalised:
        raise DataError(
            f"varying={terms!r} must take several values, and needs {ROWS_A_TERM} rows for "
            f"each of its {unpenalised} coefficients; there are {sample.total:,.0f}. Use fewer "
            "terms."
        )
    regressors = Regressors(design.labels(VARYING), groups, np.zeros(len(groups), bool))
    warn_if_collinear(matrix, regressors)
    return regressors


def _varying_terms(formula: str, varying: str | None) -> str:
    parsed = Terms.parse(formula)
    if varying is None:
        names = [term.name() for term in chain(*parsed.covariates) if term.factors]
        varying = " + ".join(one for one in dict.fromkeys(names) if not one.startswith("offset("))
    terms = varying.strip(" ~") if isinstance(varying, str) else ""
    if not sides_of(f"~ {terms or 1}")[1]:
        raise ArgumentError(
            "The copula needs terms to follow. Put them on the right of the formula, or give them "
            "as varying='s(age)'. For a constant copula, use LancasterCopula."
        )
    return terms
