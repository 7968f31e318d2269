"""The default marginal under covariates: a linear model, and a distribution of its residuals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lancopula.core.diagnostics import Diagnostic
from lancopula.core.normal_equations import normal_root
from lancopula.core.numerics import Array
from lancopula.core.types import Label
from lancopula.data.ranks import Ranks, rank
from lancopula.data.records import Records
from lancopula.data.table import Column
from lancopula.marginals.linear_model import LinearModel, looks_discrete
from lancopula.marginals.location_scale import LocationScale
from lancopula.marginals.marginal import Estimated, Marginal
from lancopula.marginals.point_masses import natural_limits
from lancopula.marginals.regression import Regression, unexplained_by_rank

# The residuals' density is read across this share of their interquartile range, to each side.
_DENSITY_WINDOW = 0.1
# A limit that no row passes is real if the model puts this share beyond it, and expects so many
# rows there. Chance would leave none of five rows there less than one time in a hundred.
_IMPOSSIBLE_SHARE = 0.01
_IMPOSSIBLE_ROWS = 5
# That share is a mean over about this many rows of covariates.
_CHECKED_ROWS = 2000


@dataclass(frozen=True, eq=False)
class LeastSquares(Regression):
    """A linear model, and any plain marginal for its residuals."""

    model: LinearModel
    residual: Marginal

    has_residuals = True

    @property
    def baseline(self) -> Marginal:
        return self.residual

    @property
    def name(self) -> str:
        return self.residual.name

    @property
    def regressor_labels(self) -> list[str]:
        return self.model.labels

    def at(self, matrix: Array) -> Marginal:
        return self.with_baseline(self.residual, matrix)

    def with_baseline(self, baseline: Marginal, matrix: Array) -> Marginal:
        model = self.model
        return LocationScale(baseline, model.mean.at(matrix), model.scales(matrix), model.logged)

    def residuals(self, records: Records) -> Array:
        return self.model.residuals(records)

    def resampler(self, column: Column) -> Callable[[Column], Marginal]:
        refit_residual = self.residual.resampler(column)

        def refit(resample: Column) -> Marginal:
            model = self.model.refit(resample.records)
            residuals = resample.with_values(model.residuals(resample.records))
            return LeastSquares(model, refit_residual(residuals))

        return refit

    @property
    def estimates(self) -> dict[str, Estimated]:
        return self.residual.estimates

    @property
    def edf(self) -> float | None:
        if self.residual.edf is None:
            return None
        parts = (self.model.mean, self.model.spread)
        count = sum(float(part.edf.sum()) for part in parts if part)
        # A fitted location of the residuals is the intercept over again.
        # Older files do not say whether the design has a constant.
        has_constant = self.model.has_constant or "Intercept" in self.model.labels
        if has_constant and "loc" in self.estimates and self.residual.edf:
            count -= 1
        return count + self.residual.edf

    def residual_influence(self, records: Records, gradient: Array, in_rank: bool = True) -> Array:
        model = self.model
        matrix = records.matrix
        weights = records.weights
        residuals = model.residuals(records)
        scales = np.broadcast_to(model.scales(matrix), weights.shape)
        ranks = rank(residuals, weights)[0]
        if in_rank:
            gradient = gradient * _density(ranks, residuals)

        def effect(moves: Array) -> Array:
            if in_rank:
                return unexplained_by_rank(moves, ranks.pseudo_observations(residuals), weights)
            return moves

        white = matrix @ normal_root(matrix, weights / scales**2, model.mean.penalties)
        white = white / scales[:, None]
        result = -(gradient * weights) @ effect(white) @ (white.T * residuals)
        if model.spread is not None:
            white = matrix @ normal_root(matrix, weights, model.spread.penalties)
            scores = white.T * (np.abs(residuals) - 1)
            result -= (gradient * weights * residuals) @ effect(white) @ scores
        return result

    def warnings(self, column: Column) -> list[Diagnostic]:
        return [*self.residual.warnings(column), *self._impossible_values(column)]

    def _impossible_values(self, column: Column) -> list[Diagnostic]:
        """One mean plus another row's residual can pass a limit that no row does, such as 0."""
        records = column.records
        least = records.values.min()
        low, high = natural_limits(least, records.values.max())
        if np.isinf([low, high]).all():
            return []
        count = len(records.values)
        part = records.take(np.arange(0, count, count // _CHECKED_ROWS + 1))
        by_row = self.at(part.matrix)
        below = by_row.cdf(np.array(low)) - by_row.mass(np.array(low))
        shares = np.average([below, by_row.sf(np.array(high))], axis=1, weights=part.weights)
        share = shares.max()
        is_plain = share >= max(_IMPOSSIBLE_SHARE, _IMPOSSIBLE_ROWS / column.ranks.total)
        # A discrete column has had a warning of its own.
        if not is_plain or looks_discrete(records):
            return []
        if shares.argmax():
            where = f"above {high:g}"
            remedy = "Transform it in the formula, as with a logit, or with np.log(-x) if negative."
        elif least == 0:
            where = "negative"
            remedy = "For zeros and amounts give distributions='two-part', or for counts 'negbin'."
        else:
            where = "negative"
            remedy = "Give it a positive family, as in distributions='lognorm' or 'gamma'."
        message = (
            f"Least squares makes {share:.0%} of the values of {column.name!r} {where}. No row is, "
            f"so draws, quantiles and probabilities in its units are wrong. {remedy}"
        )
        return [Diagnostic("impossible-values", message, column.name)]

    def notes(self, name: Label, spreads: bool) -> list[Diagnostic]:
        return self.residual.notes(name, spreads)


def _density(ranks: Ranks, values: Array) -> Array:
    low, first, third, high = ranks.quantile(np.array([0, 0.25, 0.75, 1]))
    window = _DENSITY_WINDOW * (third - first or high - low)
    return (
        ranks.pseudo_observations(values + window) - ranks.pseudo_observations(values - window)
    ) / (2 * window)
