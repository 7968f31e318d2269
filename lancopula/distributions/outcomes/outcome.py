"""A fitted outcome: a form, with coefficients for each of its predictors.

statsmodels' generalised linear models give the first estimates. Its other count and ordinal models
take no weights, censoring or penalty, so Newton's method on the weighted likelihood finishes all.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.core.penalised import LinearPredictor, PenalisedLikelihood, predictors, spread_over
from lancopula.data.ranks import Ranks, rank
from lancopula.distributions.law import Estimated, Law
from lancopula.distributions.outcomes.form import Form, Predictor, linear_start
from lancopula.distributions.outcomes.rows import RowLaws
from lancopula.distributions.placing import sides_of
from lancopula.distributions.records import Records, Regressors

# In a separated fit only the weak prior holds some row's predictor, which leaves it a
# standard error of 8 or more. A fit is examined for that if any row's passes this.
_LOOSE = 5.0
# Separation is complete if it leaves less than this share of the outcome's entropy.
_ALL_BUT = 0.05
_STEP = 1e-4
# A regression of the zeros or the spread that is partly undetermined is kept if a likelihood-ratio
# test at this level asks for it.
_KEEP_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class Layout:
    """Which predictors of a form `follow` the covariates. Each other one is a single constant."""

    form: Form
    regressors: Regressors
    follow: tuple[bool, ...]

    @cached_property
    def used(self) -> np.ndarray:
        """Marks the design's columns that have a coefficient."""
        unwanted = np.array(self.regressors.labels) == (
            "" if self.form.has_intercept else "Intercept"
        )
        return ~unwanted & ~(self.regressors.offsets & self.form.takes_offset)

    @cached_property
    def sizes(self) -> list[int]:
        return [int(self.used.sum()) if follows else 1 for follows in self.follow]

    def designs(self, matrix: Array) -> list[LinearPredictor]:
        groups, count = self.regressors.groups[self.used], self.regressors.groups.max() + 1
        constant = LinearPredictor(np.ones((len(matrix), 1)), np.array([-1]))
        before = np.cumsum(self.follow) - 1
        return [
            LinearPredictor(matrix[:, self.used], np.where(groups < 0, -1, groups + count * at))
            if follows
            else constant
            for follows, at in zip(self.follow, before, strict=True)
        ]

    def offset(self, matrix: Array) -> Array:
        """With one array row for each predictor."""
        fixed = matrix[:, self.regressors.offsets & self.form.takes_offset].sum(axis=1)
        return np.eye(len(self.follow))[:, :1] * fixed

    def problem(self, records: Records) -> PenalisedLikelihood:
        offset, form = self.offset(records.matrix), self.form
        return PenalisedLikelihood(
            self.designs(records.matrix),
            records.weights,
            lambda at: form.logs(records, at + offset),
            lambda at: form.local(records, at + offset),
        )

    def start(self, records: Records) -> Array:
        # The curved columns of a smooth start at 0.
        straight = self.used & (self.regressors.groups < 0)
        plain, parts = replace(records, matrix=records.matrix[:, straight]), []
        firsts = self.form.start(plain, self.offset(records.matrix)[0])
        for follows, first in zip(self.follow, firsts, strict=True):
            if follows and not np.ndim(first):
                first = linear_start(np.full(len(plain.values), first), plain) if first else 0.0
            part = np.zeros(self.used.sum() if follows else 1)
            part[straight[self.used] if follows else 0] = first if follows else np.ravel(first)[0]
            parts.append(part)
        return np.concatenate(parts)

    @cached_property
    def labels(self) -> list[str]:
        terms, labels = np.array(self.regressors.labels)[self.used].tolist(), []
        for at, (one, follows) in enumerate(zip(self.form.predictors, self.follow, strict=True)):
            prefix = f"{'log_' * one.logged}{one.name}_" * bool(at)
            labels += (
                [prefix + term for term in terms]
                if follows
                else [one.name + "_Intercept" * (one.role == "zeros")]
            )
        return labels


def _loose_labels(layout: Layout, designs: list[LinearPredictor], covariance: Array) -> list[str]:
    """The coefficients that do most to leave some row's predictor with a huge error."""
    loose = []
    ends = np.cumsum([0, *layout.sizes])
    for design, start, stop in zip(designs, ends, ends[1:], strict=False):
        block = covariance[start:stop, start:stop]
        if (np.sum(design.matrix @ block * design.matrix, axis=1) > _LOOSE**2).any():
            spans = np.ptp(design.matrix, axis=0) * np.sqrt(block.diagonal())
            loose += [layout.labels[start + at] for at in np.flatnonzero(spans >= spans.max() / 3)]
    return loose


