"""A fitted family, and the sandwich errors of its parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lancopula.catalogue.parameters import ParameterValues
from lancopula.catalogue.parametric import ParametricCopula
from lancopula.copulas.copula import Copula
from lancopula.copulas.rectangles import log_mean_density
from lancopula.core.diagnostics import Diagnostic
from lancopula.core.matrices import with_eigenvalues
from lancopula.core.numerics import Array, interior
from lancopula.core.optimize import central_differences, maximize
from lancopula.data.observations import Observations
from lancopula.data.sample import Sample
from lancopula.estimators.estimate import (
    Description,
    FitCheck,
    PairEstimate,
    Parameters,
    QuickResampling,
    RowTerms,
)
from lancopula.estimators.mean_density import finite_logs
from lancopula.estimators.parametric.criteria import (
    EDGE_CELLS,
    MATCHED,
    Criterion,
    RowCriterion,
    as_fitted,
    criterion_for,
    is_quick,
    logs_at,
    match_theta,
    maximize_from,
    model_theta,
    rough_criterion,
    with_outliers,
)
from lancopula.estimators.parametric.search_space import SearchSpace
from lancopula.estimators.products import THETA, product_indices, product_terms, sample_theta
from lancopula.estimators.rectangles.completion import AREAS, EDGES, Completion, Uncertainty
from lancopula.estimators.table import cell_density, coarsened

# For central differences in the search's coordinates, in which parameters vary on a scale of 1.
_STEP = 1e-3
# A last step that gains under this is still taken, which leaves a hundredth of a standard error.
_RESAMPLED_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class FamilyEstimate(PairEstimate, QuickResampling):
    """A fitted family.

    `values` holds every parameter, and `point` the free ones in the search's coordinates.
    """

    kind = "family"
    theta: Array
    space: SearchSpace
    values: ParameterValues
    point: Array
    by_likelihood: bool

    @classmethod
    def search(
        cls, sample: Sample, theta: Array, space: SearchSpace, by_likelihood: bool, starts: Array
    ) -> Self:
        if not space.free:
            point = starts[0]
        elif by_likelihood:
            point = maximize_from(space, criterion_for(space, sample), starts)
        else:
            point = match_theta(space, theta, starts)
        found = cls(theta, space, space.parameters(point), point, by_likelihood)
        if sample.has_own_rectangles:
            return replace(found, theta=sample_theta(found.completion(sample).sample))
        return found

    def completion(self, sample: Sample) -> Completion:
        """The rectangles completed under this family."""

        def density(point: Array) -> Array:
            return cell_density(as_fitted(self.space.copula(point), sample.total), EDGES)

        def uncertainty() -> Uncertainty:
            count = len(self.point)
            information = self._information(rough_criterion(sample, is_quick(self.space)))
            scores = self.jacobian(lambda at: np.log(density(at))).reshape(count, *AREAS.shape)
            return Uncertainty(scores, _floored_inverse(information), np.zeros((count, 0)))

        rows = sample.observations()
        return Completion(sample.names, rows, density(self.point), sample.total, uncertainty)

    def refit(self, sample: Sample, reselect: bool) -> Self:
        theta = self.theta if sample.has_own_rectangles else sample_theta(sample)
        return self.search(sample, theta, self.space, self.by_likelihood, self.point[None])

    def resampled(self, sample: Sample, weights: Array) -> Array | None:
        """A row that is drawn twice stays a point: only the data's own ties are rectangles."""
        if not (self.by_likelihood and self.copula.likelihood_is_regular):
            return None
        original = sample.observations()
        found = []
        tied = original.low < original.high
        for counts in weights:
            present = np.flatnonzero(counts)
            sides = np.empty((2, 2, len(present)))
            for column, codes in enumerate(sample.rows.codes):
                shares = np.bincount(codes, counts) / counts.sum()
                at = codes[present]
                middles = (shares.cumsum() - shares / 2)[at]
                halves = shares[at] / 2
                sides[:, column] = middles + np.outer([-1, 1], halves * tied[column, present])
            rows = Observations(sides[0], sides[1], counts[present]).distinct()[0]
            logs = logs_at(self.space, RowCriterion(rows, sample.total))
            best = maximize(logs, rows.weights, self.point, self.space.bounds, _RESAMPLED_TOLERANCE)
            found.append(self.space.free_values(best.point))
        return np.reshape(found, (len(weights), len(self.point)))

    @cached_property
    def copula(self) -> ParametricCopula:
        return self.space.kind(**self.values).rotate(self.space.rotation)

    def scored(self, sample: Sample) -> Copula:
        if self.copula.likelihood_is_regular:
            return self.copula
        return with_outliers(self.copula, self._outlier_share(sample))

    def _outlier_share(self, sample: Sample) -> float:
        if sample.rows_omitted:
            return 1 / sample.total
        rows = sample.observations().distinct()[0]
        logs = log_mean_density(self.copula, rows.low, rows.high)
        outside = np.average(np.isinf(logs), weights=rows.weights)
        return float(np.clip(outside, 1 / sample.total, 0.5))

    @cached_property
    def parameters(self) -> Parameters:
        values = np.array([self.values[name] for name in self.space.free], float)
        unreliable = range(len(values)) if self.space.on_edge(self.point).any() else ()
        shapes = []
        for at, interval in enumerate(self.space.intervals.values()):
            is_positive = interval.low == 0 or isinstance(interval.low, str)
            if is_positive and interval.high == np.inf and values[at] > 0:
                shapes.append(at)
        return Parameters(
            self.space.free, values, unreliable, shapes, self.space.independent_values
        )

    def degrees_of_freedom_in(self, levels: Sequence[float]) -> float:
        """Each of a family's parameters counts, as is usual."""
        return self.degrees_of_freedom

    @cached_property
    def _centre(self) -> Array:
        """The estimate, moved far enough from the box's faces for central differences."""
        low, high = self.space.bounds.T
        return np.clip(self.point, low + 2.01 * _STEP, high - 2.01 * _STEP)

    def jacobian(self, function: Callable[[Array], Array], at: Array | None = None) -> Array:
        """Derivatives in the search's coordinates, one row for each."""
        at = self._centre if at is None else at
        return central_differences(function, at, np.full(len(at), _STEP))

    def _information(self, criterion: Criterion, total: float = 1.0) -> Array:
        """The observed information in the search's coordinates, divided by `total`."""
        weights = criterion.weights / total
        logs = logs_at(self.space, criterion)

        def score(point: Array) -> Array:
            return self.jacobian(lambda near: weights @ logs(near), point)

        return -self.jacobian(score).reshape(len(self.point), len(self.point))

    @cached_property
    def _theta_jacobian(self) -> Array:
        """The derivatives of the `MATCHED` coefficients, one row for each coordinate."""
        jacobian = self.jacobian(lambda point: model_theta(self.space.copula(point)))
        return jacobian.reshape(len(self.point), np.prod(MATCHED.orders))

    @cached_property
    def _theta_to_point(self) -> Array:
        """How a fit by minimum distance moves with θ̂."""
        jacobian = self._theta_jacobian
        return _floored_inverse(jacobian @ jacobian.T) @ jacobian

    def row_terms(self, sample: Sample) -> Iterator[RowTerms]:
        if self.space.free:
            to_parameters = self.jacobian(self.space.free_values).T
            terms = self._likelihood_terms if self.by_likelihood else self._distance_terms
            yield terms(sample, to_parameters)

    def _distance_terms(self, sample: Sample, to_parameters: Array) -> RowTerms:
        """The rows' terms in θ̂, carried to the parameters."""
        gain = to_parameters @ self._theta_to_point
        (terms,) = product_terms(sample, THETA.bases, product_indices(MATCHED))
        moved = terms.moved
        assert moved is not None
        return RowTerms(gain @ terms.at_rows, lambda column, u: gain @ moved(column, u))

    def _likelihood_terms(self, sample: Sample, to_parameters: Array) -> RowTerms:
        """The rows' scores, times the inverse of the information in one row."""
        rounded = sample if self.copula.likelihood_is_regular else coarsened(sample, EDGE_CELLS)
        rows, row_of = rounded.observations().distinct()
        information = self._information(criterion_for(self.space, sample), sample.total)
        gain = to_parameters @ _floored_inverse(information)

        def logs(point: Array, rows: Observations) -> Array:
            return finite_logs(as_fitted(self.space.copula(point), sample.total), rows)

        scores = gain @ self.jacobian(lambda at: logs(at, rows))
        at_fit = logs(self._centre, rows)

        def moved_score(column: int, u: Array) -> Array:
            """An end of a wide side moves the score in proportion to the density at that end."""
            ends = np.empty(len(rows))
            ends[row_of] = interior(u)
            edge = rows.collapsed(column, ends)
            change = gain @ self.jacobian(lambda at: logs(at, edge)) - scores
            wide = rows.low[column] < rows.high[column]
            if wide.any():
                ratio = np.exp(np.minimum(logs(self._centre, edge) - at_fit, 50))
                change *= np.where(wide, ratio, 1)
            return (scores + change)[:, row_of]

        return RowTerms(scores[:, row_of], moved_score, rounded)

    def fit_check(self) -> FitCheck:
        # To first order, any refit takes up the part of θ̂ that the parameters can move.
        expected = model_theta(self.copula)
        projection = self._theta_jacobian.T @ self._theta_to_point
        return FitCheck(MATCHED, MATCHED, projection, expected, expected)

    @property
    def description(self) -> Description:
        copula = self.copula
        bases = self.copula._bases or ()
        rows = [
            ("Family", copula.name),
            ("Method", "pseudo-likelihood" if self.by_likelihood else "minimum distance"),
        ]
        if self.space.rotation:
            rows.append(("Rotation", f"{self.space.rotation} degrees"))
        for axis, basis in zip("uv", bases, strict=False):
            rows.append((f"Margin of {axis}", repr(basis)))
        for name, value in self.space.fixed.items():
            if copula._defaults.get(name) != value:
                rows.append(("Held fixed", f"{name} = {value}"))
        title = "Lancaster Family Results" if bases else "Parametric Copula Results"
        return Description(title, f"family={copula!r}", rows)

    def notes(self, sample: Sample) -> list[Diagnostic]:
        notes = []
        names = " and ".join(self.space.free[at] for at in self.parameters.shapes)
        if names:
            message = f"Estimates of {names} are skewed, so intervals are on the log scale."
            notes.append(Diagnostic("explanation", message))
        if not self.copula.likelihood_is_regular:
            message = (
                f"The likelihood is that of a mixture with {self._outlier_share(sample):.2%} of "
                "independence. This family's support has an edge, and ranks are too rough to stay "
                "inside it. That is the share of the rows that fall outside, or else of one row."
            )
            notes.append(Diagnostic("explanation", message))
        return notes

    def warnings(self, sample: Sample) -> list[Diagnostic]:
        edge = np.array(self.space.free)[self.space.on_edge(self.point)]
        if not len(edge):
            return []
        where = " and ".join(f"{name} = {self.values[name]:.4g}" for name in edge)
        family_rho = self.space.example._theta(1)[1, 1]
        if family_rho * self.theta[0, 0] < 0 and self.space.kind._rotations != (0,):
            sign = "negative" if self.theta[0, 0] < 0 else "positive"
            first, second = sorted((self.space.rotation + more) % 360 for more in (90, 270))
            remedy = (
                f"The data's dependence is {sign}, which this family cannot follow. Use "
                f"rotation={first} or rotation={second}, or family='gaussian'."
            )
        else:
            remedy = (
                "Hold it with fixed=, exchange the columns, or try another rotation, another "
                "family or method='ensemble'."
            )
        message = f"The estimate {where} is on the boundary of the range searched. {remedy}"
        return [Diagnostic("boundary", message)]


def _floored_inverse(matrix: Array) -> Array:
    """An inverse in which a flat direction gives a huge variance, and not an error or none."""
    symmetric = (matrix + matrix.T) / 2
    return with_eigenvalues(symmetric, lambda values: 1 / np.maximum(np.abs(values), 1e-12))
