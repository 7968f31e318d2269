"""Which model each column gets: an outcome's regression, Kaplan-Meier, or a law of residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import scipy

from lancopula.core.errors import ArgumentError, DataError
from lancopula.data.sample import Sample
from lancopula.marginals.choice import Recipe, fit_law
from lancopula.marginals.columns import Columns
from lancopula.marginals.marginal import Empirical, Law
from lancopula.marginals.least_squares import warn_if_collinear, warn_if_fitted_exactly
from lancopula.marginals.regressions.registry import OUTCOMES, best_outcome, suitable
from lancopula.marginals.regressions.counts import COUNTS
from lancopula.marginals.kaplan_meier import ProductLimit
from lancopula.data.records import Records, Regressors
from lancopula.marginals.location_scale import Regression, warn_if_discrete
from lancopula.marginals.scipy_marginal import ScipyLaw


@dataclass(frozen=True)
class LawFitter:
    """`columns` has the variables, and no laws yet but the sample's own."""

    columns: Columns
    regressors: Regressors
    spreads: bool

    @property
    def _has_covariates(self) -> bool:
        return self.regressors.vary

    def fit(self, sample: Sample, recipes: Sequence[Recipe]) -> tuple[Sample, Columns]:
        every, columns = range(len(recipes)), self.columns
        names = [self._outcome_names(sample, at, recipes[at]) for at in every]
        if self._has_covariates and (any(names) or columns.variables.censoring or self.spreads):
            # Beside other regressions, a scipy family is one too, and not a law of residuals.
            names = [
                own or [recipe] * _is_family(recipe)
                for own, recipe in zip(names, map(str, recipes), strict=True)
            ]
        if self.regressors.offsets.any() and not set(COUNTS) & {
            name for own in names for name in own
        }:
            raise ArgumentError(
                "An offset or an exposure is for counts. Give distributions='poisson' or 'negbin'."
            )
        regressions = {}
        for at in (at for at in every if self._has_covariates and not names[at]):
            regressions[at] = self._regression(sample, at)
        if self._has_covariates:
            warn_if_collinear(columns.records(sample, 0).matrix, self.regressors)
        if regressions:
            warn_if_fitted_exactly(columns.records(sample, 0), self.regressors)
        columns = replace(columns, regressions=regressions)
        sample, found = columns.in_residuals(sample), []
        for at in every:
            try:
                found.append(self._law(sample, at, recipes[at], names[at]))
            except DataError as error:
                raise DataError(
                    f"The distribution of {sample.names[at]!r} cannot be fitted: {error}"
                ) from None
        laws, reasons = zip(*found, strict=True)
        columns = replace(columns, laws=laws, reasons=reasons)
        return columns.placed(sample), columns

    def _outcome_names(self, sample: Sample, at: int, recipe: Recipe) -> list[str]:
        name, variables = sample.names[at], self.columns.variables
        if name in variables.censoring:
            return [recipe] if isinstance(recipe, str) and _is_family(recipe) else []
        if isinstance(recipe, str) and recipe in OUTCOMES:
            return [recipe]
        coding = variables.codings.get(name)
        if self._has_covariates and (recipe == "auto" or (coding and recipe == "empirical")):
            return suitable(self.columns.records(sample, at), coding)
        if coding and recipe not in ("empirical", "auto"):
            raise ArgumentError(
                f"{name!r} holds categories, so its distribution must be 'empirical', 'binary' or "
                f"'ordinal'."
            )
        return []

    def _regression(self, sample: Sample, at: int) -> Regression:
        name, records = sample.names[at], self.columns.records(sample, at)
        if name in self.columns.variables.censoring:
            raise ArgumentError(
                f"{name!r} is censored, so covariates need a parametric distribution for it. Give "
                "one by name, as in distributions='weibull_min' or 'lognorm'."
            )
        fitted = Regression.fit(records, self.regressors, self.spreads)
        warn_if_discrete(name, records)
        return fitted

    def _law(self, sample: Sample, at: int, recipe: Recipe, names: list[str]) -> tuple[Law, str]:
        variables, ranks = self.columns.variables, sample.ranks[at]
        censored, coding = (
            sample.names[at] in variables.censoring,
            variables.codings.get(sample.names[at]),
        )
        if names:
            records = (
                self.columns.records(sample, at)
                if censored or self._has_covariates
                else Records.of_ranks(ranks)
            )
            law = best_outcome(names, records, self.regressors, coding, self.spreads)
            chosen = "that has the lowest BIC" if len(names) > 1 else "of the values that it takes"
            return law, chosen * (recipe not in names)
        if not censored:
            return (Empirical(ranks), "") if coding else fit_law(recipe, ranks)
        if recipe in ("empirical", "auto"):
            return ProductLimit(self.columns.records(sample, at)).law(), "it is censored" * (
                recipe == "auto"
            )
        if isinstance(recipe, ScipyLaw) and not recipe.is_discrete:
            return recipe, ""
        raise DataError(
            "it is censored, so it takes 'empirical', which is Kaplan-Meier, or a continuous "
            "scipy family such as 'weibull_min' or 'lognorm'."
        )


def _is_family(recipe: str) -> bool:
    return isinstance(vars(scipy.stats).get(recipe), scipy.stats.rv_continuous)
