"""Least squares of a continuous column on the covariates, and of its spread if that is asked."""

from dataclasses import dataclass, replace

import numpy as np

from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.normal_equations import normal_root
from lancopula.core.numerics import Array
from lancopula.data.ranks import rank
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.formats.nodes import Node
from lancopula.marginals.linear import (
    LinearFit,
    fit_mean,
    fit_spread,
    least_squares_from,
)

# Rows of a Poisson count tie this often at a mean of 8. Below about that mean, its spread and
# shape change so much with the covariates that residuals show a dependence that is not there.
_DISCRETE_TIE_CHANCE = 0.1
# The mean and the spread are fitted in turn this many times. More changes neither by much.
_ALTERNATIONS = 2
# The log scale must gain this much log-likelihood a row over the column's own to be used.
_LOG_GAIN = 0.005


@dataclass(frozen=True, eq=False)
class LinearModel:
    """column = mean + exp(spread) × residual, or the same for the column's log if `logged`.

    With `has_constant`, the design can make a constant, as a full set of dummies does.
    """

    labels: list[str]
    mean: LinearFit
    r_squared: float
    spread: LinearFit | None = None
    logged: bool = False
    has_constant: bool = False

    @classmethod
    def fit(cls, column: Column, spreads: bool) -> "LinearModel":
        records = column.records
        model = cls._on_scale(column, spreads, logged=False)
        if spreads and records.values.min() > 0:
            logged = cls._on_scale(column, spreads, logged=True)
            if logged._normal_loglik(records) > model._normal_loglik(records) + _LOG_GAIN:
                model = logged
        _warn_if_discrete(column)
        return model

    @classmethod
    def _on_scale(cls, column: Column, spreads: bool, logged: bool) -> "LinearModel":
        records = column.records
        labels = column.regressors.labels
        groups = column.regressors.groups
        values = np.log(records.values) if logged else records.values
        matrix = records.matrix
        weights = records.weights
        ones = np.ones(len(values))
        mean = fit_mean(values, records, groups, ones)
        residuals = values - mean.at(matrix)

        # As in statsmodels, R² is about the mean if the design can make a constant.
        constant = least_squares_from(0 * mean.errors, ones, matrix, weights, mean.penalties)
        has_constant = np.allclose(matrix @ constant, 1)
        centre = np.average(values, weights=weights) if has_constant else 0
        total = weights @ (values - centre) ** 2
        rows = len(values) if records.has_sampling_weights else max(len(values), weights.sum())
        used = min(mean.edf.sum(), normal_root(matrix, weights, mean.penalties).shape[1])
        if weights @ residuals**2 <= 1e-14 * total or rows - used < 3:
            raise DataError(
                f"The {len(labels)} terms on the right of the formula explain a "
                f"response exactly, or leave too few rows. Use fewer covariates."
            )

        spread = None
        for _ in range(_ALTERNATIONS if spreads else 0):
            spread = fit_spread(residuals, records, groups)
            mean = fit_mean(values, records, groups, np.exp(-2 * spread.at(matrix)))
            residuals = values - mean.at(matrix)
        r_squared = 1 - weights @ residuals**2 / total
        return cls(labels, mean, float(r_squared), spread, logged, has_constant)

    def scales(self, matrix: Array) -> Array:
        return np.ones(()) if self.spread is None else np.exp(self.spread.at(matrix))

    def _response(self, records: Records) -> Array:
        return np.log(records.values) if self.logged else records.values

    def residuals(self, records: Records) -> Array:
        matrix = records.matrix
        return (self._response(records) - self.mean.at(matrix)) / self.scales(matrix)

    def _normal_loglik(self, records: Records) -> float:
        """The log-likelihood a row if the residuals were normal, up to a constant."""
        stretch = self.scales(records.matrix) * (records.values if self.logged else 1)
        variance = np.average(self.residuals(records) ** 2, weights=records.weights)
        return -float(np.average(np.log(stretch), weights=records.weights) + np.log(variance) / 2)

    def refit(self, records: Records) -> "LinearModel":
        """For a resample: one step from the whole sample's coefficients."""
        matrix = records.matrix
        values = self._response(records)
        scales = self.scales(matrix)
        mean = self.mean.refit(values, matrix, records.weights / scales**2)
        if self.spread is None:
            return replace(self, mean=mean)
        working = self.spread.at(matrix) + np.abs(values - mean.at(matrix)) / scales - 1
        return replace(self, mean=mean, spread=self.spread.refit(working, matrix, records.weights))

    def write(self) -> dict[str, object]:
        return {
            "labels": self.labels,
            "mean": self.mean.write(),
            "r_squared": self.r_squared,
            "spread": self.spread and self.spread.write(),
            "logged": self.logged,
            "has_constant": self.has_constant,
        }

    @classmethod
    def read(cls, node: Node) -> "LinearModel":
        labels = node["labels"].each(Node.text)
        mean = LinearFit.read(node["mean"], len(labels))
        spread = LinearFit.read(node["spread"], len(labels)) if node.has("spread") else None
        r_squared = node["r_squared"].number(finite=False)
        has_constant = node.optional_flag("has_constant")
        return cls(labels, mean, r_squared, spread, node["logged"].flag(), has_constant)


def looks_discrete(records: Records) -> bool:
    tie_chance = rank(records.values, records.weights)[0].tie_chance
    if records.has_sampling_weights:
        # A heavy sampling weight is one row, and no tie.
        tie_chance = min(tie_chance, rank(records.values)[0].tie_chance)
    return tie_chance > _DISCRETE_TIE_CHANCE


def _warn_if_discrete(column: Column) -> None:
    if looks_discrete(column.records):
        ranks = column.ranks
        warn(
            "discrete-least-squares",
            f"{column.name!r} looks like a count or another discrete outcome. One value holds "
            f"{ranks.counts.max() / ranks.total:.0%} of the rows. Least squares does not remove "
            "the covariates' effect from such a response, so the residuals can show a dependence "
            "that is not there, and draws can be impossible values. Give it a distribution, such "
            "as distributions='negbin', 'ordinal', 'two-part' or 'auto'.",
            column.name,
        )
