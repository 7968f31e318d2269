"""A fitted regression for the copula."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import LinearPredictor, predictors
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import Description, Estimate, PairEstimate, Parameters
from lancopula.estimators.varying.lattice import Lattice
from lancopula.estimators.varying.paths import Links, Tilts
from lancopula.estimators.varying.regression import CopulaRegression


@dataclass(frozen=True, eq=False)
class VaryingEstimate(Estimate[Copula]):
    """A copula whose strength and shapes follow covariates. Its `copula` is the constant fit's.

    The strength has a coefficient for each column of the design. Each other direction has a
    constant and then, if it is a shape, one for each column too. `posterior` is the coefficients'
    covariance if the columns' distributions were known, and `unseen` a factor of the part of it
    that is the penalty's bias.

    `refit` needs `training_design`, whose rows are numbered by a sample's `origins`. That belongs
    to the formula, so whoever refits attaches it.
    """

    kind = "varying"
    path: Tilts | Links
    labels: list[str]
    groups: Indices
    coefficients: Array
    edf: Array
    posterior: Array
    unseen: Array
    converged: bool
    training_design: Array | None = None

    @property
    def constant(self) -> PairEstimate:
        return self.path.constant

    @property
    def copula(self) -> Copula:
        return self.constant.copula

    @property
    def is_parametric(self) -> bool:
        return self.constant.is_parametric

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.path)

    def designs(self, matrix: Array) -> list[LinearPredictor]:
        """The design of each direction of the path."""
        columns = np.ones((len(matrix), 1))
        if not self.path.is_exact:
            columns = np.hstack([columns, matrix])
        other = LinearPredictor(columns, np.zeros(columns.shape[1], int))
        return [LinearPredictor(matrix, self.groups), *(other for _ in self.path.names[1:])]

    def linear_predictors(self, matrix: Array) -> Array:
        """The linear predictors at the rows of a design, of shape (n_directions, n_rows)."""
        return predictors(self.designs(matrix), self.coefficients)

    def row_logs(self, matrix: Array, rows: Observations, total: float) -> Array:
        """Each row's log-likelihood, at its own row of the design."""
        return self.lattice.logliks(self.linear_predictors(matrix), rows, total)

    @cached_property
    def parameters(self) -> Parameters:
        labels = list(self.labels)
        others = self.path.names[1:]
        if isinstance(self.path, Tilts):
            labels += [f"{name}: {one}" for name in others for one in ("constant", *self.labels)]
            return Parameters(labels, self.coefficients, nulls=np.zeros(len(labels)))
        # On a link's scale, a level of 0 is often an arbitrary copula and not independence.
        level_nulls = np.where(self.path.is_independent_at_zero, 0, np.nan)
        is_level = [one == "Intercept" or "Intercept" not in labels for one in labels]
        nulls = np.r_[np.where(is_level, level_nulls[0], 0), level_nulls[1:]]
        return Parameters(labels + others, self.coefficients, nulls=nulls)

    @property
    def degrees_of_freedom(self) -> float:
        return self.degrees_of_freedom_in([np.inf, np.inf])

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """The constant fit's own strength is counted once."""
        edf = float(self.edf.sum())
        if self.path.is_exact:
            return edf
        return edf + max(self.constant.degrees_of_freedom_in(levels) - 1, 0)

    @property
    def has_order(self) -> bool:
        return self.constant.has_order

    def refit(self, sample: Sample, reselect: bool) -> "VaryingEstimate":
        """The constant copula and the regression are fitted again, with each smooth's roughness.

        Unless `reselect`, the order and the shapes that vary are kept.
        """
        assert self.training_design is not None
        regression = CopulaRegression(
            sample, self.training_design[sample.rows.origins], self.groups
        )
        if reselect:
            path = regression.best_path(self.constant.refit(sample, self.has_order))
        else:
            path = self.path.refit(sample)
        # A family's nodes do not depend on the rows, and making them is most of the work.
        fit = regression.fit(path, self.lattice if path.is_exact and not reselect else None)
        return VaryingEstimate(path, self.labels, self.groups, *fit, self.training_design)

    @property
    def description(self) -> Description:
        if isinstance(self.path, Links):
            key = "Family"
            model = self.path.constant.space.label
            varying = self.path.names[0]
        else:
            key = "Method"
            model = self.constant.kind
            varying = ", ".join(self.path.names)
        rows = [(key, model), ("Varies", varying)]
        return Description("Varying Copula Results", f"{key.lower()}={model}", rows)

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        if self.converged:
            return []
        message = "The regression for the copula did not converge. Use fewer terms in varying."
        return [Diagnostic("not-converged", message)]