@dataclass(frozen=True, eq=False)
class Outcome(Law):
    """As a `Law` it has no covariates. With them it has a law only `at` some rows.

    `loose` holds the labels of the coefficients that the data do not determine.
    """

    layout: Layout
    coefficients: Array
    errors: Array
    edf: Array
    precisions: Array
    log_likelihood: float
    loose: tuple[str, ...] = ()

    @classmethod
    def fit(cls, form: Form, regressors: Regressors, records: Records, spreads: bool) -> "Outcome":
        """A predictor of zeros or of spread is made constant if the data cannot support more."""

        def follows(one: Predictor, roles: set[str]) -> bool:
            return one.role in roles and (regressors.vary or one.name in ("", "positive"))

        wanted = {"mean", "zeros", "spread"} if spreads else {"mean", "zeros"}
        choices = wanted, wanted - {"spread"}, wanted - {"zeros"}, {"mean"}
        tried = []
        for follow in dict.fromkeys(
            tuple(follows(one, roles) for one in form.predictors) for roles in choices
        ):
            fitted, converged = cls._solved(Layout(form, regressors, follow), records)
            if converged and not fitted.loose:
                break
            tried.append((fitted, converged))
        for fuller, fuller_converged in reversed(tried):
            if not fuller._is_clearly_better(fitted):
                continue
            if fuller_converged or fuller.loose:
                fitted = fuller
                converged = fuller_converged
            elif converged:
                warn(
                    f"The {form.name} regression did not converge with all of its parts following "
                    f"the covariates, so {listing(fitted.constant_parts(spreads))} is held "
                    "constant, though the data show that it varies. Use fewer covariates."
                )
        if not converged and not fitted.loose:
            raise DataError(
                f"the {form.name} regression did not converge. Use fewer covariates, or a simpler "
                f"distribution."
            )
        ranks = rank(records.values, records.weights)[0]
        ignoring_covariates = ranks.counts @ np.log(ranks.counts / ranks.total)
        if (
            fitted.separated
            and form.is_discrete
            and fitted.log_likelihood > _ALL_BUT * ignoring_covariates
        ):
            raise DataError(
                "the covariates separate its values completely, which leaves nothing for a "
                "copula. Use fewer covariates."
            )
        return fitted

    def _is_clearly_better(self, simpler: "Outcome") -> bool:
        extra = self.edf.sum() - simpler.edf.sum()
        gain = max(self.log_likelihood - simpler.log_likelihood, 0)
        return bool(extra > 0 and scipy.special.chdtrc(extra, 2 * gain) < _KEEP_LEVEL)

    def constant_parts(self, spreads: bool) -> list[str]:
        """The parameters that were meant to follow the covariates, and do not."""
        roles = ("zeros", "spread") if spreads else ("zeros",)
        parts = zip(self.layout.form.predictors, self.layout.follow, strict=True)
        held = [one.name for one, follows in parts if one.role in roles and not follows]
        return held if self.has_covariates else []

    @classmethod
    def _solved(cls, layout: Layout, records: Records) -> tuple["Outcome", bool]:
        # Cuts stand in for an intercept, and would be nearly collinear with a distant covariate.
        centre = records.matrix.mean(axis=0) * (not layout.form.has_intercept)
        records = replace(records, matrix=records.matrix - centre)
        problem = layout.problem(records)
        designs = layout.designs(records.matrix)
        peak = problem.solve(layout.start(records))
        if not np.isfinite(peak.log_likelihood):
            raise DataError(
                f"some of its values are impossible under {layout.form.name!r}. Try another."
            )
        loose = _loose_labels(layout, designs, peak.covariance)
        if loose:
            settled, flat = problem.undetermined(peak)
            loose = _loose_labels(layout, designs, flat @ flat.T)
            peak = peak if loose else settled
        covariance = peak.covariance
        ends = np.cumsum([0, *layout.sizes])
        errors = np.sqrt(covariance.diagonal())
        fitted = cls(
            layout,
            peak.coefficients,
            errors,
            peak.edf,
            peak.precisions,
            peak.log_likelihood,
            tuple(loose),
        )
        if records.has_sampling_weights:
            # The sandwich, since a weight then says nothing of a row's precision.
            moves = covariance @ fitted._scores(records) * records.weights
            covariance = moves @ moves.T
        back = np.eye(len(covariance))
        back[ends[1] :, : ends[1]] = centre[layout.used] if centre.any() else 0
        errors = np.sqrt(np.sum(back @ covariance * back, axis=1))
        return replace(fitted, coefficients=back @ peak.coefficients, errors=errors), peak.converged

    def refit_rows(self, records: Records) -> "Outcome":
        """For a resample.

        A level that it lacks keeps its coefficient, and smooths their penalty.
        """
        peak = self.layout.problem(records).solve(self.coefficients, self.precisions, False, 1e-4)
        return replace(self, coefficients=peak.coefficients)

    def refit(self, ranks: Ranks) -> "Outcome":
        return self.refit_rows(Records.of_ranks(ranks))

    def _predictors(self, matrix: Array) -> Array:
        return predictors(self.layout.designs(matrix), self.coefficients) + self.layout.offset(
            matrix
        )

    def at(self, matrix: Array) -> RowLaws:
        return self.layout.form.laws(self._predictors(matrix))

    def _scores(self, records: Records) -> Array:
        slopes = self.layout.form.local(records, self._predictors(records.matrix)).score
        return spread_over(self.layout.designs(records.matrix), slopes)

    def influence(self, records: Records, by_low: Array, by_high: Array) -> Array:
        """What each row adds to some terms by moving the coefficients; see `ProductLimit`."""
        at, pulls = self._predictors(records.matrix), []
        for design, move in zip(
            self.layout.designs(records.matrix), _STEP * np.eye(len(at)), strict=True
        ):
            up, down = (
                sides_of(
                    self.layout.form.laws(at + sign * move[:, None]),
                    records.values,
                    records.censored,
                )
                for sign in (1, -1)
            )
            low, high = (up - down) / (2 * _STEP)
            pulls.append((by_low * low + by_high * high) * records.weights @ design.matrix)
        covariance = self.layout.problem(records).covariance(self.coefficients, self.precisions)
        return np.hstack(pulls) @ covariance @ self._scores(records)

    @property
    def name(self) -> str:
        return self.layout.form.name

    @property
    def is_discrete(self) -> bool:
        return self.layout.form.is_discrete

    @property
    def has_covariates(self) -> bool:
        return self.layout.regressors.vary

    @cached_property
    def estimates(self) -> dict[str, Estimated]:
        """A constant parameter is on its own scale, and not its log."""
        found, layout = {}, self.layout
        owners = np.repeat(np.arange(len(layout.sizes)), layout.sizes)
        for label, at, value, error in zip(
            layout.labels, owners, self.coefficients, self.errors, strict=True
        ):
            one = layout.form.predictors[at]
            if one.logged and not layout.follow[at]:
                value, error = np.exp(value), np.exp(value) * error
            found[label] = Estimated(
                float(value * one.unit), np.nan if label in self.loose else float(error * one.unit)
            )
        return found

    @property
    def positive_parameters(self) -> list[str]:
        """The labels of the constants, such as a shape, that cannot be 0."""
        parts = zip(self.layout.form.predictors, self.layout.follow, strict=True)
        return [one.name for one, follows in parts if one.logged and not follows]

    @property
    def separated(self) -> list[str]:
        """The loose coefficients of the mean. Another one is only at its boundary."""
        roles = np.repeat([one.role for one in self.layout.form.predictors], self.layout.sizes)
        return [
            label
            for label, role in zip(self.layout.labels, roles, strict=True)
            if role == "mean" and label in self.loose
        ]

    @cached_property
    def _plain(self) -> RowLaws:
        """With covariates, the law where all of them are 0, which serves for its range alone."""
        matrix = np.array(self.layout.regressors.labels)[None] == "Intercept"
        return self.layout.form.laws(self._predictors(matrix * (1.0 - self.has_covariates))[:, 0])

    def cdf(self, x: Array) -> Array:
        return self._plain.cdf(x)

    def sf(self, x: Array) -> Array:
        return self._plain.sf(x)

    def ppf(self, u: Array) -> Array:
        return self._plain.ppf(u)

    def isf(self, q: Array) -> Array:
        return self._plain.isf(q)

    def logpdf(self, x: Array) -> Array:
        return self._plain.logpdf(x)

    def mass(self, x: Array) -> Array:
        return self._plain.mass(x)

    @property
    def steps(self) -> Array | None:
        return self._plain.steps

    def doubts(self, ranks: Ranks) -> list[str]:
        return self.misfit(ranks, "Try another, or leave it as 'empirical'.")
