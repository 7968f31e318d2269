"""Least squares of a continuous column on the covariates, and of its spread if that is asked."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from lancopula.bases.classical import LEGENDRE
from lancopula.core.diagnostics import warn
from lancopula.core.errors import DataError
from lancopula.core.numerics import Array
from lancopula.data.ranks import Ranks, rank
from lancopula.marginals.column import Shifted
from lancopula.marginals.marginal import Law
from lancopula.marginals.least_squares import (
    LinearFit,
    fit_mean,
    fit_spread,
    least_squares_from,
    normal_root,
)
from lancopula.data.records import Records, Regressors

# Rows of a Poisson count tie this often at a mean of 8. Below about that mean, its spread and
# shape change so much with the covariates that residuals show a dependence that is not there.
_DISCRETE_TIE_CHANCE = 0.1
# The residuals' density is read across this share of their interquartile range, to each side.
_DENSITY_WINDOW = 0.1
# The mean and the spread are fitted in turn this many times. More changes neither by much.
_ALTERNATIONS = 2
# The log scale must gain this much log-likelihood a row over the column's own to be used.
_LOG_GAIN = 0.005


@dataclass(frozen=True, eq=False)
class Regression:
    """column = mean + exp(spread) × residual, or the same for the column's log if `logged`."""

    labels: list[str]
    mean: LinearFit
    r_squared: float
    spread: LinearFit | None = None
    logged: bool = False

    @classmethod
    def fit(cls, records: Records, regressors: Regressors, spreads: bool) -> "Regression":
        plain = cls._on_scale(records, regressors, spreads, False)
        if not spreads or records.values.min() <= 0:
            return plain
        logged = cls._on_scale(records, regressors, spreads, True)
        return (
            logged
            if logged._normal_score(records) > plain._normal_score(records) + _LOG_GAIN
            else plain
        )

    @classmethod
    def _on_scale(
        cls, records: Records, regressors: Regressors, spreads: bool, logged: bool
    ) -> "Regression":
        values, matrix, weights = (
            np.log(records.values) if logged else records.values,
            records.matrix,
            records.weights,
        )
        ones, spread = np.ones(len(values)), None
        mean = fit_mean(values, records, regressors, ones)
        # As in statsmodels, R² is about the mean if the design can make a constant.
        constant = np.allclose(
            matrix @ least_squares_from(0 * mean.errors, ones, matrix, weights, mean.penalties), 1
        )
        total = weights @ (values - constant * np.average(values, weights=weights)) ** 2
        if (
            weights @ (values - mean.at(matrix)) ** 2 <= 1e-14 * total
            or (len(values) if records.has_sampling_weights else max(len(values), weights.sum()))
            - min(mean.edf.sum(), normal_root(matrix, weights, mean.penalties).shape[1])
            < 3
        ):
            raise DataError(
                f"The {len(regressors.labels)} terms on the right of the formula explain a "
                f"response exactly, or leave too few rows. Use fewer covariates."
            )
        for _ in range(_ALTERNATIONS * spreads):
            spread = fit_spread(values - mean.at(matrix), records, regressors)
            mean = fit_mean(values, records, regressors, np.exp(-2 * spread.at(matrix)))
        return cls(
            regressors.labels,
            mean,
            float(1 - weights @ (values - mean.at(matrix)) ** 2 / total),
            spread,
            logged,
        )

    def _spreads(self, matrix: Array) -> Array:
        return np.ones(()) if self.spread is None else np.exp(self.spread.at(matrix))

    def _normal_score(self, records: Records) -> float:
        """The log-likelihood a row if the residuals were normal, up to a constant."""
        stretch = self._spreads(records.matrix) * (records.values if self.logged else 1)
        variance = np.average(self.residuals(records) ** 2, weights=records.weights)
        return -float(np.average(np.log(stretch), weights=records.weights) + np.log(variance) / 2)

    def at(self, law: Law, matrix: Array) -> Shifted:
        return Shifted(law, self.mean.at(matrix), self._spreads(matrix), self.logged)

    def residuals(self, records: Records) -> Array:
        values = np.log(records.values) if self.logged else records.values
        return (values - self.mean.at(records.matrix)) / self._spreads(records.matrix)

    def refit(self, records: Records) -> "Regression":
        """For a resample, which may lack a rare level. That level keeps its coefficient."""
        matrix, mean, spread = records.matrix, self.mean, self.spread
        values, spreads = (
            np.log(records.values) if self.logged else records.values,
            self._spreads(matrix),
        )
        mean = replace(
            mean,
            coefficients=least_squares_from(
                mean.coefficients, values, matrix, records.weights / spreads**2, mean.penalties
            ),
        )
        if spread is not None:
            working = spread.at(matrix) + np.abs(values - mean.at(matrix)) / spreads - 1
            spread = replace(
                spread,
                coefficients=least_squares_from(
                    spread.coefficients, working, matrix, records.weights, spread.penalties
                ),
            )
        return replace(self, mean=mean, spread=spread)

    def influence(self, records: Records, slopes: Array, ranked: bool = True) -> Array:
        """What each row adds to some terms, by moving the coefficients and so every residual.

        `slopes` are the terms' in the row's rank if `ranked`, and otherwise in its residual. A rank
        moves only as far as its residual moves beside the others of its size.
        """
        residuals, matrix, weights = self.residuals(records), records.matrix, records.weights
        ranks, spreads = rank(residuals, weights)[0], self._spreads(matrix) + np.zeros(len(weights))
        shapes = LEGENDRE.scores(ranks.place(residuals), 3).T
        if ranked:
            slopes = slopes * _density(ranks, residuals)
        parts = [(self.mean, 1 / spreads, residuals, weights / spreads**2, 1 / spreads)]
        if self.spread is not None:
            parts.append(
                (self.spread, residuals, np.abs(residuals) - 1, weights, np.ones(len(weights)))
            )
        result = np.zeros(slopes.shape)
        for fitted, lever, score, information, gain in parts:
            white = matrix @ normal_root(matrix, information, fitted.penalties)
            moves = white * lever[:, None]
            if ranked:
                typical = white if lever is residuals else moves
                typical = (
                    shapes
                    @ np.linalg.lstsq(
                        shapes.T * weights @ shapes, shapes.T * weights @ typical, rcond=1e-9
                    )[0]
                )
                moves = moves - typical * (lever[:, None] if lever is residuals else 1)
            result -= (slopes * weights) @ moves @ (white.T * score * gain)
        return result


def _density(ranks: Ranks, values: Array) -> Array:
    low, first, third, high = ranks.quantile(np.array([0, 0.25, 0.75, 1]))
    window = _DENSITY_WINDOW * (third - first or high - low)
    return (ranks.place(values + window) - ranks.place(values - window)) / (2 * window)


def warn_if_discrete(name: Hashable, records: Records) -> None:
    ranks = rank(records.values, records.weights)[0]
    # A heavy sampling weight is one row, and no tie.
    among_rows = rank(records.values)[0].tie_chance if records.has_sampling_weights else 1
    if min(ranks.tie_chance, among_rows) > _DISCRETE_TIE_CHANCE:
        warn(
            f"{name!r} looks like a count or another discrete outcome: one value holds "
            f"{ranks.counts.max() / ranks.total:.0%} of the rows. Least squares does not remove "
            "the covariates' effect from such a response, so the residuals can show a dependence "
            "that is not there, and draws can be impossible values. Give it a distribution, such "
            "as distributions='negbin', 'ordinal', 'two-part' or 'auto'."
        )
