"""A fitted marginal regression: a response family, with coefficients for each predictor."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lancopula.core.arguments import listing
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.limits import MOST_COLUMNS
from lancopula.data.ranks import Ranks
from lancopula.data.records import CONSTANT, Records, Regressors
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.marginal import Estimated, Marginal, unsavable
from lancopula.marginals.pit import miscalibration, pit
from lancopula.marginals.regression import Regression
from lancopula.marginals.regressions.family import ResponseFamily
from lancopula.marginals.regressions.registry import families_by_file_tag
from lancopula.marginals.regressions.specification import Specification

# Derivatives in a linear predictor are read across this step to each side.
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class MarginalRegression(Regression):
    """A response family fitted by maximum likelihood, with covariates or without.

    `precisions` are the smooths' penalties. `undetermined` holds the labels of the coefficients
    that the data do not determine.
    """

    specification: Specification
    coefficients: Array
    errors: Array
    coefficient_edf: Array
    precisions: Array
    loglik: float
    undetermined: tuple[str, ...] = ()

    file_tag = "outcome"

    @property
    def family(self) -> ResponseFamily:
        return self.specification.family

    @property
    def name(self) -> str:
        return self.family.name

    @property
    def is_discrete(self) -> bool:
        return self.family.is_discrete

    @property
    def models_categories_or_counts(self) -> bool:
        return self.family.is_discrete

    @property
    def regressor_labels(self) -> list[str]:
        regressors = self.specification.regressors
        return regressors.labels if regressors.has_covariates else []

    def _predictors(self, matrix: Array) -> Array:
        return self.specification.linear_predictors(matrix, self.coefficients)

    def at(self, matrix: Array) -> Marginal:
        return self.family.distribution(self._predictors(matrix)) if self.regressor_labels else self

    @cached_property
    def baseline(self) -> Marginal:
        """With covariates, the distribution where the whole design is 0."""
        width = len(self.regressor_labels)
        matrix = np.zeros((1, width)) if width else np.ones((1, 1))
        return self.family.distribution(self._predictors(matrix)[:, 0])

    def refit(self, column: Column) -> Marginal:
        """A level that the resample lacks keeps its coefficient, and smooths their penalty."""
        likelihood = self.specification.likelihood(column.merged_records)
        found = likelihood.solve(self.coefficients, self.precisions, False, 1e-4)
        return replace(self, coefficients=found.coefficients)

    @cached_property
    def estimates(self) -> dict[str, Estimated]:
        """A constant parameter is on its own scale, and not its log."""
        found = {}
        rows = zip(self.specification.coefficients, self.coefficients, self.errors, strict=True)
        for (label, predictor, follows), value, error in rows:
            if predictor.logged and not follows:
                value = np.exp(value)
                error = value * error
            if label in self.undetermined:
                error = np.nan
            found[label] = Estimated(float(value * predictor.unit), float(error * predictor.unit))
        return found

    @property
    def edf(self) -> float:
        return float(self.coefficient_edf.sum())

    @property
    def positive_parameters(self) -> list[str]:
        """The labels of the constants, such as a shape, that cannot be 0."""
        return [one.name for one, follows in self.specification.parts if one.logged and not follows]

    @property
    def separated(self) -> list[str]:
        """The undetermined coefficients of the mean. Any other is only at its boundary."""
        return [
            label
            for label, predictor, _ in self.specification.coefficients
            if predictor.role == "mean" and label in self.undetermined
        ]

    def constant_parts(self, spreads: bool) -> list[str]:
        """The parameters that were meant to follow the covariates, and do not."""
        if not self.regressor_labels:
            return []
        roles = ("zeros", "spread") if spreads else ("zeros",)
        parts = self.specification.parts
        return [one.name for one, follows in parts if one.role in roles and not follows]

    def covariance(self, records: Records) -> Array:
        """Of the coefficients, from the penalised information."""
        likelihood = self.specification.likelihood(records)
        return likelihood.covariance(self.coefficients, self.precisions)

    def _coefficient_influence(self, records: Records) -> Array:
        """How far each row moves each coefficient."""
        return self.covariance(records) @ self.specification.scores(records, self.coefficients)

    def pit_influence(self, records: Records, by_low: Array, by_high: Array) -> Array:
        predictors = self._predictors(records.matrix)

        def moved(step: Array) -> Array:
            distribution = self.family.distribution(predictors + step[:, None])
            return pit(distribution, records.intervals)

        gradients = []
        designs = self.specification.designs(records.matrix)
        for design, step in zip(designs, _STEP * np.eye(len(predictors)), strict=True):
            low, high = (moved(step) - moved(-step)) / (2 * _STEP)
            gradients.append((by_low * low + by_high * high) * records.weights @ design.matrix)
        return np.hstack(gradients) @ self._coefficient_influence(records)

    def warnings(self, column: Column) -> list[Diagnostic]:
        if self.regressor_labels or column.is_censored:
            found = miscalibration(self, column, self.family.remedy)
        else:
            found = self.misfit(column, "Try another, or leave it as 'empirical'.")
        if self.separated:
            message = (
                f"The distribution of {column.name!r} is separated. In some rows the covariates "
                f"leave no doubt of its value, so the coefficients of {listing(self.separated, 4)} "
                "are infinite in truth. Those rows say nothing of the copula. Merge rare levels, "
                "or drop the term."
            )
            found.append(Diagnostic("separation", message, column.name))
        return found

    def notes(self, name: Label, spreads: bool) -> list[Diagnostic]:
        found = []
        on_boundary = [label for label in self.undetermined if label not in self.separated]
        if on_boundary:
            message = (
                f"For {name!r}, {listing(on_boundary, 3)} is at its boundary. A simpler "
                f"distribution than {self.name} would fit as well."
            )
            if self.family.limiting_form and self.coefficients[self.specification.sizes[0]] > 0:
                message = (
                    f"For {name!r}, {self.name} is near its limit, {self.family.limiting_form}. "
                    f"The intercept and {listing(on_boundary, 3)} cannot be told apart there, "
                    "though the answers and the other coefficients hold."
                )
            found.append(Diagnostic("boundary", message, name))
        held = self.constant_parts(spreads)
        if held:
            message = (
                f"For {name!r}, {listing(held)} is the same in every row. The data cannot "
                "determine how it follows the covariates."
            )
            found.append(Diagnostic("held-constant", message, name))
        return found

    def write(self) -> dict[str, object]:
        form = self.family.write()
        if families_by_file_tag().get(str(form["kind"])) is not type(self.family):
            raise unsavable(self)
        regressors = self.specification.regressors
        terms = {
            "labels": regressors.labels,
            "groups": regressors.groups,
            "offsets": regressors.offsets,
        }
        return {
            "form": form,
            "terms": terms if regressors.has_covariates else None,
            "follow": self.specification.follow,
            "coefficients": self.coefficients,
            "errors": self.errors,
            "freedom": self.coefficient_edf,
            "precisions": self.precisions,
            "log_likelihood": self.loglik,
            "loose": self.undetermined,
        }

    @classmethod
    def read(cls, node: Node, ranks: Ranks) -> Self:
        kinds = families_by_file_tag()
        family = kinds[node["form"]["kind"].text(kinds)].read(node["form"])
        regressors = _read_regressors(node["terms"]) if node.has("terms") else CONSTANT
        follow = tuple(node["follow"].each(Node.flag, len(family.predictors)))
        specification = Specification(family, regressors, follow)
        count = sum(specification.sizes)
        coefficients = node["coefficients"].array(count)
        precisions = node["precisions"].array(sum(follow) * int(regressors.groups.max() + 1))
        is_allowed = family.allows(coefficients[specification.sizes[0] :])
        node.require(is_allowed and (precisions > 0).all(), "rising cuts and positive penalties")
        return cls(
            specification,
            coefficients,
            node["errors"].array(count, finite=False),
            node["freedom"].array(count),
            precisions,
            node["log_likelihood"].number(),
            tuple(node["loose"].each(Node.text)),
        )


def _read_regressors(node: Node) -> Regressors:
    labels = node["labels"].each(Node.text, range(1, MOST_COLUMNS + 1))
    groups = node["groups"].array(len(labels), kind="i")
    node.require(((groups >= -1) & (groups < len(labels))).all(), "groups of its columns")
    return Regressors(labels, groups, node["offsets"].array(len(labels), kind="b"))
