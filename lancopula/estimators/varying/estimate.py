"""A fitted regression for the copula."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lancopula.copulas.copula import Copula
from lancopula.copulas.rectangles import log_mean_density
from lancopula.core.numerics import Array, Indices
from lancopula.core.penalised import LinearPredictor, predictors
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import Description, Estimate, PairEstimate, Parameters
from lancopula.estimators.parametric.criteria import as_fitted
from lancopula.estimators.parametric.estimate import FamilyEstimate
from lancopula.estimators.varying.lattice import Lattice
from lancopula.estimators.varying.paths import Links, Tilts


@dataclass(frozen=True, eq=False)
class VaryingEstimate(Estimate[Copula]):
    """Its `copula` is the constant fit's.

    The strength has a coefficient for each column of the design. Each other direction has a
    constant and then, if it is a shape, one for each column too. `posterior` is the coefficients'
    covariance if the columns' distributions were known, and `unseen` a factor of the part of it
    that is the penalty's bias.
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

    @property
    def constant(self) -> PairEstimate:
        return self.path.constant

    @property
    def copula(self) -> Copula:
        return self.constant.copula

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.path)

    def designs(self, matrix: Array) -> list[LinearPredictor]:
        other = (
            np.ones((len(matrix), 1))
            if self.path.is_exact
            else np.column_stack([np.ones(len(matrix)), matrix])
        )
        return [
            LinearPredictor(matrix, self.groups),
            *[LinearPredictor(other, np.zeros(other.shape[1], int))] * (len(self.path.names) - 1),
        ]

    def places(self, matrix: Array) -> Array:
        return predictors(self.designs(matrix), self.coefficients)

    def row_logs(self, matrix: Array, rows: Observations, total: float) -> Array:
        return self.lattice.log_mixed(
            self.places(matrix),
            lambda copula, at: log_mean_density(
                as_fitted(copula, total), rows.low[:, at], rows.high[:, at]
            ),
        )

    @cached_property
    def parameters(self) -> Parameters:
        labels = list(self.labels)
        for name in self.path.names[1:]:
            labels += (
                [name]
                if self.path.is_exact
                else [f"{name}: {one}" for one in ("constant", *self.labels)]
            )
        nulls = np.zeros(len(labels))
        if isinstance(self.path, Links):
            # On a link's scale, a level of 0 is often an arbitrary copula and not independence.
            count = len(self.labels)
            is_neutral = self.path.is_independent_at_zero
            is_level = [one == "Intercept" or "Intercept" not in labels for one in self.labels]
            nulls[:count] = np.where(np.array(is_level) & (not is_neutral[0]), np.nan, 0)
            nulls[count:] = np.where(is_neutral[1:], 0, np.nan)
        return Parameters(labels, self.coefficients, nulls=nulls)

    @property
    def degrees_of_freedom(self) -> float:
        return self.degrees_of_freedom_in([np.inf, np.inf])

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """The constant fit's own strength is counted once."""
        pooled = (
            0 if self.path.is_exact else max(self.constant.degrees_of_freedom_in(levels) - 1, 0)
        )
        return float(self.edf.sum() + pooled)

    def held_out_copula(self, training: Sample) -> Copula:
        return self.constant.held_out_copula(training)

    @property
    def description(self) -> Description:
        constant = self.constant
        model = constant.space.label if isinstance(constant, FamilyEstimate) else constant.kind
        rows = [
            ("Family" if self.path.is_exact else "Method", model),
            ("Varies", ", ".join(self.path.names[: 1 if self.path.is_exact else None])),
        ]
        return Description("Varying Copula Results", f"{rows[0][0].lower()}={model}", rows)

    def notes(self, sample: Sample) -> list[str]:
        if self.path.is_exact:
            return []
        return [
            "Strength is on the scale of Fisher's z: for a Gaussian copula it is atanh(r). A "
            "shape varies only where the evidence asks for that."
        ]

    def doubts(self, sample: Sample) -> list[str]:
        return ["The regression for the copula did not converge. Use fewer terms in varying."] * (
            not self.converged
        )
